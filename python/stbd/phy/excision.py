"""Filters out modulated narrowband interferers and strong neighbouring channels.

A band that stands out in the spectrum is only a suspect, since multipath colours our own signal
too. Within our band a notch also costs ISI, so a sounding must confirm that it would pay.
"""

import math

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.linalg import solve_toeplitz, toeplitz

from .._native import Clock, Head
from .config import LinkConfig
from .pulse import ROLLOFF
from .samples import SampleHistory
from .sounding import Sounding

_BINS_A_SYMBOL = 512  # across the symbol rate
_REACH = 112  # symbols to each side of the filter's middle; a sounding's report can wait that long
_SEGMENTS = 15  # of a spectrum, which overlap by half
_LINE_BINS = 3  # within 10 dB of a line's peak, under a Hann window
_SMOOTHING = 5  # bins
# Times the median density in our band. Over these segments and bins, noise scatters by 20%.
_SUSPECT, _SURE = 2.2, 8.0
_WORTH_A_NOTCH = 0.8  # times the signal's density, which is what the notch's ISI would be
_ALIASING = 1e3  # a level that the matched filter's stop band leaves as strong as the signal
_PULSED = 2.0  # times the median segment's power
_DEEPEST = 1e9  # a level beyond which the filter's equations lose their precision
_LEAST_GAIN = 0.02  # keeps a wide notch from raising the taps' noise without bound
_LEAST_ISI = 1e-3  # of a notch; a filter beside our band leaves less
_SAME = 0.75  # the overlap at which new bands are not worth a change of filter, and so of channel
_FIRST, _PERIOD, _ACTIVE_PERIOD, _LEAST_PERIOD = 2, 128, 8, 4  # in soundings


class Excision:
    """Sets the history's excision filter. It does nothing on clean air."""

    def __init__(self, config: LinkConfig, history: SampleHistory) -> None:
        self._history, self._layout, self._sps = history, config.layout, config.sps
        self._sounding, size = Sounding(config.layout), _BINS_A_SYMBOL * config.sps
        self._window = np.hanning(size + 1)[:-1]
        self._frequencies = np.fft.fftfreq(size, 1 / config.sps)  # in symbol rates
        self._stopped = np.zeros(size, bool)
        self._response = np.ones(size)
        self._soundings = self._looked_at = 0
        self._noise_share = math.inf
        self.share = 0.0
        """Of the sampled band that is filtered out."""
        self.isi = 0.0
        """What that does to a flat signal, over its power."""

    def search(self) -> None:
        """Call now and then while no frame is found."""
        levels = self._levels(0.0)
        # Lines may be a long preamble's, and are the spur canceller's if not.
        wide = [b for b in _bands(levels) if np.sum(levels[b] > levels[b].max() / 10) > _LINE_BINS]
        self._stop([band for band in wide if levels[band].mean() > _SURE], levels)

    def watch(self, head: Head, noise_share: float) -> None:
        """Call for each sounding, with its taps' share of noise."""
        self._soundings += 1
        self._noise_share = min(self._noise_share, noise_share)
        period = _ACTIVE_PERIOD if self.share else _PERIOD
        if noise_share > 2 * self._noise_share:
            period = _LEAST_PERIOD
        if self._soundings > _FIRST and self._soundings - self._looked_at < period:
            return
        self._looked_at, self._noise_share = self._soundings, noise_share
        sign = -1 if (clock := head.clock).inverted else 1
        centre = sign * clock.cfo / (2 * math.pi)
        levels = self._levels(centre)
        ours = abs(self._frequencies - centre) < (1 + ROLLOFF) / 2
        bands = _bands(levels * ~ours)
        suspects = _bands(levels * ours)
        if levels.max() > _ALIASING:  # It folds into our band in the unfiltered sounding.
            suspects = [band for band in suspects if levels[band].mean() > _SURE]
        if suspects:
            excess = self._unexplained(clock)
            places = np.rint(sign * (self._frequencies - centre) * len(excess)).astype(int)
            excess = excess[places % len(excess)]
            bands += [band for band in suspects if excess[band].mean() > _WORTH_A_NOTCH]
        self._stop(bands, levels)

    def restored(self, head: Head) -> Head:
        """`head`, with the sounding that it would have without a notch.

        Taps that showed the notch would make the precoder boost the signal around it.
        """
        if self.isi < _LEAST_ISI:
            return head
        layout, sounding = self._layout, self._sounding
        sign, symbol = -1 if head.clock.inverted else 1, np.fft.fftfreq(layout.sounding_len, 1)
        heard_at = sign * (symbol + head.clock.cfo / (2 * math.pi))
        gains = np.interp(heard_at, self._frequencies, self._response, period=self._sps)
        spread = np.fft.ifft(gains)[: layout.taps]
        blur = toeplitz(spread) + _LEAST_GAIN * np.eye(layout.taps)
        responses = np.zeros(head.responses.shape, complex)
        responses[sounding.window] = np.linalg.solve(blur, head.responses[sounding.window].T).T
        missing = sounding.heard(responses, 1 - gains)
        whole = (head.sounding + missing).astype(np.complex64)
        return head._replace(sounding=whole, responses=sounding.responses(whole))

    def _levels(self, centre: float) -> np.ndarray:
        """The latest spectrum, over its median in our band. A pulse does not show in it."""
        size = len(self._window)
        count = (_SEGMENTS + 1) * size // 2
        samples = self._history.unfiltered(self._history.end - count, count)
        segments = sliding_window_view(samples, size)[:: size // 2]
        segments = segments[segments[:, 0] != 0]  # The history may not reach back that far.
        if len(segments) < _SEGMENTS // 4:
            return np.zeros(size)
        powers = abs(np.fft.fft(segments * self._window)) ** 2
        totals = powers.sum(axis=1)
        density = powers[totals <= _PULSED * np.median(totals)].mean(axis=0)
        return density / (np.median(density[abs(self._frequencies - centre) < 0.5]) + 1e-300)

    def _unexplained(self, clock: Clock) -> np.ndarray:
        """The spectrum (N,) of what a sounding's taps leave, less the noise, over the signal's."""
        self._history.bypasses_excision = True
        heard = self._history.symbols(
            clock, [self._layout.sequence_start], self._layout.sounding_len
        )
        self._history.bypasses_excision = False
        responses = self._sounding.responses(heard).astype(complex)
        signal = np.sum(abs(responses[self._sounding.window]) ** 2)
        responses[self._sounding.window] = 0
        rest = abs(np.fft.fft(responses.ravel())) ** 2
        return (rest - np.median(rest)) / (signal + 1e-300)

    def _stop(self, bands: list[np.ndarray], levels: np.ndarray) -> None:
        stopped = np.zeros_like(self._stopped)
        for band in bands:
            stopped[band] = True
        # The spur canceller has had its turn with what lasts, and splatters a modulated signal.
        lasting = [band for band in bands if self._stopped[band].any()]
        radians = 2 * math.pi / len(stopped)
        self._history.ignore_carriers([(radians * b[0], radians * b[-1]) for b in lasting])
        ours = abs(self._frequencies) < 0.5
        if all(_are_alike(stopped[part], self._stopped[part]) for part in (ours, ~ours)):
            return
        self._stopped, self.share = stopped, float(stopped.mean())
        heard = np.where(stopped, levels.clip(1, _DEEPEST), 1)
        taps = wiener_filter(heard, reach := _REACH * self._sps) if bands else None
        self._history.set_excision(() if taps is None else taps)
        self._response = np.ones(len(stopped))
        if taps is not None:
            centred = np.roll(np.pad(taps, (0, len(stopped) - len(taps))), -reach)
            self._response = np.fft.fft(centred).real
        self.isi = max(float(1 / self._response[ours].mean() - 1), 0)


def wiener_filter(levels: np.ndarray, reach: int) -> np.ndarray:
    """The 2·reach + 1 centred taps that best recover a flat signal.

    `levels` is the spectrum of all that is heard over the signal's, in the order of an FFT.
    """
    correlation = np.fft.ifft(levels)[: 2 * reach + 1]
    return solve_toeplitz(correlation, (np.arange(2 * reach + 1) == reach).astype(complex))


def _bands(levels: np.ndarray) -> list[np.ndarray]:
    """The bins of each run of suspects that is wider than the spectrum's own scatter."""
    if not levels.max() > _SUSPECT:
        return []
    smooth = sum(np.roll(levels, n - _SMOOTHING // 2) for n in range(_SMOOTHING)) / _SMOOTHING
    suspects = np.flatnonzero(smooth > _SUSPECT)
    runs = np.split(suspects, np.flatnonzero(np.diff(suspects) > _SMOOTHING) + 1)
    return [np.arange(run[0], run[-1] + 1) for run in runs if len(run) >= _SMOOTHING]


def _are_alike(a: np.ndarray, b: np.ndarray) -> bool:
    return bool(np.sum(a & b) >= _SAME * np.sum(a | b))
