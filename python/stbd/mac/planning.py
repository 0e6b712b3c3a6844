"""Chooses each frame's group of users, and its design."""

import threading
from collections.abc import Callable, Sequence
from functools import partial

import numpy as np

from .._native import ChannelReport, CsiTable, Plan
from ..channels import Channel
from ..errors import BadInput
from ..limits import real_number
from ..phy.config import PULSE_TAPS_BEFORE, LinkConfig
from ..precoding import POWER_RULES, Design
from ..precoding.tracking import TrackedDesign
from .coupling import coupling
from .csi_history import CsiHistory
from .designers import Designed
from .groups import GroupDesigns
from .predictors import PREDICTORS, predictor_name, start_forecaster
from .scheduling import Scheduler


class Planner:
    """With `csi` (K, M, L) and `snr` (dB) it designs for those, and needs no reports.

    `prediction` is a predictor's name, or True for the usual one, or False for `hold`.
    """

    def __init__(
        self,
        config: LinkConfig,
        prediction: bool | str = True,
        csi: np.ndarray | None = None,
        snr: float | None = None,
    ) -> None:
        if (csi is None) != (snr is None):
            raise BadInput("csi and snr go together: they stand in for the users' reports")
        POWER_RULES.check(config.power)
        self._config, self._blind = config, csi is not None
        self.link = config
        """Any thread may put the same link here with another method, power rule or schedule."""
        self.csi = CsiTable(config)
        self._lock = threading.RLock()  # The table lets go of the GIL while it changes.
        self.timeline, self.designs = self.csi.timeline, GroupDesigns(config, self.csi)
        self.warnings: dict[object, str] = {}
        """What the operator should know, by its subject."""
        self._scheduler = Scheduler(config, self.warnings.setdefault)
        self.live: list[int] = []
        """The users that are not silent."""
        self._plan: Plan | None = None
        self._in_use: Designed | None = None
        self._number, self._time, self._predictor = -1, 0.0, ""
        self.history: CsiHistory | None = None
        """If one is set, it is told of the reports and the forecasts."""
        self.set_prediction(prediction)
        if csi is not None:
            noise_power = 10 ** (-real_number("snr", snr, -50, 200) / 10)
            self.csi.assume(_placed(csi, config).reshape(-1, config.taps), noise_power)
            at_once = config.schedule in ("all", "busy") and config.users <= config.antennas
            if at_once and not self._design(self._choose(list(range(config.users)), (), 0)):
                raise BadInput(self.designs.problem)

    def set_prediction(self, prediction: bool | str) -> None:
        """It takes over from each user's next report."""
        if (name := predictor_name(prediction)) != self._predictor:
            self._predictor, start = name, partial(start_forecaster, name, self.timeline.seconds)
            with self._lock:
                self.csi.predict_with(start, name in PREDICTORS.built_in)

    def latest_csi(self) -> np.ndarray:
        """(K, M, L), over each user's noise amplitude, which frees them of its receiver's gain."""
        config = self._config
        with self._lock:
            taps, noise, _ = self.csi.gather(heard := list(self.csi.heard))
        whole = np.zeros((config.users, config.antennas, config.taps), complex)
        whole[heard] = taps.reshape(-1, *whole.shape[1:]) / noise[:, None, None] ** 0.5
        return whole

    def forget(self) -> None:
        """The transmit chains have changed, so nothing sounded up to now holds."""
        with self._lock:
            self.csi.forget()

    def take(self, *reports: ChannelReport) -> None:
        with self._lock:
            taken = self.csi.take(reports)
        if (user := self.csi.rival) is not None:
            text = f"two receivers answer as user {user}; the first keeps the link"
            self.warnings[text] = text
        if history := self.history:
            for each in sorted(taken, key=lambda report: report.frame):
                seconds = self.timeline.sounding(each.frame) * self.timeline.seconds
                history.note_report(each.frame, seconds, each.user, each.taps, each.noise_power)

    def plan(
        self, session: int, frame: int, busy: Sequence[int], watched: Sequence[int] = ()
    ) -> tuple[Plan, Design | TrackedDesign | None]:
        """Plan `frame`, given the users that have data, and those whose symbols are watched.

        The design is returned only when new.
        """
        with self._lock:
            live = self.live = self.csi.advance(session, frame)
        if self.link is not self._config:
            self._adopt(self.link)
        self._time, method = self.timeline.payload(frame), self._config.method
        if history := self.history:
            for user in live:
                taps = self.csi.forecast([user], self.timeline.sounding(frame))
                history.note_forecast(frame, user, taps)
        users = self._choose(live, busy, frame, live if self._blind else watched) if live else []
        if not users or not (designed := self._design(users)):
            self._plan = None
            return Plan(method, heard=self.csi.heard, problem=self.designs.problem.encode()), None
        made, is_new = designed.design, designed is not self._in_use
        self._in_use, self._number = designed, self._number + is_new
        sinr, windows = made.one_gain_sinr.tolist(), list(made.windows)
        plan = self._plan = Plan(method, self._number, users, sinr, windows, designed.announced)
        return self.csi.plan(plan, designed.noise_shares.tolist()), made if is_new else None

    def look_ahead(self) -> None:
        """Call once a plan is on its way. It does the slow part of the designs to come."""
        if self._plan:
            self.designs.look_ahead(self._time)

    def coupling(self) -> Callable[[], np.ndarray]:
        """Gives (K, K): user j's signal at user k under the latest plan, over k's noise.

        It is NaN for users that are not served. The call may wait until planning has gone on.
        """
        config, plan = self._config, self._plan
        whole = np.full((config.users, config.users), np.nan)
        if not (plan and self._in_use and set(plan.users) <= set(self.csi.heard)):
            return lambda: whole
        with self._lock:
            taps, noise, error = self.csi.gather(plan.users)
        taps = taps.reshape(-1, config.antennas, config.taps) / noise[:, None, None] ** 0.5
        precoder = self._in_use.design.precoder

        def work_out() -> np.ndarray:
            powers = coupling(config, plan, precoder, taps, error / noise)
            whole[np.ix_(plan.users, plan.users)] = powers
            return whole

        return work_out

    def _choose(
        self, live: list[int], busy: Sequence[int], frame: int, watched: Sequence[int] = ()
    ) -> list[int]:
        def sinr_of(group: Sequence[int]) -> np.ndarray | None:
            designed = self._design(group)
            return designed.design.one_gain_sinr if designed else None

        return self._scheduler.choose(live, self.latest_csi, busy, frame, sinr_of, watched)

    def _design(self, users: Sequence[int]) -> Designed | None:
        return self.designs.design(users, self._time, self._scheduler.groups_to_keep)

    def _adopt(self, link: LinkConfig) -> None:
        old, self._config = self._config, link
        if (link.method, link.power) != (old.method, old.power):
            self.designs = GroupDesigns(link, self.csi)
        if link.schedule != old.schedule:
            self._scheduler = Scheduler(link, self.warnings.setdefault)


def _placed(taps: np.ndarray, config: LinkConfig) -> np.ndarray:
    """Symbol-spaced `taps` (K, M, at most L), where a user's window would show them."""
    taps = Channel.from_taps(taps).taps
    spare = config.taps - taps.shape[2]
    if taps.shape[:2] != (config.users, config.antennas) or spare < 0:
        raise BadInput(
            f"the CSI has shape {taps.shape}, and the link needs {config.users} users, "
            f"{config.antennas} antennas and at most {config.taps} taps"
        )
    before = min(spare, PULSE_TAPS_BEFORE) if config.sps > 1 else 0
    return np.pad(taps, ((0, 0), (0, 0), (before, spare - before)))
