"""Fills each frame: its header, its announcement and every user's symbols."""

import math
from typing import Any, NamedTuple

import numpy as np

from ..phy.broadcast import Broadcast
from ..phy.coding import Codecs
from ..phy.config import LinkConfig
from ..phy.header import Announcement, Grant, Header, unwrap
from ..phy.mcs import Mcs, parse_mcs
from ..phy.pilots import Pilots
from .planning import Plan
from .rate_control import RateControl
from .reports import Acknowledgement
from .sender import Sender

_CLOSING_FRAMES = 3
_LEAD_IN_FRAMES = 2  # without repeats, receivers must be locked before any data is sent
_BLIND_MARGIN_DB = 4.0
_FRAMES_REMEMBERED = 4096


class Frame(NamedTuple):
    header: Header
    announcement: bytes
    design: int
    symbols: np.ndarray
    """(K, payload_len): each user's pilots and data."""


class UserLink:
    """The transmitter's side of one user."""

    def __init__(self, config: LinkConfig, user: int, repeats: bool) -> None:
        self._layout, self._user = config.layout, user
        self._pilots = Pilots(config.layout, user)
        self._codecs = Codecs(f"user {user}")
        self._rate = RateControl(self._layout.data_len, 0.0 if repeats else _BLIND_MARGIN_DB)
        self._fixed = None if config.mcs == "auto" else parse_mcs(config.mcs, self._layout.data_len)
        self._predicted_db: dict[int, float] = {}
        self._last_acknowledged = -1
        self._sinr_db = math.nan
        self._latest: Grant | None = None
        self._served = 0
        self._predicted_error = 0.0
        self.sender = Sender(repeats)
        self.progress_at = 0

    def grant(self, sinr: float, window: int) -> Grant:
        sinr_db = 10 * math.log10(sinr) if sinr > 0 else -math.inf
        mcs = (self._fixed or self._rate.choose(sinr_db)) if sinr > 0 else Mcs(1, 0)
        self._latest = Grant(self._user, mcs, window, self.sender.oldest, sinr_db)
        return self._latest

    def fill(self, payload: np.ndarray, grant: Grant, frame: int, frame_end: int) -> None:
        data = np.frombuffer(self.sender.take(grant.mcs.packets, frame, frame_end), np.uint8)
        codec = self._codecs(len(data), self._layout.data_len, grant.mcs.bits_per_symbol)
        self._pilots.insert(codec.encode(data), payload)
        self._served += 1
        self._predicted_error += 10 ** (-grant.predicted_sinr_db / 10)
        self._predicted_db[frame] = grant.predicted_sinr_db
        if len(self._predicted_db) > _FRAMES_REMEMBERED:
            del self._predicted_db[next(iter(self._predicted_db))]

    def acknowledge(self, ack: Acknowledgement, now: int) -> None:
        if ack.frame <= self._last_acknowledged or ack.frame not in self._predicted_db:
            return
        self._last_acknowledged, self._sinr_db = ack.frame, ack.sinr_db
        loss = 1 - ack.packets_ok / ack.packets
        self._rate.learn(self._predicted_db.pop(ack.frame), ack.sinr_db, loss)
        if self.sender.acknowledge(ack):
            self.progress_at = now

    def stats(self) -> dict[str, Any]:
        sender, grant = self.sender, self._latest
        predicted = self._served / self._predicted_error if self._served else math.nan
        return {
            "user": self._user,
            "frames_served": self._served,
            "mcs": grant.mcs.name(self._layout.data_len) if grant and grant.mcs.packets else "off",
            "reported_sinr_db": self._sinr_db,
            "predicted_sinr_db": 10 * math.log10(predicted),
            "packets_sent": sender.packets_sent,
            "packets_ok": sender.packets_ok,
            "bytes_delivered": sender.bytes_delivered,
            "delivered_at": sender.delivered_at,
            "goodput": 8 * sender.bytes_delivered / max(sender.delivered_at, 1),
            "pending": sender.busy,
        }


class Transmission:
    """After `close`, it ends once each user's data is delivered or stuck for `patience` frames."""

    def __init__(
        self, config: LinkConfig, session: int, repeats: bool = True, patience: int | None = None
    ) -> None:
        self._config, self._repeats, self._patience = config, repeats, patience
        self._broadcast = Broadcast(config.layout)
        self._closing_sent = 0
        self.session = session
        self.links = [UserLink(config, user, repeats) for user in range(config.users)]
        self.frames = 0
        self.time = 0
        """Symbols in all frames so far."""
        self.csi_age = 0.0
        """Seconds from the sounding behind the latest design to the middle of its frame."""
        self.closed = False

    @property
    def ended(self) -> bool:
        return self._closing_sent >= _CLOSING_FRAMES

    @property
    def busy_users(self) -> list[int]:
        return [user for user, link in enumerate(self.links) if link.sender.busy]

    def acknowledge(self, ack: Acknowledgement) -> None:
        if ack.session == self.session:
            ack = ack._replace(frame=unwrap(ack.frame, self.frames))
            self.links[ack.user].acknowledge(ack, self.frames)

    def next_frame(self, plan: Plan) -> Frame:
        config, number = self._config, self.frames
        for link in self.links:
            if not link.sender.busy:
                link.progress_at = number
        closing = self._closing_sent > 0 or (self.closed and not any(map(self._owed, self.links)))
        header = Header(self.session, number, plan.method, closing)
        symbols = np.zeros((config.users, config.layout.payload_len), np.complex64)
        if closing or plan.design < 0 or (not self._repeats and number < _LEAD_IN_FRAMES):
            frame = Frame(header, b"", -1, symbols)
        else:
            frame = self._fill(header, plan, symbols)
        self._closing_sent += closing
        self.frames += 1
        self.time += frame.header.frame_len(config)
        return frame

    def _owed(self, link: UserLink) -> bool:
        waited = self.frames - link.progress_at
        return link.sender.busy and (self._patience is None or waited <= self._patience)

    def _fill(self, header: Header, plan: Plan, symbols: np.ndarray) -> Frame:
        grants = tuple(
            self.links[user].grant(sinr, window)
            for user, sinr, window in zip(plan.users, plan.sinr, plan.windows, strict=True)
        )
        announcement = Announcement(plan.design, grants, plan.taps)
        count = self._broadcast.symbols_for(plan.level, announcement.size)
        header = header._replace(level=plan.level, announcement_symbols=count)
        end = self.time + header.frame_len(self._config)
        frame_time = (end - self.time) / self._config.symbol_rate
        self.csi_age = (header.number + 0.5 - plan.sounded) * frame_time
        for grant in grants:
            if grant.mcs.packets:
                link = self.links[grant.user]
                link.fill(symbols[grant.user], grant, header.number, end)
                if not self._repeats:
                    link.progress_at = header.number
        packed = announcement.pack(self._broadcast.format(plan.level, count).byte_count)
        return Frame(header, packed, plan.design, symbols)
