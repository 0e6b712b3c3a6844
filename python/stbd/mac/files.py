"""A file as PDUs: a start, pieces with their offsets, and an end with the SHA-256."""

import hashlib
import os
import struct
from collections.abc import Callable, Generator, Iterator
from itertools import islice
from pathlib import Path
from typing import BinaryIO

from .. import _native
from ..errors import BadInput
from ..files.atomic import AtomicFile

_TAG = struct.Struct("<4sQ")
_START, _PIECE, _END = b"stF1", b"stFp", b"stFe"
_PIECE_BYTES = 64 * _native.CAPACITY - _TAG.size  # fills its packets exactly, if it has them alone
_PDUS_AT_ONCE = 8
_ATTEMPTS = 4  # One save may show as several changes.


def check_sendable(path: str | Path) -> int:
    """Return the file's size. It must be a regular file, since it may have to be read again."""
    path = Path(path)
    try:
        if path.exists() and not path.is_file():
            raise BadInput(f"cannot send {path}: it is not a regular file")
        with path.open("rb"):
            return path.stat().st_size
    except OSError as error:
        raise BadInput(f"cannot send {path}: {error.strerror}") from None


class FileReader:
    """Gives a file's PDUs a few at a time, as an ArqSender asks. `give_up` is told why it fails."""

    def __init__(self, path: str | Path, give_up: Callable[[str], None]) -> None:
        check_sendable(path)
        self.path, self._give_up = Path(path), give_up

    def __call__(self, from_start: bool) -> list[bytes]:
        if from_start:
            self._pdus = file_pdus(self.path)
        try:
            return list(islice(self._pdus, _PDUS_AT_ONCE))
        except BadInput as error:
            self._give_up(str(error))
            return []


def file_pdus(path: Path) -> Iterator[bytes]:
    """A file that is written to meanwhile starts again. Raises BadInput if it must be given up."""
    try:
        for _ in range(_ATTEMPTS):
            with path.open("rb") as file:
                if (yield from _version_pdus(file)):
                    return
    except OSError as error:
        raise BadInput(f"{path} could not be read: {error.strerror}") from None
    raise BadInput(f"{path} kept changing while it was sent")


def _version_pdus(file: BinaryIO) -> Generator[bytes, None, bool]:
    """Returns False, and gives no end, once the file has changed."""

    def version() -> tuple[int, int]:
        status = os.fstat(file.fileno())
        return status.st_size, status.st_mtime_ns

    first, digest, offset = version(), hashlib.sha256(), 0
    yield _TAG.pack(_START, first[0])
    while True:
        read = file.read(_PDUS_AT_ONCE * _PIECE_BYTES)
        if version() != first:
            return False
        if not read:
            yield _TAG.pack(_END, offset) + digest.digest()
            return True
        for at in range(0, len(read), _PIECE_BYTES):
            yield _TAG.pack(_PIECE, offset + at) + memoryview(read)[at : at + _PIECE_BYTES]
        digest.update(read)
        offset += len(read)


class FileChecker:
    """Follows a file's PDUs, and checks its SHA-256. A new start begins it again."""

    name = "the file"

    def __init__(self) -> None:
        self._digest = hashlib.sha256()
        self._is_open = False
        self.seen = False
        """Whether any PDU has been part of a file."""
        self.size: int | None = None
        self.received = 0

    def take(self, pdu: bytes) -> bool:
        """Return True if `pdu` completed the file. Raises BadInput once if the file is spoilt."""
        kind, number = _TAG.unpack_from(pdu) if len(pdu) >= _TAG.size else (b"", 0)
        content = pdu[_TAG.size :]
        self.seen |= kind in (_START, _PIECE, _END)
        if kind == _START:
            self.discard()
            self._open()
            self._is_open, self._digest = True, hashlib.sha256()
            self.size, self.received = number, 0
        elif self._is_open and kind in (_PIECE, _END):
            if number != self.received:
                self.discard()
                raise BadInput(f"{self.name} lost its bytes from {self.received} on")
            if kind == _END:
                return self._finish(content)
            self._write(content)
            self._digest.update(content)
            self.received += len(content)
        return False

    def discard(self) -> None:
        self._is_open = False

    def suspend(self) -> None:
        """Leave nothing on disk, in a way that `resume` can undo."""

    def resume(self) -> None:
        pass

    def _open(self) -> None:
        pass

    def _write(self, content: bytes) -> None:
        pass

    def _finish(self, digest: bytes) -> bool:
        self._is_open = False
        if digest != self._digest.digest():
            self.discard()
            raise BadInput(f"{self.name} fails its checksum")
        return True


class FileAssembler(FileChecker):
    """Also writes the file, which appears at `path` only when whole."""

    def __init__(self, path: str | Path) -> None:
        super().__init__()
        self.path, self.name = Path(path), str(path)
        if self.path.is_dir():
            raise BadInput(f"cannot write {self.path}: it is a folder")
        if not self.path.parent.is_dir():
            raise BadInput(f"cannot write {self.path}: there is no folder {self.path.parent}")
        self._target: AtomicFile | None = None

    def discard(self) -> None:
        super().discard()
        if self._target:
            self._target.discard()
        self._target = None

    def suspend(self) -> None:
        if self._target:
            self._target.hide()

    def resume(self) -> None:
        if self._target:
            self._target.reveal()

    def _open(self) -> None:
        self._target = AtomicFile(self.path)

    def _write(self, content: bytes) -> None:
        assert self._target
        self._target.file.write(content)

    def _finish(self, digest: bytes) -> bool:
        super()._finish(digest)
        assert self._target
        target, self._target = self._target, None
        target.commit()
        return True
