"""From users' channel reports to each frame's group and design."""

from collections import OrderedDict
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..errors import BadInput
from ..phy import announced_taps
from ..phy.broadcast import Broadcast
from ..phy.config import LinkConfig
from ..phy.header import unwrap
from ..precoding import METHODS, Design, design
from .csi import Csi, ReportedCsi, given_csi
from .reports import ChannelReport
from .scheduling import FairScheduler

_BLIND_MARGIN_DB = 5.0
_WINDOW_SEARCH_PERIOD = 32  # designs; the delays that decide the windows change slowly


class Plan(NamedTuple):
    """What a frame must tell its users about a design, so that each can make its combiner."""

    method: str
    design: int = -1
    """The design's number, or -1 if the frame is only to sound."""
    users: Sequence[int] = ()
    sinr: Sequence[float] = ()
    """Linear, for a receiver with one gain. 0 for a user that is switched off."""
    windows: Sequence[int] = ()
    taps: bytes = b""
    level: int = 0
    """Of the announcement."""
    sounded: int = 0
    """The frame of the oldest among the users' latest reports."""


class _Designed(NamedTuple):
    design: Design
    announced: bytes


class Planner:
    """With `csi` (K, M, L) and `snr` (dB) it designs for those, and needs no reports."""

    def __init__(
        self,
        config: LinkConfig,
        prediction: bool = True,
        csi: np.ndarray | None = None,
        snr: float | None = None,
    ) -> None:
        if (csi is None) != (snr is None):
            raise BadInput("csi and snr go together: they stand in for the users' reports")
        self._config, self.prediction = config, prediction
        self._broadcast = Broadcast(config.layout)
        self._scheduler = FairScheduler(config.users, config.largest_group)
        self._designs: OrderedDict[tuple, _Designed | None] = OrderedDict()
        self._in_use: Design | None = None
        self._in_use_group: list[int] = []
        self._number = -1
        self._frame, self._earliest = 0, 0
        self._session: int | None = None
        self._blind = csi is not None
        self.csi: dict[int, Csi] = {} if csi is None or snr is None else given_csi(csi, snr, config)
        self.method = config.method
        self.problem = ""
        """Why the latest design could not be made, if it could not."""
        if self._blind and config.schedule == "all" and not self._design(list(self.csi)):
            raise BadInput(self.problem)

    def forget(self) -> None:
        """The transmit chains have changed, so nothing sounded up to now holds."""
        if not self._blind:
            self.csi, self._earliest = {}, self._frame

    def take(self, report: ChannelReport) -> None:
        """Late, repeated and foreign reports are ignored."""
        report = report._replace(frame=unwrap(report.frame, self._frame))
        recent = self._earliest <= report.frame <= self._frame
        if self._blind or report.session != self._session or not recent:
            return
        known = self.csi.get(report.user)
        if known and report.frame <= known.sounded:
            return
        if isinstance(known, ReportedCsi) and report.epoch == known.last.epoch:
            known.add(report, self._frame)
        else:
            fresh = ReportedCsi(report, self._frame, self._config)
            self.csi = self.csi | {report.user: fresh}

    def plan(self, session: int, frame: int, busy: Sequence[int]) -> tuple[Plan, Design | None]:
        """Plan `frame`, given the users that have data. The design is returned only when new."""
        self._session, self._frame, method = session, frame, self.method
        group = [
            user for user in sorted(self.csi) if self.csi[user].advance(frame, self.prediction)
        ]
        if self._config.schedule == "fair":
            group = self._fair_group([user for user in group if user in busy] or group, method)
        designed = self._design(group, method) if group else None
        if designed is None:
            return Plan(method), None

        made, known = designed.design, [self.csi[user] for user in group]
        is_new = made is not self._in_use
        self._in_use, self._in_use_group, self._number = made, group, self._number + is_new
        margin_db = _BLIND_MARGIN_DB * self._blind
        level = min(
            self._broadcast.level_for(csi.taps, csi.noise_power, csi.margin_db + margin_db)
            for csi, power in zip(known, made.powers, strict=True)
            if power > 0
        )
        sinr, windows = made.one_gain_sinr.tolist(), np.asarray(made.windows).tolist()
        sounded = min(csi.sounded for csi in known)
        plan = Plan(method, self._number, group, sinr, windows, designed.announced, level, sounded)
        return plan, made if is_new else None

    def _fair_group(self, users: list[int], method: str) -> list[int]:
        def sinr_of(group: Sequence[int]) -> np.ndarray | None:
            designed = self._design(group, method)
            return designed.design.one_gain_sinr if designed else None

        channels = {user: self.csi[user].taps / self.csi[user].noise_power ** 0.5 for user in users}
        return self._scheduler.choose(channels, sinr_of)

    def _design(self, group: Sequence[int], method: str | None = None) -> _Designed | None:
        method = method or self.method
        key = (method, *(self.csi[user].version for user in group))
        if key not in self._designs:
            self._designs[key] = self._make(group, method)
            if len(self._designs) > (64 if self._config.schedule == "fair" else 1):
                self._designs.popitem(last=False)
        self._designs.move_to_end(key)
        return self._designs[key]

    def _make(self, group: Sequence[int], method: str) -> _Designed | None:
        config, last = self._config, self._in_use
        carries_on = last is not None and (last.method, self._in_use_group) == (method, group)
        noise = np.array([self.csi[user].noise_power for user in group])
        taps = np.array([self.csi[user].taps for user in group])
        announced = b""
        if METHODS[method].joint:
            taps, noise = announced_taps.quantise(taps, noise)
            announced = announced_taps.pack(taps)
        else:
            # Each user reports at its own receiver's gain, which must not weight the design.
            taps, noise = taps * np.sqrt(noise.mean() / noise)[:, None, None], noise.mean()
            scale = np.linalg.norm(taps) / np.sqrt(taps.shape[0] * taps.shape[1]) or 1.0
            taps, noise = taps / scale, noise / scale**2
        try:
            made = design(
                taps,
                method,
                block_len=config.block_len,
                redundancy=config.redundancy,
                block_energy=config.period_of(method),
                noise_power=noise,
                power=config.power,
                earlier_windows=last.windows if last and carries_on else None,
                keep_windows=self._number % _WINDOW_SEARCH_PERIOD > 0,
            )
        except BadInput as error:
            self.problem = str(error)
            return None
        self.problem = ""
        return _Designed(made, announced)
