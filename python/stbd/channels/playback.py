"""Plays taps that were recorded or simulated over time."""

import logging
import math
from collections.abc import Callable

import numpy as np

from ..limits import MAX_FADING_PATHS
from .channel import Channel
from .fading import Fading
from .instants import clarke_doppler, pace_of

_LOG = logging.getLogger("gnuradio.stbd")
# Of the usual interval. A spline would magnify the noise between closer instants, or across a
# longer gap.
_CLOSEST, _LONGEST_GAP = 0.25, 3.0
_KNOTS_AN_INSTANT = 8  # straight lines between these follow the spline to -45 dB at worst
# In cycles of the Doppler: a burst of captures may be taken for one, and knots need be no closer.
_LONGEST_BURST, _CLOSEST_KNOTS = 0.01, 0.002
_SUDDEN = 1e-4  # seconds; knots still follow a change that is this sudden
_PAUSES = 2  # So many long gaps do not make the rest bursts.
# Changes, as shares of a user's power: the most in a glimpse, in a recording that is still all but
# a straight line, and as far as that line is followed.
_GLIMPSE, _STRAIGHT, _FARTHEST = 1e-3, 0.02, 0.1
_SHOWS_STILLNESS = 0.05  # seconds, which is several times the usual age of CSI
_GRACE = 0.05  # seconds past the end, in which a run that minds has failed with a line of its own


class Playback:
    """A cubic spline through the instants, and a straight line across a gap.

    At the end it turns round and plays backwards, so that the channel never jumps. No predictor
    expects that, so figures hold only for `known_for` seconds. A still channel with its noise has
    no such end, and a brief recording has a sequel.
    """

    def __init__(self, taps: np.ndarray, times: np.ndarray) -> None:
        from scipy.interpolate import make_interp_spline  # It is slow to load.

        times = times - times[0]
        self.doppler, is_noise = pace_of(taps, times)
        cycle = 1 / self.doppler if self.doppler else math.inf
        kept = _one_of_each_burst(times, _LONGEST_BURST * cycle)
        self._times, self._taps = times[kept], taps[kept]
        self._spline = make_interp_spline(self._times, self._taps, k=min(3, len(kept) - 1))
        self._usual = float(np.median(np.diff(self._times)))
        self._has_turned = False
        self.duration = float(self._times[-1])
        self.step = max(self._usual / _KNOTS_AN_INSTANT, min(_CLOSEST_KNOTS * cycle, _SUDDEN))
        self.known_for = self.duration + self._usual
        self._sequel: Callable[[float], np.ndarray] | None = None
        if not self.doppler or (is_noise and self.duration >= _SHOWS_STILLNESS):
            self.known_for = math.inf
        elif not is_noise:
            self._find_sequel()

    def gains(self, seconds: float) -> np.ndarray:
        if seconds > self.known_for + _GRACE and not self._has_turned:
            self._has_turned = True
            _LOG.warning(
                "the moving channel has ended after %.3g s, and now plays back and forth; at each "
                "turn the link does worse than it would on the real channel",
                self.duration,
            )
        turn = self.known_for if self._sequel else self.duration
        time = seconds if seconds <= turn else abs((seconds + turn) % (2 * turn) - turn)
        if self._sequel and time > self.duration:
            return self._sequel(time - self.duration)
        after = min(max(int(np.searchsorted(self._times, time)), 1), len(self._times) - 1)
        (start, end), (one, other) = (x[after - 1 : after + 1] for x in (self._times, self._taps))
        if end - start > _LONGEST_GAP * self._usual:
            return one + (other - one) * (time - start) / (end - start)
        return self._spline(time)

    def _find_sequel(self) -> None:
        """A glimpse shows only a channel and its pace, so it goes on as Clarke's fading at that."""
        first, last = self._taps[0], self._taps[-1]
        change, power = (np.sum(np.abs(x) ** 2, axis=(1, 2)) for x in (last - first, last))
        shares = change / (power + 1e-300)
        most = max(shares.max(), (2 * math.pi * self.doppler * self.duration) ** 2 / 2)
        if most <= _GLIMPSE and last.size <= MAX_FADING_PATHS:
            paths = Channel(last, np.zeros(last.shape[2]), np.abs(last) ** 2)
            fading, paces = Fading(paths, 1.0, np.random.default_rng(0)), clarke_doppler(shares)
            self._sequel = lambda later: fading.gains(paces * later / self.duration)
            self.known_for = math.inf
        elif most <= _STRAIGHT:
            self._sequel = lambda later: last + (last - first) * later / self.duration
            self.known_for = self.duration * math.sqrt(_FARTHEST / most)


def _one_of_each_burst(times: np.ndarray, longest_burst: float) -> list[int]:
    """The instants to keep. Captures may come in bursts, whose gaps then take most of the time."""
    steps = np.sort(np.diff(np.unique(times)))
    lasting = steps[:-_PAUSES] if len(steps) > 2 * _PAUSES else steps[:1]
    gap = lasting[np.searchsorted(np.cumsum(lasting), lasting.sum() / 2)]
    closest = max(_CLOSEST * np.median(steps), min(_CLOSEST * gap, longest_burst))
    kept = [0]
    for instant, time in enumerate(times.tolist()):
        if time - times[kept[-1]] > closest:
            kept.append(instant)
    return kept
