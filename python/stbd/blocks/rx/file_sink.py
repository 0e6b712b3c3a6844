"""The block that writes out a file or a stream that the transmitter sent."""

import errno
import threading
from pathlib import Path

from ...errors import LinkFailure
from ...files.pipes import ByteBuffer, PipeWriter, is_pipe
from ...limits import true_or_false
from ...mac.assembly import Assembler
from ...mac.outputs import MOST_BUFFERED_BYTES, BufferOutput, DiskOutput, Output
from ...mac.reports import CHANNEL, kind_and_user, session_and_address
from ...mac.streams import OutputStatus, State
from ..messages import Pmt, is_pdu, pdu, pdu_bytes
from ..runtime.base import Block

_WAIT_SECONDS = 0.1  # in one call, so that a stop is prompt


class file_sink(Block):
    """Writes a user's file or stream. It appears at `path` only once its checksum has matched.

    A pipe gets the data as it comes. With no `path`, the data is only checked.
    Message in: `data`, from a receiver. Other PDUs are passed over.
    The receiver's `reports` may pass through it, in and out. They then leave only once the data
    that they acknowledge is written, so that a full disk fails the transmitter too. They also
    tell the transmitter of a slow pipe, and of a gap in a stream.
    With `must_deliver`, it is an error if the receiver ends while the data is incomplete.
    """

    def __init__(self, path: str | Path | ByteBuffer | None, *, must_deliver: bool = False) -> None:
        self._must_deliver = true_or_false("must_deliver", must_deliver)
        self._writer = PipeWriter(path) if isinstance(path, str | Path) and is_pipe(path) else None
        target = self._writer.buffer if self._writer else path
        self.buffer = target if isinstance(target, ByteBuffer) else None
        if isinstance(target, ByteBuffer):
            self._data = Assembler(BufferOutput(target))
        else:
            self._data = Assembler(Output() if target is None else DiskOutput(target))
        self._sender: tuple[int, int, int] | None = None  # the user, the session and its address
        self._has_waited = False
        self.times_told = 0
        """How often it has told the transmitter of its `problem`."""
        self.complete = threading.Event()
        self.stopped = threading.Event()
        """Set while it is stopped, with no partial file left on disk."""
        handlers = {"data": self._on_data, "reports": self._on_report}
        super().__init__(handlers=handlers, message_outputs=["reports"])

    @property
    def received(self) -> int:
        """Bytes so far."""
        return self._data.received

    @property
    def size(self) -> int | None:
        """Bytes in all, once a file has started. A stream has none."""
        return self._data.size

    @property
    def seen(self) -> bool:
        """Whether any part of a file or stream has come."""
        return self._data.seen

    @property
    def problem(self) -> str | None:
        """Why the data can never be whole, if that is known."""
        if (writer := self._writer) and (error := writer.error):
            if isinstance(error, BrokenPipeError):
                return f"its reader left after {writer.written} bytes"
            return f"its output failed after {writer.written} bytes: {error.strerror}"
        condition = self._data.condition
        return None if self._data.is_whole and condition.state is State.LEFT else condition.problem

    @property
    def is_delivered(self) -> bool:
        """Whether it is complete, and a pipe's reader has taken all of it."""
        is_out = self._writer is None or self._writer.written >= self.received
        return self.complete.is_set() and is_out

    @property
    def note(self) -> str:
        """To follow the cause of a failure: how far a stream came, and where it is kept."""
        if partial := self._data.output.partial:
            return f"; the first {self.received} bytes are kept in {partial}"
        has_stopped = self._writer and self.received and not self.problem
        return f"; it stopped after {self.received} bytes" if has_stopped else ""

    def has_room(self) -> bool:
        """For a receiver to wait on, in case no transmitter heeds the reports."""
        return self.buffer is None or self.buffer.wait_for_room(MOST_BUFFERED_BYTES, _WAIT_SECONDS)

    def drain(self) -> None:
        """Once the flowgraph has ended, wait until a pipe's reader has taken all that came."""
        if self._writer and (self.received or self.complete.is_set()):
            self._writer.buffer.end()
            self._writer.join()

    def finish(self) -> None:
        self.handle_waiting("data")
        if self.finished():
            if self.buffer is not None:
                self.buffer.end()
            if self._writer and self._must_deliver:
                self.drain()
            if self._must_deliver and (lack := self._lack()):
                self.fail_once_ended(LinkFailure(lack))
        self._data.output.suspend()
        self.stopped.set()

    def resume(self) -> None:
        self.stopped.clear()
        self._data.output.resume()

    def _lack(self) -> str | None:
        name, state = self._data.output.name, self._data.condition.state
        if state is State.LEFT and not self._writer:
            return None  # A block such as Head has had enough.
        if self.problem:
            return f"{name} is not whole, as {self.problem}{self.note}"
        if self.seen and not self.complete.is_set():
            return f"{name} is not written, as only {self.received} bytes came in order{self.note}"
        return None

    def _check_writer(self) -> None:
        """A full disk behind a descriptor is a failure, as it is for a file. A reader may leave."""
        if (writer := self._writer) and writer.error and writer.error.errno != errno.EPIPE:
            raise LinkFailure(f"cannot write {writer.path}: {writer.error.strerror}")

    def _on_data(self, message: Pmt) -> None:
        try:
            if self._data.take(pdu_bytes(message)):
                self.complete.set()
        except OSError as error:
            raise LinkFailure(f"cannot write {self._data.output.name}: {error.strerror}") from None

    def _on_report(self, message: Pmt) -> None:
        self.handle_waiting("data")
        if self.error:
            return
        # The status goes first, so that no acknowledgement lets the transmitter close without it.
        status = self._status_with(pdu_bytes(message)) if is_pdu(message) else None
        self._check_writer()
        if status:
            self.publish("reports", pdu(status.pack()))
        self.publish("reports", message)

    def _status_with(self, report: bytes) -> OutputStatus | None:
        kind, user = kind_and_user(report)
        if kind == CHANNEL:
            self._sender = user, *session_and_address(report)
        condition = self._data.condition
        self._has_waited |= condition.state is State.FULL
        is_news = condition.problem or (self._has_waited and kind == CHANNEL)
        if not (self._sender and is_news):
            return None
        if condition.problem and not self.times_told and self._must_deliver and self._lack():
            self.warn(f"user {user} lacks its data, as {condition.problem}", always=True)
        self.times_told += bool(condition.problem)
        return OutputStatus(*self._sender, condition)
