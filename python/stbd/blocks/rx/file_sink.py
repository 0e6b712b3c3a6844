"""The block that writes out a file that the transmitter sent."""

import threading
from pathlib import Path

from ...errors import LinkFailure
from ...limits import true_or_false
from ...mac.files import FileAssembler, FileChecker
from ..messages import Pmt, pdu_bytes
from ..runtime.base import Block


class file_sink(Block):
    """Writes the file of `send_file`. It appears at `path` only once its checksum has matched.

    With no `path`, the file is only checked.
    Message in: `data`, from a receiver. Other PDUs are passed over.
    The receiver's `reports` may pass through it, in and out. They then leave only once the data
    that they acknowledge is written, so that a full disk fails the transmitter too.
    With `must_deliver`, it is an error if the receiver ends while a file is incomplete.
    """

    def __init__(self, path: str | Path | None, *, must_deliver: bool = False) -> None:
        self._must_deliver = true_or_false("must_deliver", must_deliver)
        self._file = FileChecker() if path is None else FileAssembler(path)
        self.complete = threading.Event()
        self.stopped = threading.Event()
        """Set while it is stopped, with no partial file left on disk."""
        handlers = {"data": self._on_data, "reports": self._on_report}
        super().__init__(handlers=handlers, message_outputs=["reports"])

    @property
    def received(self) -> int:
        """Bytes so far."""
        return self._file.received

    @property
    def size(self) -> int | None:
        """Bytes in all, once the file has started."""
        return self._file.size

    @property
    def seen(self) -> bool:
        """Whether any part of a file has come."""
        return self._file.seen

    def finish(self) -> None:
        self.handle_waiting("data")
        if self._must_deliver and self.finished() and self.seen and not self.complete.is_set():
            lack = f"{self._file.name} is not written, as only {self.received} bytes came in order"
            self.fail_once_ended(LinkFailure(lack))
        self._file.suspend()
        self.stopped.set()

    def resume(self) -> None:
        self.stopped.clear()
        self._file.resume()

    def _on_data(self, message: Pmt) -> None:
        try:
            if self._file.take(pdu_bytes(message)):
                self.complete.set()
        except OSError as error:
            raise LinkFailure(f"cannot write {self._file.name}: {error.strerror}") from None

    def _on_report(self, message: Pmt) -> None:
        self.handle_waiting("data")
        if not self.error:
            self.publish("reports", message)
