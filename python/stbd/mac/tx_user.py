"""The transmitter's side of one user: its rate, its repeats and its symbols."""

import math
from collections import deque
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from ..dsp.pool import Job
from ..phy.coding import Codecs, ldpc_codec
from ..phy.config import LinkConfig
from ..phy.folded_pilots import FoldedPilots
from ..phy.header import Grant, Header
from ..phy.mcs import LDPC, PACKET_BYTES, Mcs, rates_for
from ..phy.pilots import Pilots
from .arq import ArqSender, loss_figures
from .forecasts import ForecastSummary
from .harq import HarqSender
from .incumbent import Incumbent
from .link_adaptation import Choice, LinkAdaptation
from .reports import Acknowledgement

_BLIND_MARGIN_DB = 4.0  # of link adaptation, when there is no ARQ
_FRAMES_REMEMBERED = 4096
_WARY_FRAMES = 24  # whole ones that follow a missed frame, since a user locks only to those
# A postamble costs 3% of a frame, and saves the heads that pulses hit. That pays once about a
# quarter of the frames meet one.
_PULSE_MEMORY, _PULSED_FRAMES = 12, 3


class _Sent(NamedTuple):
    choice: Choice
    end: int
    """In symbols."""
    bare: bool


class TxUser:
    """It writes the user's symbols to `payload`."""

    def __init__(self, config: LinkConfig, user: int, repeats: bool, payload: np.ndarray) -> None:
        self._layout, self._user = config.layout, user
        self._pilots = Pilots(config.layout, user), FoldedPilots(config.layout, user)
        self._payload, self._data = payload, self._pilots[0].data_in(payload)
        self._inserted: Pilots | None = None  # none while it is silent
        self._codecs = Codecs(f"user {user}", ldpc_codec)
        self._folds = False
        self._adaptation = LinkAdaptation(config, 0.0 if repeats else _BLIND_MARGIN_DB)
        self._fixed: Mcs | None = None
        if config.mcs != "auto":
            self._fixed = LDPC.parse(config.mcs, self._layout.data_len)
        self._sent: dict[int, _Sent] = {}
        self._choice = Choice(Mcs(1, 0), -math.inf)
        self.addresses, self.receivers = Incumbent(), Incumbent()
        """Of those that send its channel reports, and of those that acknowledge."""
        self.isi = 0.0
        self._pulsed: deque[bool] = deque(maxlen=_PULSE_MEMORY)
        self._last_acknowledged = -1
        self._missed_at = self._searched_at = -_WARY_FRAMES
        self.sinr_db = math.nan
        self._latest: Grant | None = None
        self._forecasts = ForecastSummary()
        self.arq = ArqSender(repeats)
        self._harq = HarqSender(self.arq.window, self._layout.data_len) if repeats else None
        self.progress_at, self.granted_at, self.served_at = 0, -1, -1
        """Frames. A grant may leave its user off."""

    @property
    def address(self) -> int:
        """Of the receiver, or 0 before it has reported."""
        return self.addresses.name or 0

    def needs_preamble(self, now: int) -> bool:
        """Whether this user has yet to lock, has lately lost the stream, or meets pulses."""
        is_wary = now - self._searched_at < _WARY_FRAMES
        return self._last_acknowledged < 0 or is_wary or any(self._pulsed)

    @property
    def wants_postamble(self) -> bool:
        return sum(self._pulsed) >= _PULSED_FRAMES

    def grant(
        self, frame: int, sinr: float, age_cost_db: float, window: int, folded: bool
    ) -> Grant:
        self._folds, self.granted_at = folded, frame
        sinr_db, mcs, repeats = -math.inf, Mcs(1, 0), None
        if sinr > 0:
            sinr_db = 10 * math.log10(sinr / (1 + sinr * self.isi))
            self._choice = self._adaptation.choose(sinr_db, folded, age_cost_db)
            mcs = self._fixed or self._choice.mcs
            if self._harq:
                mcs, repeats = self._harq.plan(frame, mcs)
        oldest = self.arq.window.oldest
        self._latest = Grant(self._user, mcs, window, oldest, sinr_db, self.address, repeats or ())
        return self._latest

    def fill(self, grant: Grant, age_cost_db: float, header: Header, frame_end: int) -> Job:
        """Take the user's packets. Returns the job of coding them, which any thread may do."""
        (bits, count), frame = grant.mcs, header.number
        sizes = count * PACKET_BYTES, self._layout.data_len, bits
        codec: Any = self._codecs(*sizes, grant.reserved, self._folds)
        repeats = self._harq.repeats(grant, frame, frame_end) if self._harq else []
        data = self.arq.take(count, frame, frame_end)
        if self._harq:
            self._harq.note_sent(frame, codec, data, grant)
        encode = partial(codec.encode, data, self._data, repeats)
        if (pilots := self._pilots[self._folds]) is not self._inserted:
            pilots.insert(self._payload)
            self._inserted = pilots
        self._forecasts.add(grant.predicted_sinr_db, age_cost_db, grant.mcs.power(self._folds))
        self.served_at = frame
        self._sent[frame] = _Sent(self._choice, frame_end, header.bare)
        if len(self._sent) > _FRAMES_REMEMBERED:
            del self._sent[next(iter(self._sent))]
        return encode

    def fall_silent(self) -> None:
        if self._inserted:
            self._payload[:], self._inserted = 0, None

    def acknowledge(self, ack: Acknowledgement, now: int) -> None:
        restarts = self.receivers.handovers
        if not self.receivers.admits(ack.receiver, ack.frame):
            return
        if self.receivers.handovers > restarts:
            self.arq.restart()
            self.progress_at = now
            if self._harq:
                self._harq.forget()
        if ack.frame <= self._last_acknowledged or ack.frame not in self._sent:
            return
        earlier, (choice, frame_end, bare) = ack.frame - 1, self._sent[ack.frame]
        if earlier > self._last_acknowledged and earlier in self._sent:
            self._missed_at = now
            if not bare:  # Otherwise it was still locked, and only a message was lost.
                self._searched_at = now
        self._last_acknowledged, self.sinr_db = ack.frame, ack.sinr_db
        self._sent = {frame: sent for frame, sent in self._sent.items() if frame > ack.frame}
        self._adaptation.learn(choice, ack.sinr_db, 1 - ack.packets_ok / ack.packets)
        self._pulsed.append(ack.hit_share > 0)
        if self.arq.acknowledge(ack, frame_end):
            self.progress_at = now
        if self._harq:
            self._harq.acknowledge(ack.frame, ack.sinr_db, rates_for(choice.folds))

    def holds(self, now: int) -> int:
        """The latest frame whose control message this user can be relied on to hold, or -1."""
        return self._last_acknowledged if now - self._missed_at >= _WARY_FRAMES else -1

    def stats(self) -> dict[str, Any]:
        arq, grant = self.arq.window, self._latest
        return {
            "user": self._user,
            "frames_served": self._forecasts.frames,
            "mcs": grant.mcs_name(self._layout.data_len) if grant else "off",
            "reported_sinr_db": self.sinr_db,
            "predicted_sinr_db": self._forecasts.predicted_sinr_db,
            "csi_age_cost_db": self._forecasts.age_cost_db,
            "packets_sent": arq.packets_sent,
            "packets_ok": arq.packets_ok,
            **loss_figures(arq.first_tries.made, arq.first_tries.failed),
            "bytes_delivered": arq.bytes_delivered,
            "delivered_at": arq.delivered_at,
            "goodput": 8 * arq.bytes_delivered / max(arq.delivered_at, 1),
            **self.arq.queue.stats(),
            "receiver_restarts": self.receivers.handovers,
            "pending": self.arq.busy or bool(self.arq.failure),
        }
