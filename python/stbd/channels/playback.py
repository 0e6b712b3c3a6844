"""Plays taps that were recorded or simulated over time."""

import logging
import math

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
_GLIMPSE = 1e-3  # of the power: the most by which a glimpse changes
_SHOWS_STILLNESS = 0.05  # seconds, which is several times the usual age of CSI
_GRACE = 0.05  # seconds past the end, in which a run that minds has failed with a line of its own


class Playback:
    """A cubic spline through the instants, and a straight line across a gap.

    At the end it turns round and plays backwards, so that the channel never jumps. No predictor
    expects that, so figures hold only for `known_for` seconds. Two kinds of recording have no such
    end. One shows a still channel, and its noise. The other is a glimpse, too short to show more
    than the channel and its pace, and it goes on as Clarke's fading at that pace.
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
        self._sequel = None if is_noise else self._sequel_of_a_glimpse()
        is_still = not self.doppler or (is_noise and self.duration >= _SHOWS_STILLNESS)
        self.known_for = math.inf if is_still or self._sequel else self.duration + self._usual

    def gains(self, seconds: float) -> np.ndarray:
        if self._sequel and not 0 <= seconds <= self.duration:
            fading, dopplers = self._sequel
            return fading.gains(dopplers * (seconds - self.duration))
        if seconds > self.known_for + _GRACE and not self._has_turned:
            self._has_turned = True
            _LOG.warning(
                "the moving channel has ended after %.3g s, and now plays back and forth; at each "
                "turn the link does worse than it would on the real channel",
                self.duration,
            )
        time = abs((seconds + self.duration) % (2 * self.duration) - self.duration)
        after = min(max(int(np.searchsorted(self._times, time)), 1), len(self._times) - 1)
        (start, end), (one, other) = (x[after - 1 : after + 1] for x in (self._times, self._taps))
        if end - start > _LONGEST_GAP * self._usual:
            return one + (other - one) * (time - start) / (end - start)
        return self._spline(time)

    def _sequel_of_a_glimpse(self) -> tuple[Fading, np.ndarray] | None:
        """The fading, and each user's Doppler in Hz."""
        first, last = self._taps[0], self._taps[-1]
        change, power = (np.sum(np.abs(x) ** 2, axis=(1, 2)) for x in (last - first, last))
        is_brief = self.doppler * self.duration < clarke_doppler(np.array(_GLIMPSE))
        if not is_brief or (change > _GLIMPSE * power).any() or last.size > MAX_FADING_PATHS:
            return None
        paths = Channel(last, np.zeros(last.shape[2]), np.abs(last) ** 2)
        dopplers = clarke_doppler(change / (power + 1e-300)) / self.duration
        return Fading(paths, 1.0, np.random.default_rng(0)), dopplers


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
