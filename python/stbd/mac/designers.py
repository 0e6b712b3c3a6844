"""Keeps one group's design up to date, as cheaply as its method allows.

Three things follow the channel, each as often as it must. The nulls are renewed for every frame.
The powers and the SINRs last a few frames. What a user must be told lasts longest: JPBD's combiner,
or the windows of the space-time methods. `trackers.py` renews that part for each kind of method.
"""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from .._native import channel_distance
from ..phy.config import LinkConfig
from ..precoding import POWER_RULES, Design, design
from ..precoding.system import System
from ..precoding.tracking import PowerRule, TrackedDesign

_LEAST_SHARE = 0.5  # of an equal share of the power, so that no user starves

# Powers are renewed when the SINRs have drifted this far. They are set for the middle of that time.
_POWER_DRIFT_DB = 1.0  # With hybrid ARQ, a rate that is a little too high costs little.
_LONGEST_POWER_LIFE = 7  # frames
# Values of `channel_distance`. Below the first, only the nulls need renewing. Above the second,
# nothing of the old design holds, as when a user picks a new timing reference.
_SMALL_STEP, _NEW_CHANNEL = 0.05, 0.35
_OFF = 1e-30  # stands for the SINR of a user that has no power
_COLLAPSE_DB = 4.0  # SINR that falls this much in one step shows a new channel too

Forecast = Callable[[float], np.ndarray]
"""Gives the group's taps (K, M, L) some frames after the latest design's."""


class Designed(NamedTuple):
    design: Design | TrackedDesign
    noise_shares: np.ndarray
    """(K,) how much of each user's disturbance is noise, and not interference."""
    announced: bytes = b""


class Designer:
    """Makes a whole design each time. Raises BadInput if the users cannot be separated."""

    def __init__(self, config: LinkConfig, method: str) -> None:
        self._config, self._method = config, method
        self._period = config.period_of(method)
        self._has_own_rule = config.power not in POWER_RULES.built_in
        self._power: PowerRule = "equal" if self._has_own_rule else config.power, _LEAST_SHARE
        self._windows: Sequence[int] | None = None

    def design(
        self, taps: np.ndarray, noise: np.ndarray, time: float, interference: np.ndarray | float = 0
    ) -> Designed:
        """For `taps` (K, M, L) and noise powers (K,) at `time`, in frames.

        `interference` (K,) is the power that the taps' error is expected to add. It goes into a
        tracked design's loading, but into no SINR, since link adaptation measures it.
        """
        return self._whole(taps, noise)

    def look_ahead(self, forecast: Forecast) -> None:
        """Do now, while no frame waits, what the next design would otherwise have to."""

    def _whole(self, taps: np.ndarray, noise: np.ndarray) -> Designed:
        config = self._config
        # Each user reports at its own receiver's gain, which must not weight the design.
        taps, noise_power = taps * np.sqrt(noise.mean() / noise)[:, None, None], noise.mean()
        scale = np.linalg.norm(taps) / np.sqrt(taps.shape[0] * taps.shape[1]) or 1.0
        made = design(
            taps / scale,
            self._method,
            block_len=config.block_len,
            redundancy=config.redundancy,
            block_energy=self._period,
            noise_power=noise_power / scale**2,
            power=config.power,
            earlier_windows=self._windows,
            follow_channel=True,
            least_share=_LEAST_SHARE,
            regularise=True,
        )
        self._windows = made.windows.tolist()
        noise = made.one_gain_sinr * noise_power / scale**2
        signal = made.powers * made.gains.amplitude**2
        return Designed(made, np.divide(noise, signal, np.ones(len(signal)), where=signal > 0))


class PrecoderTracker(Designer):
    """Sets the powers for the middle of their life, and in between only follows the nulls."""

    def __init__(self, config: LinkConfig, method: str) -> None:
        super().__init__(config, method)
        self._kept: Designed | None = None
        self._kept_taps = self._kept_noise = self._noise = np.zeros(0)
        self._interference: np.ndarray | float = 0.0
        self._time = self._kept_time = 0.0
        self._drift_db = _POWER_DRIFT_DB  # of the SINRs, in a frame
        self._life = 1  # frames that the powers last
        self._has_moved = False
        self._best_db = self._latest_db = -math.inf  # mean SINRs since the receivers last changed

    def design(
        self, taps: np.ndarray, noise: np.ndarray, time: float, interference: np.ndarray | float = 0
    ) -> Designed:
        self._noise, self._time, self._has_moved = noise, time, True
        self._interference = interference
        last = self._kept
        moved = math.inf if last is None else channel_distance(taps, self._kept_taps)
        if last is not None and moved < _NEW_CHANNEL:
            if moved < _SMALL_STEP and self._still_serves():
                assert isinstance(last.design, TrackedDesign)
                return last._replace(design=last.design.on(taps))
            self._prepare(taps, is_new=False)
            kept = self._keep(taps, time)
            if mean_db(kept.design) > mean_db(last.design) - _COLLAPSE_DB:
                return kept
        self._kept = None
        self._prepare(taps, is_new=True)
        return self._keep(taps, time)

    def look_ahead(self, forecast: Forecast) -> None:
        has_moved, self._has_moved = self._has_moved, False
        if not has_moved or self._time + 1 - self._kept_time < self._life / 2:
            return
        self._prepare_ahead(forecast)
        if self._life > 1:
            ahead = (self._life + 1) / 2
            self._keep(forecast(ahead), self._time + ahead)

    def _prepare(self, taps: np.ndarray, is_new: bool) -> None:
        """Renew the receivers' part if it cannot serve `taps`."""

    def _prepare_ahead(self, forecast: Forecast) -> None:
        """Renew the receivers' part if that will soon pay."""

    def _track(self, taps: np.ndarray) -> Designed:
        """A design for the receivers as they are."""
        raise NotImplementedError

    def _still_serves(self) -> bool:
        ratios = (self._noise / self._kept_noise).tolist()
        return self._time - self._kept_time < self._life / 2 and all(0.8 < r < 1.25 for r in ratios)

    def _keep(self, taps: np.ndarray, time: float) -> Designed:
        if self._has_own_rule:  # It is promised a whole design, which tracking does without.
            windows = self._windows
            whole = self._whole(taps, self._noise).design
            assert isinstance(whole, Design)
            self._power, self._windows = (whole.powers / self._period, 0.0), windows
        last, kept = self._kept, self._track(taps)
        if last is not None and time > self._kept_time:
            pairs = zip(*(each.design.one_gain_sinr.tolist() for each in (kept, last)), strict=True)
            change = sum(abs(math.log10(max(a, _OFF) / max(b, _OFF))) for a, b in pairs)
            change_db = 10 * change / len(taps) / max(time - self._kept_time, 1)
            self._drift_db += (change_db - self._drift_db) / 4
            life = int(_POWER_DRIFT_DB / (self._drift_db + 1e-3))
            self._life = min(life, _LONGEST_POWER_LIFE) or 1
        self._kept, self._kept_time, self._latest_db = kept, time, mean_db(kept.design)
        self._best_db = max(self._best_db, self._latest_db)
        self._kept_taps, self._kept_noise = taps, self._noise
        return kept

    def _system(self, taps: np.ndarray) -> System:
        config = self._config
        noise, csi_noise = self._noise / self._period, self._interference / self._period
        return System(taps, config.block_len, config.redundancy, noise, csi_noise)


def mean_db(made: Design | TrackedDesign) -> float:
    sinr = made.one_gain_sinr.tolist()
    return 10 * sum(map(math.log1p, sinr)) / (len(sinr) * math.log(10))
