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
from ..files.pipes import descriptor_of, is_pipe

FILE_TAG = struct.Struct("<4sQ")
FILE_START, FILE_PIECE, FILE_END = b"stF1", b"stFp", b"stFe"
_PIECE_BYTES = (
    64 * _native.CAPACITY - FILE_TAG.size
)  # fills its packets exactly, if it has them alone
_PDUS_AT_ONCE = 8
_ATTEMPTS = 4  # One save may show as several changes.


def check_sendable(path: str | Path) -> int | None:
    """Return the file's size, or None for a stream. A pipe is not opened: its writer would see."""
    try:
        if (descriptor := descriptor_of(path)) is not None:
            os.fstat(descriptor)
        if is_pipe(path):
            return None
        with Path(path).open("rb") as file:
            return os.fstat(file.fileno()).st_size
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
    yield FILE_TAG.pack(FILE_START, first[0])
    while True:
        read = file.read(_PDUS_AT_ONCE * _PIECE_BYTES)
        if version() != first:
            return False
        if not read:
            yield FILE_TAG.pack(FILE_END, offset) + digest.digest()
            return True
        for at in range(0, len(read), _PIECE_BYTES):
            yield FILE_TAG.pack(FILE_PIECE, offset + at) + memoryview(read)[at : at + _PIECE_BYTES]
        digest.update(read)
        offset += len(read)
