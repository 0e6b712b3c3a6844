"""Keeps one group's design up to date, as cheaply as its method allows.

Three things follow the channel, each as often as it must. The nulls are renewed for every frame.
The powers and the SINRs last a few frames. What a user must be told lasts longest: JPBD's combiner,
or the windows of the space-time methods.
"""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from ..phy import announced_filters, announced_taps
from ..phy.config import LinkConfig
from ..phy.fitting import squared_correlation
from ..precoding import METHODS, Design, design, joint_combiner, receive_filters, tracking
from ..precoding.methods import stthp
from ..precoding.methods.windows import choose_windows
from ..precoding.system import System
from ..precoding.tracking import TrackedDesign

_LEAST_SHARE = 0.5  # of an equal share of the power, so that no user starves

_POWER_DRIFT_DB = 0.6  # over the life of one set of powers, so a third of that either way
_LONGEST_POWER_LIFE = 7  # frames
# Distances. A user that picks a new timing reference has what looks like a new channel.
_SMALL_STEP, _NEW_CHANNEL = 0.05, 0.35
_COLLAPSE_DB = 4.0  # a fall in one step that shows a new channel too

_COMBINER_LOSS_DB = 0.4  # at the ends of a combiner's life; its mean is a third of that
_URGENT_LOSS_DB = 1.5
_COMBINER_FADE_DB = 1.0  # in a fade, an old combiner loses far more than its distance suggests
_FIRST_LOSS_RATE = 30.0  # dB for each unit of distance, as with few antennas to spare
_SHORTEST_LIFE = 3  # frames, unless the loss is urgent: a renewal costs as much as several frames
_LONGEST_LOOK_AHEAD = 10.0  # frames
_RENEWALS_A_MEASURE = 4

_FILTER_LOSS_DB = 0.1  # just before new filters are announced
_SPAN_GAIN_DB = 0.1  # the least that each wider span must gain

_WINDOW_LOSS_DB = 0.3  # just before a search
_FADE_DB = 2.0  # a fall that calls for a search at once
_SEARCH_PERIODS = (2, 128)  # frames for each user, since a search tries moves for each

Forecast = Callable[[float], np.ndarray]
"""Gives the group's taps (K, M, L) some frames after the latest design's."""


class Designed(NamedTuple):
    design: Design | TrackedDesign
    noise_shares: np.ndarray
    """(K,) how much of each user's disturbance is noise, and not interference."""
    announced: bytes = b""


def designer_for(config: LinkConfig, method: str) -> "Designer":
    keepers = {
        "jpbd": FilterTracker if config.wave.regularised else CombinerTracker,
        "stzf": WindowTracker,
        "stmmse": WindowTracker,
        "stthp": OrderTracker,
    }
    return keepers.get(method, Designer)(config, method)


class Designer:
    """Makes a whole design each time. Raises BadInput if the users cannot be separated."""

    def __init__(self, config: LinkConfig, method: str) -> None:
        self._config, self._method = config, method
        self._period, self._power = config.period_of(method), (config.power, _LEAST_SHARE)
        self._windows: Sequence[int] | None = None

    def design(
        self,
        taps: np.ndarray,
        noise: np.ndarray,
        time: float,
        interference: np.ndarray | float = 0.0,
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
            regularise=config.wave.regularised,
        )
        self._windows = made.windows.tolist()
        return _with_shares(made, noise_power / scale**2)


class PrecoderTracker(Designer):
    """Sets the powers for the middle of their life, and in between only follows the nulls."""

    def __init__(self, config: LinkConfig, method: str) -> None:
        super().__init__(config, method)
        self._kept: Designed | None = None
        self._kept_taps = self._kept_noise = self._noise = np.zeros(0)
        self._interference: np.ndarray | float = 0.0
        self._time = self._kept_time = 0.0
        self._drift_db, self._life = _POWER_DRIFT_DB, 1  # for each frame; frames
        self._has_moved = False
        self._best_db = self._latest_db = -math.inf  # mean SINRs since the receivers last changed

    def design(
        self,
        taps: np.ndarray,
        noise: np.ndarray,
        time: float,
        interference: np.ndarray | float = 0.0,
    ) -> Designed:
        self._noise, self._time, self._has_moved = noise, time, True
        self._interference = interference
        last = self._kept
        moved = math.inf if last is None else _distance(taps, self._kept_taps)
        if last is not None and moved < _NEW_CHANNEL:
            if moved < _SMALL_STEP and self._still_serves():
                assert isinstance(last.design, TrackedDesign)
                return last._replace(design=last.design.on(taps))
            self._prepare(taps, is_new=False)
            kept = self._keep(taps, time)
            if _mean_db(kept.design) > _mean_db(last.design) - _COLLAPSE_DB:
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
        raise NotImplementedError

    def _prepare_ahead(self, forecast: Forecast) -> None:
        """Renew the receivers' part if that will soon pay."""
        raise NotImplementedError

    def _track(self, taps: np.ndarray) -> Designed:
        """A design for the receivers as they are."""
        raise NotImplementedError

    def _is_comparable(self, last: Designed, new: Designed) -> bool:
        """Whether their SINRs differ by the channel's drift alone."""
        return True

    def _still_serves(self) -> bool:
        ratios = (self._noise / self._kept_noise).tolist()
        return self._time - self._kept_time < self._life / 2 and all(0.8 < r < 1.25 for r in ratios)

    def _keep(self, taps: np.ndarray, time: float) -> Designed:
        last, kept = self._kept, self._track(taps)
        if last is not None and self._is_comparable(last, kept) and time > self._kept_time:
            ratios = kept.design.one_gain_sinr / last.design.one_gain_sinr
            change_db = 10 * float(np.abs(np.log10(ratios)).mean()) / max(time - self._kept_time, 1)
            self._drift_db += (change_db - self._drift_db) / 4
            self._life = (
                min(int(_POWER_DRIFT_DB / (self._drift_db + 1e-3)), _LONGEST_POWER_LIFE) or 1
            )
        self._kept, self._kept_time, self._latest_db = kept, time, _mean_db(kept.design)
        self._best_db = max(self._best_db, self._latest_db)
        self._kept_taps, self._kept_noise = taps, self._noise
        return kept

    def _system(self, taps: np.ndarray) -> System:
        config = self._config
        noise, csi_noise = self._noise / self._period, self._interference / self._period
        return System(taps, config.block_len, config.redundancy, noise, csi_noise)


class WindowTracker(PrecoderTracker):
    """Searches for windows the more often, the more the last search gained."""

    def __init__(self, config: LinkConfig, method: str) -> None:
        super().__init__(config, method)
        self._mmse, self._span = METHODS[method].depends_on_snr, config.block_len
        self._periods = [config.largest_group * period for period in _SEARCH_PERIODS]
        self._searched_at, self._search_period = 0.0, 4.0 * self._periods[0]

    def _prepare(self, taps: np.ndarray, is_new: bool) -> None:
        if is_new:
            self._start(taps)
            self._searched_at, self._best_db = self._time, -math.inf
        elif self._time - self._searched_at > 2 * self._search_period:
            self._search(taps)

    def _prepare_ahead(self, forecast: Forecast) -> None:
        faded = self._latest_db < self._best_db - _FADE_DB
        if self._time - self._searched_at >= (self._periods[0] if faded else self._search_period):
            self._search(forecast(1))

    def _start(self, taps: np.ndarray) -> None:
        self._windows = None
        self._whole(taps, self._noise)

    def _track(self, taps: np.ndarray) -> Designed:
        assert self._windows is not None
        system = self._system(taps)
        made = tracking.for_windows(system, self._windows, self._mmse, self._power)
        return _with_shares(made, made.noise)

    def _search(self, taps: np.ndarray) -> None:
        assert self._windows is not None
        windows = tracking.better_windows(
            self._system(taps), self._windows, self._mmse, METHODS[self._method].folds, self._span
        )
        gain_db = 0.0
        if windows != self._windows:
            before = self._track(taps).design
            self._windows = windows
            gain_db = _mean_db(self._track(taps).design) - _mean_db(before)
        factor = 0.5 if gain_db > _WINDOW_LOSS_DB else 1.5
        shortest, longest = self._periods
        self._search_period = min(max(factor * self._search_period, shortest), longest)
        self._searched_at, self._best_db = self._time, -math.inf


class OrderTracker(WindowTracker):
    """For `stthp`, whose order of users is chosen whenever its windows are."""

    _order: np.ndarray

    def _start(self, taps: np.ndarray) -> None:
        system = self._system(taps)
        self._windows = choose_windows(system, stthp.loading_for(system), successive=True)
        self._order = stthp.choose_order(system, self._windows)

    def _track(self, taps: np.ndarray) -> Designed:
        assert self._windows is not None
        made = tracking.for_order(self._system(taps), self._windows, self._order, self._power)
        return _with_shares(made, made.noise)

    def _search(self, taps: np.ndarray) -> None:
        super()._search(taps)
        assert self._windows is not None
        self._order = stthp.choose_order(self._system(taps), self._windows)


class FilterTracker(WindowTracker):
    """For regularised JPBD. It announces new receive filters when the old ones have a cost."""

    def __init__(self, config: LinkConfig, method: str) -> None:
        super().__init__(config, method)
        self._mmse, self._announced = True, b""
        self._filters = self._scaled_filters = np.zeros((0, 1))
        self._modes: np.ndarray | None = None

    def _start(self, taps: np.ndarray) -> None:
        """Try each span with windows of its own. A wider one costs more work, so it must gain."""
        system = self._system(taps)
        trials: list[tuple[float, int, Sequence[int]]] = []
        block_len, loading = system.block_len, tracking.loading_for(system, mmse=True)
        widest = system.sent_len if system.sent_len <= receive_filters.WIDEST_SPAN else block_len
        for span in sorted({block_len, (block_len + widest) // 2, widest}):
            self._span, self._announced = span, b""
            self._windows = choose_windows(System(taps, span, system.sent_len - span + 1), loading)
            merit_db = _mean_db(self._track(taps).design) - _SPAN_GAIN_DB * len(trials)
            trials.append((merit_db, self._span, self._windows))
        _, self._span, self._windows = max(trials)
        self._announced = b""

    def _track(self, taps: np.ndarray) -> Designed:
        assert self._windows is not None
        system = self._system(taps)
        ideal = receive_filters.jpbd_filters(system, tracking.loading_for(system, mmse=True))
        if not self._announced or receive_filters.loss_db(self._filters, ideal) > _FILTER_LOSS_DB:
            self._announce(ideal)
        made = tracking.for_filters(
            system, self._windows, self._scaled_filters, self._modes, self._power
        )
        return _with_shares(made, made.noise, self._announced)

    def _announce(self, ideal: np.ndarray) -> None:
        self._announced = announced_filters.pack(ideal, self._span)
        self._filters, _ = announced_filters.unpack(self._announced, len(ideal))
        self._scaled_filters, self._modes = self._filters, None
        if self._span > self._config.block_len:
            sizes = self._span, self._config.block_len
            kept = [receive_filters.kept_modes(each, *sizes) for each in self._filters]
            self._modes = np.array([modes for modes, _ in kept])
            self._scaled_filters = self._filters / np.sqrt([[gain] for _, gain in kept])


class CombinerTracker(PrecoderTracker):
    """For exact JPBD. It goes on announcing the taps that made the users' combiners.

    The loss grows with the channel's distance from those taps, at a rate that renewals measure.
    They are a forecast for the middle of the combiners' life, which doubles it.
    """

    def __init__(self, config: LinkConfig, method: str) -> None:
        super().__init__(config, method)
        self._combiners: list = []
        self._announced, self._announced_taps = b"", np.zeros(0)
        self._loss_rate, self._renewals, self._renewed_at = _FIRST_LOSS_RATE, 0, 0.0

    def _prepare(self, taps: np.ndarray, is_new: bool) -> None:
        if is_new:
            self._combiners = []
        if is_new or self._loss_db(taps) > _URGENT_LOSS_DB:
            self._renew(taps)

    def _prepare_ahead(self, forecast: Forecast) -> None:
        life = self._time - self._renewed_at
        if life + 0.5 < _SHORTEST_LIFE:
            return
        faded = self._latest_db < self._best_db - _COMBINER_FADE_DB
        if faded or self._loss_db(forecast((self._life + 1) / 2)) > _COMBINER_LOSS_DB:
            self._renew(forecast(min((life + 1) / 2, _LONGEST_LOOK_AHEAD)))

    def _track(self, taps: np.ndarray) -> Designed:
        made = tracking.for_combiners(self._system(taps), self._combiners, self._power)
        return _with_shares(made, made.noise, self._announced)

    def _is_comparable(self, last: Designed, new: Designed) -> bool:
        return last.announced == new.announced

    def _loss_db(self, taps: np.ndarray) -> float:
        return self._loss_rate * _distance(taps, self._announced_taps)

    def _renew(self, taps: np.ndarray) -> None:
        rounded, _ = announced_taps.quantise(taps, self._noise)
        sizes = self._config.block_len, self._config.redundancy
        combiners = [
            tracking.keep_combiner(joint_combiner(rounded, self._method, user, *sizes))
            for user in range(len(taps))
        ]
        is_measured = (
            self._renewals < _RENEWALS_A_MEASURE or not self._renewals % _RENEWALS_A_MEASURE
        )
        old = self._track(taps) if self._combiners and is_measured else None
        self._combiners, self._announced = combiners, announced_taps.pack(rounded)
        if old:
            loss_db = _mean_db(self._track(taps).design) - _mean_db(old.design)
            rate = max(loss_db / (_distance(taps, self._announced_taps) + 1e-9), 1.0)
            self._loss_rate = min(self._loss_rate**0.4 * rate**0.6, 1e3)
        self._announced_taps, self._renewed_at = rounded, self._time
        self._renewals, self._best_db = self._renewals + 1, -math.inf


def _with_shares(
    made: Design | TrackedDesign, noise: np.ndarray | float, announced: bytes = b""
) -> Designed:
    signal = made.powers * made.gains.amplitude**2
    return Designed(made, made.one_gain_sinr * noise / signal, announced)


def _mean_db(made: Design | TrackedDesign) -> float:
    sinr = made.one_gain_sinr.tolist()
    return 10 * sum(map(math.log1p, sinr)) / (len(sinr) * math.log(10))


def _distance(taps: np.ndarray, others: np.ndarray) -> float:
    """From 0 to 1: the mean share of a user's taps that no multiple of its others explains."""
    return 1 - sum(map(squared_correlation, taps, others)) / len(taps)
