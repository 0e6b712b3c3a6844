"""The channel as a link sees it: through the pulses, in each user's window of L taps."""

from dataclasses import dataclass

import numpy as np

from ..._native import PROFILE_PERIOD, SAME_CHANNEL, Placement, squared_correlation, timing_error
from ...channels import Channel
from ...channels.fading import Fading, complex_normal
from ...errors import BadInput, LinkFailure
from ...phy.acquisition import PHASES
from ...phy.config import LinkConfig
from ...phy.layout import PULSE_REACH
from ...phy.pulse import matched_pulse

_ALIGNING_STEPS, _NUDGE = 4, 1 / 64
_LATER_START = 3.0  # seconds
_FADING_STREAM = (1, 1)  # of those that channels.Air spawns from its seed


@dataclass(frozen=True)
class Scene:
    """All that is given, in the units of `stbd loopback` but for a feedback delay in seconds."""

    channel: Channel
    snr: float
    doppler: float = 0.0
    feedback_delay: float = 0.0
    prediction: bool | str = True
    file_bytes: int = 500_000
    seed: int = 0

    @property
    def pace(self) -> float:
        """The Doppler in Hz, or what a moving channel has in its place. 0 if nothing moves."""
        return self.channel.motion.doppler if self.channel.motion else self.doppler

    @property
    def noise_power(self) -> float:
        return float(10 ** (-self.snr / 10))


class Air:
    """Draw n of the fading is that of a simulation whose seed is the scene's plus n.

    Motion starts later in each draw. If it has an end, it runs backwards from there.
    """

    def __init__(self, scene: Scene, draw: int) -> None:
        self._channel, self._fading = scene.channel, None
        motion = scene.channel.motion
        self._start, self._direction = draw * _LATER_START, 1
        if motion and motion.known_for < np.inf:
            self._start, self._direction = (motion.known_for, -1) if draw % 2 else (0.0, 1)
        self.first_gains = motion.gains(self._start) if motion else scene.channel.gains
        if scene.doppler:
            seeds = np.random.SeedSequence((scene.seed + draw) % 2**64, spawn_key=_FADING_STREAM)
            rng = np.random.Generator(np.random.SFC64(seeds))
            self._fading = Fading(scene.channel, scene.doppler, rng)

    def gains(self, seconds: float) -> np.ndarray:
        """(K, M, P) of the paths, this long after the start."""
        if self._channel.motion:
            try:
                self._channel.check_lasts(seconds)
            except LinkFailure as error:
                raise BadInput(str(error)) from None  # Another link may be fast enough.
            return self._channel.motion.gains(self._start + self._direction * seconds)
        return self._fading.gains(seconds) if self._fading else self._channel.gains


class Window:
    """One user's L taps, timed as its receiver times them. Path gains are (M, P).

    A receiver starts where least of a noisy sounding falls outside the window. From then on it
    keeps each sounding like the last, so under fading its timing wanders. It starts anew once a
    shift would gain 1 dB.
    """

    def __init__(
        self, scene: Scene, config: LinkConfig, gains: np.ndarray, rng: np.random.Generator
    ) -> None:
        self._channel, self._taps, self._sps = scene.channel, config.taps, config.sps
        self._rng, shift = rng, config.layout.sounding_shift
        self._noise, self._lead = scene.noise_power / shift, (shift - config.taps) // 2
        self._placement = Placement(config.taps)
        self._start, self._soundings = self._best_start(gains), 0
        self._reference = self._read(gains, self._start)
        self._earlier_starts: list[float] = []
        self.epoch = 0

    def sound(self, gains: np.ndarray) -> np.ndarray:
        """The taps (M, L) that a sounding shows, but for its noise."""
        self._soundings += 1
        self._start = self._aligned(gains, self._reference, self._start)
        taps = self._read(gains, self._start)
        is_lost = squared_correlation(taps, self._reference) < SAME_CHANNEL
        if is_lost or (not self._soundings % PROFILE_PERIOD and self._is_misplaced(gains)):
            self._earlier_starts = [*self._earlier_starts[-1:], self._start]
            self._start, self.epoch = self._best_start(gains), self.epoch + 1
            taps = self._read(gains, self._start)
        self._reference = taps
        return taps

    def meet(self, gains: np.ndarray, designed: np.ndarray) -> tuple[np.ndarray, float]:
        """The taps that a payload meets, once its pilots have timed it to the `designed` taps.

        With them comes the interference from echoes outside the window, for unit transmit power.
        """
        start = self._start
        if self._earlier_starts:  # A design may still rest on the reports of an earlier epoch.
            start = max(
                start,
                *self._earlier_starts,
                key=lambda at: squared_correlation(self._read(gains, at), designed),
            )
        start = self._aligned(gains, designed, start)
        margin = PULSE_REACH + max(int(self._channel.delays.max()) - self._taps, 0)
        wide = self._read(gains, start, margin)
        taps = wide[:, margin:-margin]
        return taps, float(np.vdot(wide, wide).real - np.vdot(taps, taps).real) / len(taps)

    def _read(self, gains: np.ndarray, start: float, margin: int = 0) -> np.ndarray:
        times = start + np.arange(-margin, self._taps + margin)
        if self._sps > 1:
            lags = times - self._channel.delays[:, None]
            return gains @ np.interp(lags, *matched_pulse(self._sps))
        taps = gains @ self._channel.path_taps
        return taps @ np.equal.outer(np.arange(taps.shape[1]), times)

    def _aligned(self, gains: np.ndarray, reference: np.ndarray, start: float) -> float:
        for _ in range(_ALIGNING_STEPS if self._sps > 1 else 0):
            taps, later = (self._read(gains, start + shift) for shift in (0, _NUDGE))
            error = timing_error(taps, (later - taps) / _NUDGE, reference)
            start += min(max(error, -0.5), 0.5)
            if abs(error) < _NUDGE:
                break
        return start

    def _best_start(self, gains: np.ndarray) -> float:
        phases = np.arange(PHASES if self._sps > 1 else 1) / PHASES
        heard = np.array([self._read(gains, phase, self._lead) for phase in phases])
        heard += complex_normal(self._rng, heard.shape[1:]) * self._noise**0.5
        costs = np.array([self._placement.costs(each) for each in np.sum(abs(heard) ** 2, axis=1)])
        phase, place = np.unravel_index(np.argmin(costs), costs.shape)
        return float(phases[phase] + place - self._lead)

    def _is_misplaced(self, gains: np.ndarray) -> bool:
        powers = np.abs(self._read(gains, self._start, self._lead)) ** 2 + self._noise
        return self._placement.is_poor(powers.sum(axis=0), self._lead)
