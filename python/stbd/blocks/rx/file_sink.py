"""The block that writes out a file that the transmitter sent."""

import threading
from pathlib import Path

from ...errors import LinkFailure
from ...mac.files import FileAssembler
from ..messages import Pmt, pdu_bytes
from ..runtime.base import Block


class file_sink(Block):
    """Writes the file of `send_file`. It appears at `path` only once its checksum has matched.

    Message in: `data`, from a receiver. Other PDUs are passed over.
    """

    def __init__(self, path: str | Path) -> None:
        self._file = FileAssembler(path)
        self.complete = threading.Event()
        self.stopped = threading.Event()
        """Set while it is stopped, with no partial file left on disk."""
        super().__init__(handlers={"data": self._on_data})

    @property
    def received(self) -> int:
        """Bytes so far."""
        return self._file.received

    @property
    def size(self) -> int | None:
        """Bytes in all, once the file has started."""
        return self._file.size

    def finish(self) -> None:
        self.handle_waiting("data")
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
            raise LinkFailure(f"cannot write {self._file.path}: {error.strerror}") from None
