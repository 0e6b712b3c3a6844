"""From users' channel reports to each frame's group and design."""

import math
from collections.abc import Sequence
from functools import partial

import numpy as np
from cachetools import LRUCache

from .._native import ControlChannel, Incumbent, Plan, Timeline, unwrap
from ..dsp import pool
from ..errors import BadInput, MethodFailed
from ..phy import iq_imbalance
from ..phy.config import LinkConfig
from ..precoding import POWER_RULES, Design
from ..precoding.tracking import TrackedDesign
from .csi import Csi, ReportedCsi, given_csi
from .csi_history import CsiHistory
from .designers import Designed, Designer
from .predictors import PREDICTORS, predictor_name
from .reports import ChannelReport
from .scheduling import Scheduler
from .trackers import designer_for

_BLIND_MARGIN_DB = 5.0  # for the control channel, when no report tells of its misses
_STALE_SECONDS, _STALE_FRAMES = 2.5, 32  # past the longest lead and simulated delay together
_LEVEL_LIFE = 4  # frames that the control channel's level is kept; its margin covers their fading
_PREDICTOR_WORK = 30_000  # multiply-adds that take as long as a reported tap takes the predictor


class _Group:
    def __init__(self, designer: Designer) -> None:
        self.designer = designer
        self.versions: list[object] = []
        self.designed: Designed | None = None
        self.problem = ""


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
        self._config = config
        self.predictor = predictor_name(prediction)
        """Its name. Another takes over from each user's next report."""
        self._control_channel = ControlChannel(config)
        self._scheduler = Scheduler(config, self._warn)
        self._addresses = [Incumbent() for _ in range(config.users)]
        self._told: set[object] = set()
        self._groups: LRUCache[tuple, _Group] = LRUCache(math.inf)
        self._in_use: Designed | None = None
        self._served: tuple[str, list[int]] | None = None
        self._number, self._levels = -1, (0, -1)
        self._level_key: object = None
        self._frame, self._earliest, self._time = 0, 0, 0.0
        self._session: int | None = None
        self._blind = csi is not None
        self.timeline = Timeline(config)
        self.csi: dict[int, Csi] = {} if csi is None or snr is None else given_csi(csi, snr, config)
        self.history: CsiHistory | None = None
        """If one is set, it is told of the reports and the forecasts."""
        self.method = config.method
        self.problem = ""
        """Why the latest design could not be made, if it could not."""
        self.warnings: list[str] = []
        """What the operator should know, each said once. Whoever shows one removes it."""
        if self.csi and config.schedule in ("all", "busy") and config.users <= config.antennas:
            everyone = self._scheduler.choose(self.csi, (), 0, self._sinr_of)
            if not self._design(self.method, everyone):
                raise BadInput(self.problem)

    def forget(self) -> None:
        """The transmit chains have changed, so nothing sounded up to now holds."""
        if not self._blind:
            self.csi, self._earliest = {}, self._frame

    def take(self, *reports: ChannelReport) -> None:
        """Stale, repeated and foreign reports are ignored. Users are shared among the threads."""
        config, jobs = self._config, dict[int, pool.Job]()
        # A plug-in's function is not called from several threads.
        work = (
            _PREDICTOR_WORK
            * config.antennas
            * config.taps
            * (self.predictor in PREDICTORS.built_in)
        )
        for report in reports:
            if report.user in jobs:
                pool.run([*jobs.values()], work)
                jobs.clear()
            if job := self._admit(report):
                jobs[report.user] = job
        pool.run([*jobs.values()], work)

    def _admit(self, report: ChannelReport) -> pool.Job | None:
        """Returns the job of adding `report` to its user's predictor, if that is left to do."""
        report = report._replace(frame=unwrap(report.frame, self._frame))
        recent = self._earliest <= report.frame <= self._frame
        if self._blind or report.session != self._session or not recent:
            return None
        if not (addresses := self._addresses[report.user]).admits(report.address, report.frame):
            if addresses.has_rivals:
                text = f"two receivers answer as user {report.user}; the first keeps the link"
                self._warn(text, text)
            return None
        known, time = self.csi.get(report.user), self.timeline.sounding(report.frame)
        is_stale = self._time - time > max(_STALE_SECONDS / self.timeline.seconds, _STALE_FRAMES)
        if is_stale or (known and report.frame <= known.sounded):
            return None
        if self.history:
            sounding = report.frame, time * self.timeline.seconds, report.user
            self.history.note_report(*sounding, report.taps, report.noise_power)
        if isinstance(known, ReportedCsi) and known.continues(report, self.predictor):
            return partial(known.add, report, time, self._frame)
        fresh = ReportedCsi(report, time, self._frame, self._config, self.predictor, known)
        self.csi = self.csi | {report.user: fresh}
        return None

    def plan(
        self, session: int, frame: int, busy: Sequence[int], watched: Sequence[int] = ()
    ) -> tuple[Plan, Design | TrackedDesign | None]:
        """Plan `frame`, given the users that have data, and those whose symbols are watched.

        The design is returned only when new.
        """
        self._session, self._frame, method = session, frame, self.method
        self._time, heard = self.timeline.payload(frame), sorted(self.csi)
        live = {k: self.csi[k] for k in heard if self.csi[k].advance(frame, self._time)}
        if self.history:
            for user, csi in live.items():
                self.history.note_forecast(frame, user, csi.forecast(self.timeline.sounding(frame)))
        watched = heard if self._blind else watched  # With no feedback, any may be.
        users = self._scheduler.choose(live, busy, frame, self._sinr_of, watched) if live else []
        designed = self._design(method, users) if users else None
        self._served = (method, users) if designed else None
        if designed is None:
            return Plan(method, heard=bytes(heard), problem=self.problem.encode()), None

        made, known = designed.design, [self.csi[user] for user in users]
        is_new = designed is not self._in_use
        if is_new:
            self._in_use, self._number = designed, self._number + 1
            for csi, share in zip(known, designed.noise_shares.tolist(), strict=True):
                csi.noise_share = share
        level, bare_level = self._levels_for(known)
        plan = Plan(
            method,
            self._number,
            users,
            made.one_gain_sinr.tolist(),
            np.asarray(made.windows).tolist(),
            designed.announced,
            level,
            min(csi.sounded for csi in known),
            [10 * math.log10(1 + csi.age_cost) for csi in known],
            heard=bytes(heard),
            images=iq_imbalance.likeliest(csi.images for csi in known),
            bare_level=bare_level,
        )
        return plan, made if is_new else None

    def look_ahead(self) -> None:
        """Call once a plan is on its way. It does the slow part of the designs to come."""
        if self._served is None:
            return
        method, users = self._served

        def forecast(frames: float) -> np.ndarray:
            time = self._time + frames
            return np.array([self.csi[user].forecast(time) for user in users])

        try:
            self._groups[(method, *users)].designer.look_ahead(forecast)
        except MethodFailed:
            raise
        except BadInput:
            pass  # If a renewal fails, the present design stays in use.

    def _warn(self, subject: object, text: str) -> None:
        if subject not in self._told:
            self._told.add(subject)
            self.warnings.append(text)

    def _levels_for(self, known: list[Csi]) -> tuple[int, int]:
        margins_db = [csi.margin_db + _BLIND_MARGIN_DB * self._blind for csi in known]
        key = self._frame // _LEVEL_LIFE, known, [round(margin) for margin in margins_db]
        if key != self._level_key:
            powers = np.abs([self._control_channel.gains(csi.taps) for csi in known]) ** 2
            rates = np.log1p(powers / np.array([[csi.noise_power] for csi in known])).mean(axis=1)
            usable_db = min(10 * np.log10(np.expm1(rates) + 1e-9) - margins_db)
            needed_db = [level.needed_db for level in self._config.native.levels]
            level, bare = np.searchsorted(needed_db, [usable_db, usable_db - 2]) - 1
            self._levels, self._level_key = (max(level, 0), bare), key
        return self._levels

    def _sinr_of(self, group: Sequence[int]) -> np.ndarray | None:
        designed = self._design(self.method, group)
        return designed.design.one_gain_sinr if designed else None

    def _design(self, method: str, users: Sequence[int]) -> Designed | None:
        key, known = (method, *users), [self.csi[user] for user in users]
        if key not in self._groups:
            if any(other[0] != method for other in self._groups):
                self._groups.clear()
            self._groups[key] = _Group(designer_for(self._config, method))
            while len(self._groups) > self._scheduler.groups_to_keep:
                self._groups.popitem()
        group, versions = self._groups[key], [csi.version for csi in known]
        if versions != group.versions:
            group.versions, group.designed, group.problem = versions, None, ""
            taps = np.array([csi.taps for csi in known])
            noise = np.array([csi.noise_power for csi in known])
            interference = np.array([csi.interference for csi in known])
            try:
                group.designed = group.designer.design(taps, noise, self._time, interference)
            except MethodFailed:
                raise
            except BadInput as error:
                group.problem = str(error)
        self.problem = group.problem
        return group.designed
