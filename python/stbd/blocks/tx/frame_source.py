"""What the blocks that start a transmitter's frames share: the users' queues, and when to send."""

import secrets
import threading
import time
import weakref
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import Any, Literal

import numpy as np
import pmt

from ..._native import Frame, Plan
from ...dsp import pool
from ...errors import BadInput, LinkFailure
from ...limits import MAX_QUEUED_BYTES, true_or_false, whole_number
from ...mac.pacing import Pacer, State
from ...mac.queues import QUEUES
from ...mac.tx import MacTx
from ...phy.config import LinkConfig
from ..messages import Pmt, may_drop, pack, pdu_bytes, unpack
from ..runtime.base import WORK_DONE, Block
from ..runtime.design_messages import parse_combiner_message
from ..runtime.stall_watchdog import StallWatchdog

Patience = int | Literal["auto"] | None

_PATIENCE_FRAMES = 100
_STUCK_SECONDS = 3.5  # longer than a feedback channel waits for a user
_SLOW_SECONDS = 4.0
_SLOW_SINR_DB = 10.0
_FRAMES_A_LOOK = 16


def data_ports(config: LinkConfig) -> dict[str, int]:
    """Each data port's user. GRC drops the number from a port that stands alone."""
    ports = {f"data{user}": user for user in range(config.users)}
    return ports | {"data": 0} if config.users == 1 else ports


class FrameSource(Block):
    """Asks for each frame's plan, and fills the frame once it may. A subclass gives `send`.

    packet_encoder's docstring explains the arguments and the ports.
    """

    def __init__(
        self,
        config: LinkConfig,
        outputs: int,
        lockstep: bool,
        repeats: bool,
        patience: Patience,
        session: int | None,
        files: Sequence[str | Path],
        handlers: Mapping[str, Callable[[Pmt], None]],
        message_outputs: Sequence[str] = (),
    ) -> None:
        lockstep, repeats = true_or_false("lockstep", lockstep), true_or_false("repeats", repeats)
        if session is None:
            session = 0 if lockstep else secrets.randbits(16)
        whole_number("session", session, 0, 0xFFFF)
        self.check_files(config, files)
        self._config, self.lockstep = config, lockstep
        self._sets_patience = patience == "auto" and lockstep
        self._mac = MacTx(config, session, repeats)
        if patience not in (None, "auto"):
            self._mac.patience = whole_number("patience", patience, 1, 1 << 40)
        self._lock = threading.Lock()
        self._plan, self._pacer = Plan(config.method), Pacer(lockstep)
        self._watchdog = StallWatchdog()
        self._orphaned = False
        self._failures: dict[int, str] = {}
        self.must_deliver = self._sets_patience
        """Whether giving a user up is an error."""
        self.finished = threading.Event()
        self.on_frame: Callable[[Frame, np.ndarray], None] | None = None
        """Is shown each frame and its users' symbols, on the block's thread."""
        self.set_queues()
        for user, path in enumerate(files):
            self.send_file(user, path)
            self.close()

        ports = {port: partial(self._on_data, user) for port, user in data_ports(config).items()}
        own = {"reports": self._on_report, "combiner": self._on_plan, "due": self._on_due}
        super().__init__(
            0, outputs, {**ports, **own, **handlers}, ["request", "stats", *message_outputs]
        )
        self.set_msg_handler(pmt.intern("system"), self._on_system)

    @staticmethod
    def check_files(config: LinkConfig, files: Sequence[str | Path]) -> None:
        if len(files) > config.users:
            raise BadInput(f"there are {len(files)} files for {config.users} users")

    @staticmethod
    def patience_for(config: LinkConfig, delay: float = 0.0) -> int:
        """Frames without progress that show a user to be lost, if reports take `delay` seconds."""
        delay_frames = int(delay * config.symbol_rate / config.layout.data_len)
        return _PATIENCE_FRAMES + 4 * (config.users + delay_frames)

    def send(self, frame: Frame, symbols: np.ndarray, outputs: list[np.ndarray]) -> int | None:
        """Put `frame` on the outputs. Returns what `process` should."""
        raise NotImplementedError

    def may_send(self, number: int) -> bool:
        """Whether the blocks that follow are ready for frame `number`."""
        return True

    def send_file(self, user: int, path: str | Path) -> None:
        """Send a file, which a file_sink at the user writes out."""
        whole_number("user", user, 0, self._config.users - 1)
        with self._lock:
            self._mac.add_file(user, path)

    def send_pdu(self, user: int, data: bytes) -> None:
        """Queue `data`, as a message to the user's data port would."""
        whole_number("user", user, 0, self._config.users - 1)
        with self._lock:
            self._mac.add_pdu(user, bytes(data))

    def set_queues(self, kind: str = "lossless", limit: int = MAX_QUEUED_BYTES) -> None:
        """Choose how each user's PDUs wait, and up to how many bytes. None may be waiting yet."""
        if not isinstance(kind, str) or kind not in QUEUES:
            raise BadInput(f"a queue must be {' or '.join(QUEUES)}, not {kind!r}")
        whole_number("the queue's limit in bytes", limit, 1, 1 << 40)
        # In lockstep the wall clock means nothing. A proxy leaves the MAC free to be collected.
        mac, rate = weakref.proxy(self._mac), self._config.symbol_rate
        clock = (lambda: mac.time / rate) if self.lockstep else time.monotonic
        with self._lock:
            if any(mac.queues):
                raise BadInput("the queues must be chosen before any PDU is sent")
            self._mac.queues = [QUEUES[kind](limit, clock) for _ in mac.queues]

    def close(self) -> None:
        """End the stream once all data is delivered, or given up."""
        self._mac.closed = True

    def acknowledge(self, data: bytes) -> None:
        """Take a packed report of either kind. May be called from any thread."""
        with self._lock:
            self._mac.take_report(data)

    @property
    def frames(self) -> int:
        return self._mac.frames

    @property
    def symbols(self) -> int:
        """Symbol periods in all frames so far."""
        return self._mac.time

    def user_stats(self) -> list[dict[str, Any]]:
        with self._lock:
            return [self._mac.stats(user) for user in range(self._config.users)]

    def problem(self, user: int) -> str | None:
        """Why `user` still lacks data, where the transmitter can establish that."""
        with self._lock:
            return self._mac.problem(user, self._plan)

    def process(self, inputs: list[np.ndarray], outputs: list[np.ndarray]) -> int | None:
        mac, pacer, number = self._mac, self._pacer, self._mac.frames
        if mac.ended or self._orphaned:
            return self._end()
        self._request()
        if pacer.state is State.DESIGNING and self.lockstep:
            self._check_wait()
        if pacer.state is not State.READY or not self.may_send(number):
            return 0

        self.handle_waiting("reports")
        if mac.closed:
            for port in data_ports(self._config):
                self.handle_waiting(port)
        with self._lock:
            frame = mac.next_frame(self._plan, pacer.idle)
        symbols = mac.encode()
        pacer.note_built()
        self._mention_failures()
        if self.on_frame:
            self.on_frame(frame, symbols)
        self._request()
        written = self.send(frame, symbols, outputs)
        if self.listened_to("stats"):
            for stats in self.user_stats():
                self.publish("stats", pack(stats | {"frame": number, "csi_age": frame.csi_age}))
        if self.must_deliver and mac.closed and not number % _FRAMES_A_LOOK:
            self._mention_slow_users(self._plan.method)
        return written

    def take_plan(self, frame: int, plan: Plan, feedback_delay: float) -> None:
        if frame > self._pacer.requested:
            raise BadInput(f"it plans frame {frame}, which was not asked for")
        self._plan = plan
        self._pacer.note_plan(frame)
        if self._sets_patience:
            self._mac.patience = self.patience_for(self._config, feedback_delay)

    def begin(self) -> None:
        self._began_at = time.monotonic()
        pool.start()  # The designer's thread has a lower priority, which it would hand down.

    def resume(self) -> None:
        # The estimator said that it had stopped, and a radio may no longer be there.
        self.handle_waiting("combiner")
        self._orphaned = False
        self._pacer.forget_radio()
        self.finished.clear()

    def finish(self) -> None:
        self.finished.set()

    def _end(self) -> int:
        owed = [user["user"] for user in self.user_stats() if user["pending"]]
        if self._mac.ended and self.must_deliver and owed:
            guess = "its packets or its reports stopped getting through"
            lost = (f"user {k} lacks its data, as {self.problem(k) or guess}" for k in owed)
            self.fail_once_ended(LinkFailure("; ".join(lost)))
        return WORK_DONE

    def _mention_failures(self) -> None:
        for user, failure in self._mac.failures.items():
            if failure != self._failures.get(user):
                self._failures[user] = failure
                self.warn(f"user {user}'s file is given up: {failure}", always=True)

    def _mention_slow_users(self, method: str) -> None:
        slow = [
            f"user {user['user']} has {user['bytes_delivered'] // 1000} kB so far, at only "
            f"{user['reported_sinr_db']:.1f} dB of SINR"
            for user in self.user_stats()
            if user["pending"] and user["reported_sinr_db"] < _SLOW_SINR_DB
        ]
        if slow and time.monotonic() - self._began_at > _SLOW_SECONDS / 2:
            self.warn(f"still sending with {method}: {'; '.join(slow)}")

    def _request(self) -> None:
        if self._pacer.take_request():
            mac = self._mac
            with self._lock:
                busy = mac.busy_users
            fields = {"session": mac.session, "frame": mac.frames, "time": mac.time}
            fields["growth"] = mac.growth
            state = {"idle": self._pacer.idle, "busy": busy, "after_bare": mac.bare}
            self.publish("request", pack(fields | state))

    def _check_wait(self) -> None:
        """GNU Radio calls a waiting source four times a second."""
        if (waited := self._pacer.waited) < 0.1:
            return
        if self._watchdog.seconds(self.peers) > _STUCK_SECONDS:
            raise LinkFailure(
                f"no design came for frame {self.frames}, and no block is at work; in lockstep, "
                "wire `request` to a feedback channel, and its `release` back"
            )
        if self._watchdog.unchanged > _SLOW_SECONDS:  # A large array's users are only slow.
            self.warn(f"frame {self.frames} has waited {waited:.0f} s for its design, or its users")

    def _on_data(self, user: int, message: Pmt) -> None:
        data = pdu_bytes(message)
        try:
            self.send_pdu(user, data)
        except BadInput as error:
            # A message port cannot hold its source back, nor tell it of a refusal.
            is_lossless = self._mac.queues[user].is_lossless and not may_drop(message)
            if is_lossless and not self._mac.is_closing:
                raise LinkFailure(f"a PDU for user {user} would be lost: {error}") from None
            raise

    def _on_report(self, message: Pmt) -> None:
        self.acknowledge(pdu_bytes(message))

    def _on_plan(self, message: Pmt) -> None:
        if pmt.is_eof_object(message):
            self._orphaned = True
        else:
            self.take_plan(*parse_combiner_message(message, self._config))

    def _on_due(self, message: Pmt) -> None:
        due = unpack(message, frame=int, idle=float, urgent=bool)
        self._pacer.note_due(due["frame"], due["idle"], due["urgent"])

    def _on_system(self, message: Pmt) -> None:
        """One user's data source coming to an end must not end the link for all."""
