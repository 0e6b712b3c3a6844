"""What the blocks that start a transmitter's frames share: when to send the next."""

import os
import secrets
import threading
import time
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import Any, Literal

import numpy as np
import pmt

from ..._native import Frame, Plan, start_pool
from ...errors import BadInput, LinkFailure
from ...files.pipes import is_pipe
from ...limits import MAX_QUEUED_BYTES, true_or_false, whole_number
from ...mac.pacing import Pacer, Request, State
from ...mac.tx import MacTx
from ...phy.config import LinkConfig
from ..messages import Pmt, may_drop, pack, pdu_bytes, symbol, unpack
from ..runtime.base import WORK_DONE, Block
from ..runtime.design_messages import parse_combiner_message, request_message
from .supervisor import Supervisor

Patience = int | Literal["auto"] | None

_PATIENCE_FRAMES = 100
_SOURCE_POLL_SECONDS = 0.005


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
        self.config, self.lockstep = config, lockstep
        self._sets_patience = patience == "auto" and lockstep
        self.mac = mac = MacTx(config, session, repeats)
        if patience not in (None, "auto"):
            mac.patience = whole_number("patience", patience, 1, 1 << 40)
        self.send_file, self.send_pdu, self.user_stats = mac.add_file, mac.add_pdu, mac.user_stats
        self._plan, self._pacer = Plan(config.method), Pacer(lockstep)
        self._supervisor, self._orphaned = Supervisor(self, mac), False
        self.must_deliver = self._sets_patience
        """Whether giving a user up is an error."""
        self.latest: Frame | None = None
        self.waits_for_data = False
        """Whether it makes no frames while they could only wait for a stream's source."""
        self.set_mcs, self.finished = mac.set_mcs, threading.Event()
        self.on_frame: Callable[[Frame, np.ndarray], None] | None = None
        """Is shown each frame and its users' symbols, on the block's thread."""
        self.set_queues()
        for user, path in enumerate(files):
            self.send_file(user, path)
            self.close()

        ports = {port: partial(self._on_data, user) for port, user in data_ports(config).items()}
        self._undrained = list(ports)
        handlers = {**handlers, "wake": lambda _: None}
        own = {"reports": self._on_report, "combiner": self._on_plan, "due": self._on_due}
        super().__init__(
            0, outputs, {**ports, **own, **handlers}, ["request", "stats", *message_outputs]
        )
        self.set_msg_handler(pmt.intern("system"), self._on_system)

    @staticmethod
    def check_files(config: LinkConfig, files: Sequence[str | Path]) -> None:
        if len(files) > config.users:
            raise BadInput(f"there are {len(files)} files for {config.users} users")
        pipes = [os.path.realpath(path) for path in files if is_pipe(path)]
        for pipe in pipes:
            if pipes.count(pipe) > 1 and not Path(pipe).is_char_device():
                raise BadInput("one pipe cannot feed two users, since each would get a part of it")

    @staticmethod
    def patience_for(config: LinkConfig, delay: float = 0.0) -> int:
        """Frames without progress that show a user to be lost, if reports take `delay` seconds."""
        delay_frames = int(delay * config.symbol_rate / config.layout.data_len)
        return _PATIENCE_FRAMES + 4 * (config.users + delay_frames)

    def send(self, frame: Frame, outputs: list[np.ndarray]) -> int | None:
        """Call `look_ahead`, and put `frame` on the outputs. Returns what `process` should."""
        raise NotImplementedError

    def may_send(self, number: int) -> bool:
        """Whether the blocks that follow are ready for frame `number`."""
        return True

    def ask(self, request: Request) -> None:
        """For the next frame's plan, which comes to `take_plan`."""
        self.publish("request", request_message(request))

    def set_queues(self, kind: str = "lossless", limit: int = MAX_QUEUED_BYTES) -> None:
        """Choose how each user's PDUs wait, and up to how many bytes. None may be waiting yet."""
        self.mac.set_queues(kind, limit, in_sample_time=self.lockstep)

    def close(self) -> None:
        """End the stream once all data is delivered, or given up."""
        self.mac.closed = True

    @property
    def frames(self) -> int:
        return self.mac.frames

    @property
    def symbols(self) -> int:
        """Symbol periods in all frames so far."""
        return self.mac.time

    def problem(self, user: int) -> str | None:
        """Why `user` still lacks data, where the transmitter can establish that."""
        with self.mac.lock:
            return self.mac.problem(user, self._plan)

    def process(self, inputs: list[np.ndarray], outputs: list[np.ndarray]) -> int | None:
        mac, pacer = self.mac, self._pacer
        if mac.ended or self._orphaned:
            if mac.ended and self.must_deliver:
                self._supervisor.require_delivery(self._plan)
            return WORK_DONE
        if self.waits_for_data and mac.waits_for_sources:
            time.sleep(_SOURCE_POLL_SECONDS)
            self._post(symbol("wake"), pmt.PMT_T)  # GNU Radio would let it rest far longer.
            return 0
        self.look_ahead()
        if (state := pacer.state) is State.DESIGNING and self.lockstep:
            self._supervisor.note_wait(pacer.waited)
        if state is not State.READY or not self.may_send(number := pacer.frame):
            return 0
        self.handle_waiting("reports")
        while self._undrained and mac.closed:  # What was posted before `close` must still go.
            self.handle_waiting(self._undrained.pop())
        with mac.lock:
            mac.pull_streams()
            frame = self.latest = mac.next_frame(self._plan, pacer.idle)
        pacer.note_built()
        written = self.send(frame, outputs)
        if self.on_frame:
            self.on_frame(frame, mac.symbols)
        if self.listened_to["stats"]:
            for stats in self.user_stats():
                self.publish("stats", pack(stats | {"frame": number, "csi_age": frame.csi_age}))
        self._supervisor.note_frame(self._plan.method, self.must_deliver)
        return written

    def take_plan(self, frame: int, plan: Plan, feedback_delay: float) -> None:
        if frame > self._pacer.requested:
            raise BadInput(f"it plans frame {frame}, which was not asked for")
        self._plan = plan
        self._pacer.note_plan(frame)
        if self._sets_patience:
            self.mac.patience = self.patience_for(self.config, feedback_delay)

    def begin(self) -> None:
        self._sockets: list[Any] | None = None
        self._supervisor.begin()
        start_pool()  # The designer's thread has a lower priority, which it would hand down.

    def resume(self) -> None:
        # The estimator said that it had stopped, and a radio may no longer be there.
        self.handle_waiting("combiner")
        self._orphaned = False
        self._pacer.forget_radio()
        self.finished.clear()

    def finish(self) -> None:
        if self.error or self.detail().done():
            self.mac.close_streams()
        self.finished.set()

    def look_ahead(self) -> None:
        """Ask for the next frame's plan, if it is time."""
        if self._pacer.take_request():
            with (mac := self.mac).lock:
                mac.pull_streams()
                state = mac.busy_users, mac.growth, self._pacer.idle, mac.bare
            self.ask(Request(mac.session, mac.frames, mac.time, *state))

    def _on_data(self, user: int, message: Pmt) -> None:
        data = pdu_bytes(message)
        try:
            self.send_pdu(user, data)
        except BadInput as error:
            # A message port cannot hold its source back, nor tell it of a refusal.
            is_lossless = self.mac.queues[user].is_lossless and not may_drop(message)
            if is_lossless and not self.mac.is_closing:
                raise LinkFailure(f"a PDU for user {user} would be lost: {error}") from None
            raise

    def _on_report(self, message: Pmt) -> None:
        with self.mac.lock:
            self.mac.take_report(pdu_bytes(message))

    def _on_plan(self, message: Pmt) -> None:
        if pmt.is_eof_object(message):
            self._orphaned = True
        else:
            self.take_plan(*parse_combiner_message(message, self.config))

    def _on_due(self, message: Pmt) -> None:
        due = unpack(message, frame=int, idle=float, urgent=bool)
        self._pacer.note_due(due["frame"], due["idle"], due["urgent"])
        if self._sockets is None:  # By now every block has started.
            self._sockets = [b for b in self.running_sources("reports") if hasattr(b, "collect")]
        for source in self._sockets:
            source.collect()
        self.handle_waiting("reports")

    def _on_system(self, message: Pmt) -> None:
        """One user's data source coming to an end must not end the link for all."""
