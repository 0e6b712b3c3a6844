"""Gives the users' data to the frame engine in lib/link/mac_tx.h, and says what became of it."""

import secrets
import threading
import time
import weakref
from functools import partial
from pathlib import Path
from typing import Any

from .. import _native
from .._native import Plan
from ..errors import BadInput
from ..files.pipes import ByteBuffer, PipeReader, is_pipe
from ..limits import MAX_PDU_BYTES, whole_number
from ..phy.config import LinkConfig
from ..phy.header import mcs_name
from ..phy.mcs import FOLDED_LDPC, LDPC, PACKET_BYTES, ladder
from .files import FileReader, check_sendable
from .queues import QUEUES, PduQueue
from .reports import loss_figures
from .streams import OUTPUT_STATUS, OutputStatus, State, StreamSender

_STATUS_KIND = bytes([OUTPUT_STATUS])


class MacTx(_native.MacTx):
    """Each `next_frame` overwrites `symbols`. With `repeats` off, a packet is sent once.

    Any thread may call the methods here. Those that it inherits need the `lock`.
    """

    def __init__(self, config: LinkConfig, session: int, repeats: bool = True) -> None:
        data_len = config.layout.data_len
        ladders = [ladder(rates, data_len) for rates in (LDPC, FOLDED_LDPC)]
        super().__init__(config, session, repeats, _native.Rates(ladders))
        self._config, self._paths = config, dict[int, object]()
        self._streams: dict[int, StreamSender] = {}
        self._most_packets = data_len * max(LDPC.coded_db) // (8 * PACKET_BYTES)
        self.stream_room = 4 * self._most_packets * PACKET_BYTES
        """Bytes that a source should hold, so that no frame lacks any."""
        self.lock = threading.Lock()
        self.queues = [PduQueue() for _ in range(config.users)]
        self.failures: dict[int, str] = {}
        """Why a user's file or stream was given up."""
        self.power, self.schedule = config.power, config.schedule
        """The rules in use, for messages."""
        self.set_mcs(None)

    def set_mcs(self, mcs: str | None) -> None:
        """From the next frame on, "auto" or a fixed choice. None is the link's own."""
        mcs = mcs or self._config.mcs
        fixed = None if mcs == "auto" else LDPC.parse(mcs, self._config.layout.data_len)
        with self.lock:
            self.set_fixed_rate(fixed)

    def set_queues(self, kind: str, limit: int, in_sample_time: bool) -> None:
        """Choose how each user's PDUs wait, and up to how many bytes. None may be waiting yet."""
        if not isinstance(kind, str) or kind not in QUEUES:
            raise BadInput(f"a queue must be {' or '.join(QUEUES)}, not {kind!r}")
        whole_number("the queue's limit in bytes", limit, 1, 1 << 40)
        mac, rate = weakref.proxy(self), self._config.symbol_rate  # so that it can be collected
        clock = (lambda: mac.time / rate) if in_sample_time else time.monotonic
        with self.lock:
            if any(self.queues):
                raise BadInput("the queues must be chosen before any PDU is sent")
            self.queues = [QUEUES[kind](limit, clock) for _ in self.queues]

    def add_pdu(self, user: int, data: bytes) -> None:
        """Queue `data`, as a message to the user's data port would."""
        with self.lock:
            arq, pdu = self._arq_for(user), bytes(data)
            if len(pdu) > MAX_PDU_BYTES:
                raise BadInput(f"a PDU has {len(pdu)} bytes, and the limit is {MAX_PDU_BYTES}")
            self.queues[user].push(pdu)
            arq.note_queued(self.queues[user].fill)

    def add_file(self, user: int, path: str | Path | ByteBuffer) -> None:
        """Send a file, which a file_sink at the user writes out. A pipe goes as a stream."""
        name = "a byte port" if isinstance(path, ByteBuffer) else path
        with self.lock:
            if (arq := self._arq_for(user)).has_file or arq.is_open:
                earlier = self._paths[user]
                raise BadInput(f"cannot send {name} while {earlier} is under way to the same user")
            if isinstance(path, ByteBuffer) or is_pipe(path):
                # A receiver tells a restart by the name. A simulation must give one result.
                run = secrets.randbits(32) if self.session else self.frames % 2**32
                self._streams[user] = StreamSender(self._source_at(path), run, arq)
            else:
                arq.start_file(FileReader(path, partial(self.failures.__setitem__, user)))
            self._paths[user] = name

    def _source_at(self, path: str | Path | ByteBuffer) -> PipeReader | ByteBuffer:
        if isinstance(path, ByteBuffer):
            return path
        check_sendable(path)
        try:
            return PipeReader(path, self.stream_room)
        except OSError as error:
            raise BadInput(f"cannot send {path}: {error.strerror}") from None

    def pull_streams(self) -> None:
        """Take what their sources have for the next frame. It needs the `lock`."""
        for user, stream in self._streams.items():
            if (tx_user := self.user(user)).arq.is_open and (cause := self._pull(tx_user, stream)):
                self.failures[user] = f"the stream has a gap from byte {stream.offset} on: {cause}"
                stream.cut()

    def _pull(self, tx_user: _native.TxUser, stream: StreamSender) -> str | None:
        if isinstance(stream.source, ByteBuffer) and stream.source.is_cut:
            return "the flowgraph was restarted"
        if self.patience and self.frames - tx_user.progress_at > self.patience:
            return "it had stopped getting through"  # Its source may feed other users too.
        try:
            if not tx_user.arq.is_held:
                stream.pull(self._most_packets, tx_user.latest.packets)
        except OSError as error:
            return f"its source could not be read: {error.strerror}"
        return None

    def close_streams(self) -> None:
        """Let their sources go, once the link has ended."""
        for stream in self._streams.values():
            stream.source.close()

    @property
    def waits_for_sources(self) -> bool:
        """Whether a stream is open, and nothing else is owed to anyone."""
        with self.lock:
            self.pull_streams()
            arqs = [self.user(user).arq for user in range(self._config.users)]
            return {arq.waits_for_source for arq in arqs if arq.is_pending} == {True}

    def is_busy(self, user: int) -> bool:
        with self.lock:
            return bool(self.user(user).arq.is_busy)

    def progress(self) -> object:
        """It changes while any user gets data, or has a source or a reader that takes its time."""
        with self.lock:
            users = [self.user(user) for user in range(self._config.users)]
            if any(user.arq.waits_for_source for user in users):
                return object()
            return [user.progress_at for user in users if user.arq.is_pending]

    def take_report(self, data: bytes) -> _native.ChannelReport | None:
        if data[1:2] != _STATUS_KIND:
            return super().take_report(data)
        number, session, address, condition = OutputStatus.parse(data)
        user = self.user(whole_number("user", number, 0, self._config.users - 1))
        if (session, address) != (self.session, user.addresses.name):
            return None
        stream = self._streams.get(number)
        user.arq.is_held = condition.state is State.FULL
        if user.arq.is_held:
            user.progress_at = self.frames
        elif condition.state is State.LEFT and stream and isinstance(stream.source, ByteBuffer):
            stream.close()  # As ever in GNU Radio, a source ends when its sink has had enough.
        elif condition.problem and number in self._paths:
            self.failures.setdefault(number, condition.problem)
            user.arq.give_up()
            if stream:
                stream.close()
        return None

    def user_stats(self) -> list[dict[str, Any]]:
        with self.lock:
            return [self._stats(user) for user in range(self._config.users)]

    def _stats(self, user: int) -> dict[str, Any]:
        tx_user = self.user(user)
        arq, forecasts = tx_user.arq, tx_user.forecasts
        return {
            "user": user,
            "frames_served": forecasts.frames,
            "mcs": mcs_name(tx_user.latest, self._config.layout.data_len),
            "reported_sinr_db": tx_user.sinr_db,
            "predicted_sinr_db": forecasts.predicted_sinr_db,
            "csi_age_cost_db": forecasts.age_cost_db,
            "packets_sent": arq.packets_sent,
            "packets_ok": arq.packets_ok,
            **loss_figures(arq.first_tries.made, arq.first_tries.failed),
            "bytes_delivered": arq.bytes_delivered,
            "delivered_at": arq.delivered_at,
            "goodput": 8 * arq.bytes_delivered / max(arq.delivered_at, 1),
            **self.queues[user].stats(),
            "receiver_restarts": tx_user.receivers.handovers,
            "pending": arq.is_pending or user in self.failures,
            "csi_age": self.mean_csi_age,
        }

    def problem(self, user: int, plan: Plan) -> str | None:
        """Why `user`'s data is still owed, if the transmitter can tell. `plan` is the latest."""
        tx_user = self.user(user)
        if tx_user.arq.is_pending and tx_user.arq.is_held:
            return "its reader was still holding it back"
        if not tx_user.arq.is_busy:
            return "its source has not ended" if tx_user.arq.is_open else self.failures.get(user)
        if user not in plan.heard:
            return "it is silent: none of its reports arrived"
        if tx_user.receivers.has_rivals:
            return "two receivers answer with its number"
        if plan.problem:
            return f"no design was found: {plan.problem.decode(errors='replace')}"
        if not tx_user.served_at < tx_user.progress_at + 1 < self.frames:
            return None
        frames = "no frame served it" if tx_user.served_at < 0 else "frames stopped serving it"
        if tx_user.granted_at > tx_user.progress_at:
            return f"{frames}: the power rule {self.power} left it off, or its signal is too weak"
        return f"{frames}: the schedule {self.schedule} passed it over, or its reports stopped"

    def _arq_for(self, user: int) -> _native.ArqSender:
        whole_number("user", user, 0, self._config.users - 1)
        if self.is_closing:
            raise BadInput(
                f"the link has ended, so data for user {user} is dropped; make a new transmitter"
            )
        return self.user(user).arq
