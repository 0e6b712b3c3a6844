"""Fills each frame: its header, its control message and every user's symbols."""

import math
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from ..phy.coding import Codecs
from ..phy.config import LinkConfig
from ..phy.control_channel import ControlChannel
from ..phy.folded_pilots import FoldedPilots
from ..phy.header import BARE, ControlInfo, Grant, Header, unwrap
from ..phy.mcs import PACKET_BYTES, Mcs
from ..phy.pilots import Pilots
from ..precoding.methods import folds
from .arq import ArqSender
from .link_adaptation import LinkAdaptation
from .overhead import Overhead
from .planning import Plan
from .reports import Acknowledgement
from .timeline import Timeline

_CLOSING_FRAMES = 3  # repeats of the closing flag, which is not acknowledged
_LEAD_IN_FRAMES = 2  # without ARQ, receivers must be locked before any data is sent
_BLIND_MARGIN_DB = 4.0  # of link adaptation, when there is no ARQ
_FRAMES_REMEMBERED = 4096
_WARY_FRAMES = 24  # whole ones that follow a missed frame, since a user locks only to those
# A prediction's error grows as this power of the CSI's age: measured at 2 Hz, from 30 to 80 ms.
_AGEING_POWER = 4


class Frame(NamedTuple):
    header: Header
    control: bytes
    """As it goes on the air: without what the users already hold."""
    design: int
    symbols: np.ndarray
    """(K, payload_len): each user's pilots and data. The next frame overwrites them."""
    age_cost: float = 0.0
    """The share of the goodput that each further second of CSI age would cost, as a slope."""


class TxUser:
    """The transmitter's side of one user. It writes that user's symbols to `payload`."""

    def __init__(self, config: LinkConfig, user: int, repeats: bool, payload: np.ndarray) -> None:
        self._layout, self._user = config.layout, user
        self._pilots = Pilots(config.layout, user), FoldedPilots(config.layout, user)
        self._payload, self._data = payload, self._pilots[0].data_in(payload)
        self._inserted: Pilots | None = None  # none while it is silent
        self._codecs = cache(
            lambda folded: Codecs(f"user {user}", config.wave.carrying(folded).codec)
        )
        self._folds = False
        self._adaptation = LinkAdaptation(config, 0.0 if repeats else _BLIND_MARGIN_DB)
        self._fixed: Mcs | None = None
        if config.mcs != "auto":
            self._fixed = config.wave.rates.parse(config.mcs, self._layout.data_len)
        self._sent: dict[int, tuple[float, int]] = {}  # each frame's predicted SINR, and its end
        self._last_acknowledged = -1
        self._missed_at = -_WARY_FRAMES
        self.sinr_db = math.nan
        self._latest: Grant | None = None
        self._served = 0
        self._predicted_error = self._aged_error = 0.0
        self.arq = ArqSender(repeats)
        self.progress_at = 0

    def grant(self, sinr: float, window: int, folded: bool = False) -> Grant:
        self._folds = folded
        sinr_db = 10 * math.log10(sinr) if sinr > 0 else -math.inf
        mcs = (self._fixed or self._adaptation.choose(sinr_db, folded)) if sinr > 0 else Mcs(1, 0)
        self._latest = Grant(self._user, mcs, window, self.arq.window.oldest, sinr_db)
        return self._latest

    def fill(self, grant: Grant, age_cost_db: float, frame: int, frame_end: int) -> None:
        bits, count = grant.mcs
        codec = self._codecs(self._folds)(count * PACKET_BYTES, self._layout.data_len, bits)
        codec.encode(self.arq.take(count, frame, frame_end), self._data)
        if (pilots := self._pilots[self._folds]) is not self._inserted:
            pilots.insert(self._payload)
            self._inserted = pilots
        self._served += 1
        power = grant.mcs.power(self._folds)
        self._predicted_error += 10 ** (-grant.predicted_sinr_db / 10) / power
        self._aged_error += 10 ** ((age_cost_db - grant.predicted_sinr_db) / 10) / power
        self._sent[frame] = grant.predicted_sinr_db, frame_end
        if len(self._sent) > _FRAMES_REMEMBERED:
            del self._sent[next(iter(self._sent))]

    def fall_silent(self) -> None:
        if self._inserted:
            self._payload[:], self._inserted = 0, None

    def acknowledge(self, ack: Acknowledgement, now: int) -> None:
        if ack.frame <= self._last_acknowledged or ack.frame not in self._sent:
            return
        earlier = ack.frame - 1
        if earlier > self._last_acknowledged and earlier in self._sent:
            self._missed_at = now
        self._last_acknowledged, self.sinr_db = ack.frame, ack.sinr_db
        predicted_db, frame_end = self._sent[ack.frame]
        self._sent = {frame: sent for frame, sent in self._sent.items() if frame > ack.frame}
        self._adaptation.learn(predicted_db, ack.sinr_db, 1 - ack.packets_ok / ack.packets)
        if self.arq.acknowledge(ack, frame_end):
            self.progress_at = now

    def holds(self, now: int) -> int:
        """The latest frame whose control message this user can be relied on to hold, or -1."""
        return self._last_acknowledged if now - self._missed_at >= _WARY_FRAMES else -1

    def stats(self) -> dict[str, Any]:
        arq, grant = self.arq.window, self._latest
        aged = self._aged_error / self._predicted_error if self._served else math.nan
        predicted = self._served / self._predicted_error if self._served else math.nan
        return {
            "user": self._user,
            "frames_served": self._served,
            "mcs": grant.mcs.name(self._layout.data_len) if grant and grant.mcs.packets else "off",
            "reported_sinr_db": self.sinr_db,
            "predicted_sinr_db": 10 * math.log10(predicted),
            "csi_age_cost_db": 10 * math.log10(aged),
            "packets_sent": arq.packets_sent,
            "packets_ok": arq.packets_ok,
            "bytes_delivered": arq.bytes_delivered,
            "delivered_at": arq.delivered_at,
            "goodput": 8 * arq.bytes_delivered / max(arq.delivered_at, 1),
            "pending": self.arq.busy,
        }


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
        self.session = session
        self.users = [TxUser(config, k, repeats, row) for k, row in enumerate(self._symbols)]
        self.frames = 0
        self.time = 0
        """Symbols in all frames so far."""
        self.csi_age = math.nan
        """Seconds from the sounding behind the latest design to the middle of its payload."""
        self.bare = False
        """Whether the latest frame went without a sounding."""
        self.closed = False

    @property
    def mean_csi_age(self) -> float:
        return self._total_csi_age / self._designed_frames if self._designed_frames else math.nan

    @property
    def ended(self) -> bool:
        return self._closing_sent >= _CLOSING_FRAMES

    @property
    def busy_users(self) -> list[int]:
        return [user for user, tx_user in enumerate(self.users) if tx_user.arq.busy]

    def acknowledge(self, ack: Acknowledgement) -> None:
        if ack.session == self.session:
            ack = ack._replace(frame=unwrap(ack.frame, self.frames))
            self.users[ack.user].acknowledge(ack, self.frames)

    def next_frame(self, plan: Plan, idle: float = 0.0) -> Frame:
        """`idle` is how long a radio has been off the air in all, in seconds."""
        config, number = self._config, self.frames
        self._timeline.note(number, self.time, idle)
        for tx_user in self.users:
            if not tx_user.arq.busy:
                tx_user.progress_at = number
        closing = self._closing_sent > 0 or (self.closed and not any(map(self._owed, self.users)))
        header = Header(self.session, number, plan.method, closing, waveform=config.waveform)
        if closing or plan.design < 0 or (not self._repeats and number < _LEAD_IN_FRAMES):
            for tx_user in self.users:
                tx_user.fall_silent()
            frame = Frame(header, b"", -1, self._symbols)
        else:
            frame = self._fill(header, plan)
        self._closing_sent += closing
        self.bare = frame.header.level == BARE
        self.frames += 1
        self.time += frame.header.frame_len(config)
        return frame

    def problem(self, user: int, plan: Plan) -> str | None:
        """Why `user`'s data is still owed, if the transmitter can tell. `plan` is the latest."""
        if not self.users[user].arq.busy:
            return None
        if user not in plan.heard:
            return "it is silent: none of its reports arrived"
        if self.users[user].arq.has_rivals:
            return "two receivers answer with its number"
        if plan.problem:
            return f"no design was found: {plan.problem.decode(errors='replace')}"
        return None

    def _owed(self, tx_user: TxUser) -> bool:
        waited = self.frames - tx_user.progress_at
        return tx_user.arq.busy and (self.patience is None or waited <= self.patience)

    def _fill(self, header: Header, plan: Plan) -> Frame:
        grants = tuple(
            self.users[user].grant(sinr, window, folds(plan.method))
            for user, sinr, window in zip(plan.users, plan.sinr, plan.windows, strict=True)
        )
        served = {grant.user: grant for grant in grants if grant.mcs.packets}
        acknowledged = min((self.users[user].holds(header.number) for user in served), default=-1)
        whole, packed = ControlInfo(plan.design, grants, plan.taps), b""
        header, control = self._overhead.choose(header, whole, plan, acknowledged)
        if control:
            form = self._control_channel.format(header.level, header.control_symbols)
            packed = control.pack(form.byte_count)
        end = self.time + header.frame_len(self._config)
        if self._repeats:
            self._note_age(header.number, plan.sounded)
        costs_db = dict(zip(plan.users, plan.age_costs_db, strict=False))
        for user, tx_user in enumerate(self.users):
            if user not in served:
                tx_user.fall_silent()
                continue
            tx_user.fill(served[user], costs_db.get(user, 0.0), header.number, end)
            if not self._repeats:
                tx_user.progress_at = header.number
        return Frame(header, packed, plan.design, self._symbols, self._age_cost(plan))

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
