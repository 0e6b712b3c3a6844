"""Fills each frame: its header, its control message and every user's symbols."""

import math
from typing import NamedTuple

import numpy as np

from ..dsp import pool
from ..errors import BadInput
from ..phy.config import LinkConfig
from ..phy.control_channel import ControlChannel
from ..phy.header import ControlInfo, Grant, Header, unwrap
from ..precoding.methods import folds
from .arq import ArqSender
from .overhead import Overhead
from .planning import Plan
from .reports import (
    ACKNOWLEDGEMENT,
    CHANNEL,
    Acknowledgement,
    frame_of,
    kind_and_user,
    parse_report,
    receiver_in,
)
from .timeline import Timeline
from .tx_user import TxUser

_CLOSING_FRAMES = 3  # repeats of the closing flag, which is not acknowledged
_LEAD_IN_FRAMES = 2  # without ARQ, receivers must be locked before any data is sent
# A prediction's error grows as this power of the CSI's age: measured at 2 Hz, from 30 to 80 ms.
_AGEING_POWER = 4
_CODING_WORK = 200  # multiply-adds that take as long as coding a symbol does


class Frame(NamedTuple):
    header: Header
    control: bytes
    """As it goes on the air: without what the users already hold."""
    design: int
    symbols: np.ndarray
    """(K, payload_len): each user's pilots and data. The next frame overwrites them."""
    age_cost: float = 0.0
    """The share of the goodput that each further second of CSI age would cost, as a slope."""
    grants: tuple[Grant, ...] = ()
    age_costs_db: tuple[float, ...] = ()
    """One for each grant."""
    csi_age: float = math.nan
    new_packets: tuple[range, ...] = ()
    """For each grant, the numbers of the data packets that are sent for the first time."""
    time: float = 0.0
    """Seconds from the first frame's start to this one's."""


class MacTx:
    """After `close`, it ends once each user's data is delivered or stuck for `patience` frames."""

    def __init__(
        self, config: LinkConfig, session: int, repeats: bool = True, patience: int | None = None
    ) -> None:
        self._config, self._repeats, self.patience = config, repeats, patience
        self._control_channel = ControlChannel(config.layout)
        self._overhead = Overhead(config, self._control_channel)
        self._timeline = Timeline(config)
        self._symbols = np.zeros((config.users, config.layout.payload_len), np.complex64)
        self._closing_sent = self._designed_frames = 0
        self._total_csi_age = 0.0
        self._receivers: dict[int, bytes] = {}  # as each user's incumbent last described itself
        self.session = session
        self.users = [TxUser(config, k, repeats, row) for k, row in enumerate(self._symbols)]
        self.frames = 0
        self.time = 0
        """Symbols in all frames so far."""
        self.csi_age = math.nan
        """Seconds from the sounding behind the latest design to the middle of its payload."""
        self.bare = False
        """Whether the latest frame went without a sounding."""
        self.growth = 0
        """Symbols by which the next frame is expected to be longer, for its sounding."""
        self.closed = False

    @property
    def mean_csi_age(self) -> float:
        return self._total_csi_age / self._designed_frames if self._designed_frames else math.nan

    @property
    def is_closing(self) -> bool:
        return self._closing_sent > 0

    @property
    def ended(self) -> bool:
        return self._closing_sent >= _CLOSING_FRAMES

    @property
    def busy_users(self) -> list[int]:
        return [user for user, tx_user in enumerate(self.users) if tx_user.arq.busy]

    def sender_for(self, user: int) -> ArqSender:
        """To which more data can be given."""
        if self.is_closing:
            raise BadInput(
                f"the link has ended, so data for user {user} is dropped; make a new transmitter"
            )
        return self.users[user].arq

    def take_report(self, data: bytes) -> None:
        """Take a packed acknowledgement, or what a channel report says of its receiver."""
        kind, user = kind_and_user(data)
        if kind not in (ACKNOWLEDGEMENT, CHANNEL):
            return
        # That seldom changes, and the planner has the taps.
        if kind == CHANNEL and receiver_in(data) == self._receivers.get(user):
            tx_user = self.users[user]
            tx_user.addresses.admits(tx_user.address, unwrap(frame_of(data), self.frames))
            return
        report = parse_report(data, self._config)
        if isinstance(report, Acknowledgement):
            self.acknowledge(report)
        elif report.session == self.session:
            tx_user = self.users[user]
            if tx_user.addresses.admits(report.address, unwrap(report.frame, self.frames)):
                self._receivers[user], tx_user.isi = receiver_in(data), report.isi

    def acknowledge(self, ack: Acknowledgement) -> None:
        if ack.session == self.session:
            ack = ack._replace(frame=unwrap(ack.frame, self.frames))
            self.users[ack.user].acknowledge(ack, self.frames)

    def next_frame(self, plan: Plan, idle: float = 0.0) -> Frame:
        """`idle` is how long a radio has been off the air in all, in seconds."""
        config, number = self._config, self.frames
        self._timeline.note(number, self.time, idle, self.growth)
        for tx_user in self.users:
            if not tx_user.arq.busy:
                tx_user.progress_at = number
        closing = self.is_closing or (self.closed and not any(map(self._owed, self.users)))
        header = Header(self.session, number, plan.method, closing)
        if closing or plan.design < 0 or (not self._repeats and number < _LEAD_IN_FRAMES):
            for tx_user in self.users:
                tx_user.fall_silent()
            frame = Frame(header, b"", -1, self._symbols)
        else:
            frame = self._fill(header, plan)
        frame = frame._replace(time=self.time / config.symbol_rate + idle)
        self._closing_sent += closing
        self.bare = frame.header.bare
        next_is_bare = frame.design >= 0 and self._overhead.expects_bare
        self.growth = (self.bare - next_is_bare) * config.layout.header_start
        self.frames += 1
        self.time += frame.header.frame_len(config)
        return frame

    def problem(self, user: int, plan: Plan) -> str | None:
        """Why `user`'s data is still owed, if the transmitter can tell. `plan` is the latest."""
        if not self.users[user].arq.busy:
            return self.users[user].arq.failure
        if user not in plan.heard:
            return "it is silent: none of its reports arrived"
        if self.users[user].receivers.has_rivals:
            return "two receivers answer with its number"
        if plan.problem:
            return f"no design was found: {plan.problem.decode(errors='replace')}"
        if self.users[user].served_at < self.users[user].progress_at + 1 < self.frames:
            return self._why_unserved(user)
        return None

    def _why_unserved(self, user: int) -> str:
        tx_user, config = self.users[user], self._config
        frames = "no frame served it" if tx_user.served_at < 0 else "frames stopped serving it"
        if tx_user.granted_at > tx_user.progress_at:
            return f"{frames}: the power rule {config.power} left it off, or its signal is too weak"
        return f"{frames}: the schedule {config.schedule} passed it over, or its reports stopped"

    def _owed(self, tx_user: TxUser) -> bool:
        waited = self.frames - tx_user.progress_at
        return tx_user.arq.busy and (self.patience is None or waited <= self.patience)

    def _fill(self, header: Header, plan: Plan) -> Frame:
        costs_db, folded = (
            dict(zip(plan.users, plan.age_costs_db, strict=False)),
            folds(plan.method),
        )
        grants = tuple(
            self.users[user].grant(header.number, sinr, costs_db.get(user, 0.0), window, folded)
            for user, sinr, window in zip(plan.users, plan.sinr, plan.windows, strict=True)
        )
        served = {grant.user: grant for grant in grants if grant.mcs.packets}
        acknowledged = min((self.users[user].holds(header.number) for user in served), default=-1)
        header = header._replace(postamble=any(self.users[user].wants_postamble for user in served))
        whole, packed = ControlInfo(plan.design, grants, plan.taps), b""
        needs = [self.users[user].needs_preamble(header.number) for user in served]
        may_skip = bool(needs) and not any(needs)
        header, control = self._overhead.choose(header, whole, plan, acknowledged, may_skip)
        if control:
            form = self._control_channel.format(header.level, header.control_symbols)
            packed = control.pack(form.byte_count)
        end = self.time + header.frame_len(self._config)
        if self._repeats:
            self._note_age(header.number, plan.sounded)
        windows = [self.users[grant.user].arq.window for grant in grants]
        firsts, jobs = [window.first_unsent for window in windows], []
        for user, tx_user in enumerate(self.users):
            if user not in served:
                tx_user.fall_silent()
                continue
            jobs.append(tx_user.fill(served[user], costs_db.get(user, 0.0), header, end))
            if not self._repeats:
                tx_user.progress_at = header.number
        pool.run(jobs, _CODING_WORK * self._config.layout.data_len)
        new = tuple(map(range, firsts, (window.first_unsent for window in windows)))
        traced = grants, tuple(costs_db.get(grant.user, 0.0) for grant in grants), self.csi_age, new
        return Frame(header, packed, plan.design, self._symbols, self._age_cost(plan), *traced)

    def _age_cost(self, plan: Plan) -> float:
        if not self.csi_age > 0:
            return 0.0
        cost = 0.0
        for sinr, cost_db in zip(plan.sinr, plan.age_costs_db, strict=False):
            kept = 10 ** (-cost_db / 10)
            cost += (1 - kept) / math.log(2 + sinr * kept)
        return _AGEING_POWER * cost / (len(plan.sinr) * self.csi_age)

    def _note_age(self, frame: int, sounded: int) -> None:
        timeline = self._timeline
        self.csi_age = (timeline.payload(frame) - timeline.sounding(sounded)) * timeline.seconds
        self._total_csi_age += self.csi_age
        self._designed_frames += 1
