"""Where a user's file or stream goes."""

import os
import shutil
from contextlib import suppress
from itertools import count
from pathlib import Path
from typing import BinaryIO

from ..errors import BadInput
from ..files.atomic import AtomicFile, copy_access
from ..files.pipes import ByteBuffer, is_pipe
from .streams import Condition, State

# The transmitter is asked to wait from the first on, and to go on from half of it. The second stops
# a receiver that has no transmitter to ask, and is more than one can have under way.
_FULL_BYTES, MOST_BUFFERED_BYTES = 1 << 20, 8 << 20


def arrival(out: Path, user: int) -> Path:
    """Where a user's data goes, for an `out` that is a folder or a pipe."""
    return out if is_pipe(out) else out / f"user{user}.bin"


class Output:
    """This one only lets the data be checked."""

    name = "the file"
    is_final = False
    """Whether what has been written cannot be taken back."""
    partial: Path | None = None
    """Holds an unfinished stream."""

    def open(self, is_stream: bool) -> None:
        pass

    def write(self, content: bytes) -> None:
        pass

    def commit(self) -> None:
        pass

    def discard(self) -> None:
        """No more will come of what was opened."""

    def suspend(self) -> None:
        """Leave nothing on disk that could be sent again, in a way that `resume` can undo."""

    def resume(self) -> None:
        pass

    def condition(self) -> Condition:
        return Condition()


class DiskOutput(Output):
    """The data appears at `path` only when whole.

    A stream cannot be sent again, so it grows as NAME-partial beside that, and stays if it fails.
    """

    def __init__(self, path: str | Path) -> None:
        self.path, self.name = Path(path), str(path)
        if self.path.is_dir():
            raise BadInput(f"cannot write {self.path}: it is a folder")
        if not self.path.parent.is_dir():
            raise BadInput(f"cannot write {self.path}: there is no folder {self.path.parent}")
        self._file: AtomicFile | None = None
        self._stream: BinaryIO | None = None

    def open(self, is_stream: bool) -> None:
        if not is_stream:
            self._file = AtomicFile(self.path)
            return
        for number in count():
            stem = f"{self.path.stem}-partial{number or ''}"
            with suppress(FileExistsError):
                self._stream = self.path.with_stem(stem).open("xb")
                self.partial = self.path.with_stem(stem)
                copy_access(self.path, self.partial)
                return

    def write(self, content: bytes) -> None:
        if self._file:
            self._file.file.write(content)
        elif self._stream:
            self._stream.write(content)
            self._stream.flush()

    def commit(self) -> None:
        if file := self._file:
            self._file = None
            file.commit()
        elif self._stream and self.partial:
            os.fsync(self._stream.fileno())
            self._stream.close()
            shutil.move(self.partial, os.path.realpath(self.path))
            self._stream = self.partial = None

    def discard(self) -> None:
        if self._file:
            self._file.discard()
        if self._stream:
            with suppress(OSError):  # A full disk has been reported by `write`.
                self._stream.close()
        self._file = self._stream = None

    def suspend(self) -> None:
        if self._file:
            self._file.hide()

    def resume(self) -> None:
        if self._file:
            self._file.reveal()


class BufferOutput(Output):
    """The data goes to a reader as it comes, and the buffer ends with it."""

    name, is_final = "the output", True

    def __init__(self, buffer: ByteBuffer) -> None:
        self._buffer, self._is_full = buffer, False

    def write(self, content: bytes) -> None:
        self._buffer.write(content)

    def commit(self) -> None:
        self._buffer.end()

    discard = commit

    def condition(self) -> Condition:
        buffer = self._buffer
        if buffer.is_cut or buffer.is_closed:
            return Condition(State.CUT if buffer.is_cut else State.LEFT, buffer.taken)
        self._is_full = len(buffer) > _FULL_BYTES / (1 + self._is_full)
        return Condition(State.FULL if self._is_full else State.FLOWING)
