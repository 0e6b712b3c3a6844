"""The channel as a link sees it: through the pulses, in each user's window of L taps."""

from dataclasses import dataclass
from functools import cache

import numpy as np

from ...channels import Channel
from ...channels.fading import Fading
from ...phy.config import LinkConfig
from ...phy.fitting import likeness, timing_errors
from ...phy.layout import PULSE_REACH
from ...phy.pulse import root_raised_cosine

_PHASES = 8  # timings that a user tries in each symbol
_CENTRING = 1e-4  # settles ties between windows
_SOUNDINGS_A_LOOK, _MISPLACED, _SAME_CHANNEL = 4, 1.3, 0.5
_ALIGNING_STEPS, _NUDGE = 4, 1 / 64
_FADING_STREAM = (1, 1)  # of those that channels.Air spawns from its seed


@dataclass(frozen=True)
class Scene:
    """All that is given, in the units of `stbd loopback` but for a feedback delay in seconds."""

    channel: Channel
    snr: float
    doppler: float = 0.0
    feedback_delay: float = 0.0
    prediction: bool = True
    file_bytes: int = 500_000
    seed: int = 0

    @property
    def noise_power(self) -> float:
        return float(10 ** (-self.snr / 10))


class Air:
    """Draw n of the fading is that of a simulation whose seed is the scene's plus n."""

    def __init__(self, scene: Scene, draw: int) -> None:
        self._channel, self._fading = scene.channel, None
        if scene.doppler:
            seeds = np.random.SeedSequence((scene.seed + draw) % 2**64, spawn_key=_FADING_STREAM)
            rng = np.random.Generator(np.random.SFC64(seeds))
            self._fading = Fading(scene.channel, scene.doppler, rng)

    def gains(self, seconds: float) -> np.ndarray:
        """(K, M, P) of the paths, this long after the start."""
        return self._fading.gains(seconds) if self._fading else self._channel.gains


class Window:
    """One user's L taps, timed as its receiver times them. Path gains are (M, P).

    A receiver starts where least falls outside the window. From then on it keeps each sounding
    like the last, so under fading its timing wanders. It starts anew once a shift would gain 1 dB.
    """

    def __init__(self, scene: Scene, config: LinkConfig, gains: np.ndarray) -> None:
        self._channel, self._taps, self._sps = scene.channel, config.taps, config.sps
        self._noise = config.antennas * scene.noise_power
        self._span = int(np.ceil(self._channel.delays.max())) + 1 + 2 * PULSE_REACH
        self._start, self._soundings = self._best_start(gains), 0
        self._reference = self._read(gains, self._start)
        self.epoch = 0

    def sound(self, gains: np.ndarray) -> np.ndarray:
        """The taps (M, L) that a sounding shows, but for its noise."""
        self._soundings += 1
        self._start = self._aligned(gains, self._reference)
        taps = self._read(gains, self._start)
        is_lost = (
            likeness(*(t.astype(np.complex64).reshape(1, -1) for t in (taps, self._reference)))
            < _SAME_CHANNEL
        )
        if is_lost or (not self._soundings % _SOUNDINGS_A_LOOK and self._is_misplaced(gains)):
            self._start, self.epoch = self._best_start(gains), self.epoch + 1
            taps = self._read(gains, self._start)
        self._reference = taps
        return taps

    def meet(self, gains: np.ndarray, designed: np.ndarray) -> tuple[np.ndarray, float]:
        """The taps that a payload meets, once its pilots have timed it to the `designed` taps.

        With them comes the interference from echoes outside the window, for unit transmit power.
        """
        start = self._aligned(gains, designed)
        wide = self._read(gains, start, PULSE_REACH + max(self._span - self._taps, 0))
        margin = (wide.shape[1] - self._taps) // 2
        taps = wide[:, margin:-margin]
        return taps, float(np.vdot(wide, wide).real - np.vdot(taps, taps).real) / len(taps)

    def _read(self, gains: np.ndarray, start: float, margin: int = 0) -> np.ndarray:
        times = start + np.arange(-margin, self._taps + margin)
        if self._sps > 1:
            lags = times - self._channel.delays[:, None]
            return gains @ np.interp(lags, *_matched_pulse(self._sps))
        taps = gains @ self._channel.path_taps
        return taps @ np.equal.outer(np.arange(taps.shape[1]), times)

    def _aligned(self, gains: np.ndarray, reference: np.ndarray) -> float:
        start = self._start
        for _ in range(_ALIGNING_STEPS if self._sps > 1 else 0):
            taps, later = (self._read(gains, start + shift).reshape(1, -1) for shift in (0, _NUDGE))
            rows = taps, (later - taps) / _NUDGE, reference.reshape(1, -1)
            (error,), _ = timing_errors(*(row.astype(np.complex64) for row in rows))
            start += min(max(error, -0.5), 0.5)
            if abs(error) < _NUDGE:
                break
        return start

    def _shares_outside(self, gains: np.ndarray, start: float) -> np.ndarray:
        """Of all that is heard, with the window moved by each of −span to span whole symbols."""
        profile = np.sum(np.abs(self._read(gains, start, self._span)) ** 2, axis=0)
        weights = 1 - _CENTRING * (np.arange(self._taps) / self._taps - 1 / 3) ** 2
        return 1 - np.correlate(profile, weights) / (profile.sum() + self._noise)

    def _best_start(self, gains: np.ndarray) -> float:
        phases = np.arange(_PHASES if self._sps > 1 else 1) / _PHASES
        shares = np.array([self._shares_outside(gains, phase) for phase in phases])
        phase, shift = np.unravel_index(np.argmin(shares), shares.shape)
        return float(phases[phase] + shift - self._span)

    def _is_misplaced(self, gains: np.ndarray) -> bool:
        shares = self._shares_outside(gains, self._start)
        return bool(shares[self._span] > _MISPLACED * shares.min())


@cache
def _matched_pulse(sps: int) -> tuple[np.ndarray, np.ndarray]:
    """Lags in symbols, and the pulse through its matched filter at each."""
    samples = np.arange(-PULSE_REACH * sps, PULSE_REACH * sps)
    lags = np.linspace(-2 * PULSE_REACH, 2 * PULSE_REACH, 512 * PULSE_REACH + 1)
    shifted = root_raised_cosine(samples + sps * lags[:, None], sps)
    return lags, shifted @ root_raised_cosine(samples, sps)
