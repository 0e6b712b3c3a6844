"""The precoder trackers: one for each kind of `Method.tracking`."""

import math
from collections.abc import Sequence

import numpy as np

from ..phy import announced_filters
from ..phy.config import LinkConfig
from ..precoding import METHODS, Design, receive_filters, tracking
from ..precoding.methods import stthp
from ..precoding.methods.method import kept_rows
from ..precoding.methods.windows import choose_windows
from ..precoding.system import System
from .designers import Designed, Designer, Forecast, PrecoderTracker, mean_db

# Each renewal is set to come when the old choice costs this much SINR.
_FILTER_LOSS_DB, _WINDOW_LOSS_DB = 0.1, 0.3
_MOST_UNCHECKED = 4  # designs between two checks of the filters
_SPAN_GAIN_DB = 0.1  # the least that each wider span must gain
_FADE_DB = 2.0  # SINR that falls this much brings a search for windows forward
_SEARCH_PERIODS = (2, 128)  # frames for each user, since a search tries moves for each


def designer_for(config: LinkConfig, method: str) -> Designer:
    trackers = {
        None: Designer,
        "nulls": NullTracker,
        "windows": WindowTracker,
        "order": OrderTracker,
        "combiners": FilterTracker,
    }
    return trackers[METHODS[method].tracking](config, method)


class NullTracker(PrecoderTracker):
    """Keeps what each user hears of a whole design, and renews only the nulls that protect it."""

    def _track(self, taps: np.ndarray) -> Designed:
        whole, system = self._whole(taps, self._noise).design, self._system(taps)
        assert isinstance(whole, Design)
        rows = kept_rows(system, whole.windows.tolist()).reshape(len(taps), system.block_len, -1)
        heard = rows @ whole.precoders
        heard *= system.block_len / heard.trace(axis1=1, axis2=2)[:, None, None]
        unfiltered = np.ones((len(taps), 1))
        made = tracking.for_filters(system, whole.windows.tolist(), unfiltered, heard, self._power)
        kept = np.minimum(whole.one_gain_sinr / (made.one_gain_sinr + 1e-300), 1)  # for its ISI
        made.one_gain_sinr *= kept
        return Designed(made, made.noise_shares * kept)


class WindowTracker(PrecoderTracker):
    """Searches for windows the more often, the more the last search gained."""

    def __init__(self, config: LinkConfig, method: str) -> None:
        super().__init__(config, method)
        self._mmse, self._span = METHODS[method].depends_on_snr, config.block_len
        self._periods = [config.largest_group * period for period in _SEARCH_PERIODS]
        self._searched_at, self._search_period = 0.0, 4.0 * self._periods[0]
        self._may_search_alone = not METHODS[method].folds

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
        alone = self._searches_alone(taps)
        self._windows = (
            tracking.windows_alone(self._system(taps), None, self._mmse) if alone else None
        )
        if not (alone and self._mmse):  # Zero forcing may fail, and a whole design says why.
            self._whole(taps, self._noise)

    def _searches_alone(self, taps: np.ndarray) -> bool:
        users, antennas, _ = taps.shape
        return self._may_search_alone and users > 2 and antennas >= 2 * users

    def _track(self, taps: np.ndarray) -> Designed:
        assert self._windows is not None
        system = self._system(taps)
        made = tracking.for_windows(system, self._windows, self._mmse, self._power)
        return Designed(made, made.noise_shares)

    def _search(self, taps: np.ndarray) -> None:
        assert self._windows is not None
        start, folds = (self._system(taps), self._windows, self._mmse), METHODS[self._method].folds
        if self._searches_alone(taps):
            windows = tracking.windows_alone(*start, self._span)
        else:
            windows = tracking.better_windows(*start, folds, self._span)
        gain_db = 0.0
        if windows != self._windows:
            before = self._track(taps).design
            self._windows = windows
            gain_db = mean_db(self._track(taps).design) - mean_db(before)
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
        return Designed(made, made.noise_shares)

    def _search(self, taps: np.ndarray) -> None:
        super()._search(taps)
        assert self._windows is not None
        self._order = stthp.choose_order(self._system(taps), self._windows)


class FilterTracker(WindowTracker):
    """For JPBD. It announces new receive filters when the old ones have a cost."""

    def __init__(self, config: LinkConfig, method: str) -> None:
        super().__init__(config, method)
        self._mmse, self._announced = True, b""
        self._filters = self._scaled_filters = np.zeros((0, 1))
        self._modes: np.ndarray | None = None
        self._unchecked = self._until_check = 0  # designs between two checks, and up to the next

    def _start(self, taps: np.ndarray) -> None:
        """Try each span with windows of its own. A wider one costs more work, so it must gain."""
        system = self._system(taps)
        trials: list[tuple[float, int, Sequence[int]]] = []
        block_len, loading = system.block_len, tracking.loading_for(system, mmse=True)
        widest = system.sent_len if system.sent_len <= receive_filters.WIDEST_SPAN else block_len
        for span in sorted({block_len, (block_len + widest) // 2, widest}):
            self._span, self._announced = span, b""
            if self._searches_alone(taps):
                self._windows = tracking.windows_alone(system, None, True, span)
            else:
                spanned = System(taps, span, system.sent_len - span + 1)
                self._windows = choose_windows(spanned, loading)
            merit_db = mean_db(self._track(taps).design) - _SPAN_GAIN_DB * len(trials)
            trials.append((merit_db, self._span, self._windows))
        _, self._span, self._windows = max(trials)
        self._announced = b""

    def _track(self, taps: np.ndarray) -> Designed:
        assert self._windows is not None
        system = self._system(taps)
        self._until_check -= 1
        if not self._announced or self._until_check < 0:
            self._check_filters(system)
        made = tracking.for_filters(
            system, self._windows, self._scaled_filters, self._modes, self._power
        )
        return Designed(made, made.noise_shares, self._announced)

    def _check_filters(self, system: System) -> None:
        """Filters that are still good are checked ever more rarely."""
        ideal = receive_filters.jpbd_filters(system, tracking.loading_for(system, mmse=True))
        if not self._announced or receive_filters.loss_db(self._filters, ideal) > _FILTER_LOSS_DB:
            self._announce(ideal)
            self._unchecked //= 2
        else:
            self._unchecked = min(self._unchecked + 1, _MOST_UNCHECKED)
        self._until_check = self._unchecked

    def _announce(self, ideal: np.ndarray) -> None:
        self._announced = announced_filters.pack(ideal, self._span)
        self._filters, _ = announced_filters.unpack(self._announced, len(ideal))
        self._scaled_filters, self._modes = self._filters, None
        if self._span > self._config.block_len:
            sizes = self._span, self._config.block_len
            kept = [receive_filters.kept_modes(each, *sizes) for each in self._filters]
            self._modes = np.array([modes for modes, _ in kept])
            self._scaled_filters = self._filters / np.sqrt([[gain] for _, gain in kept])
