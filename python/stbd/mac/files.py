"""A file as PDUs: a start, pieces with their offsets, and an end with the SHA-256."""

import hashlib
import struct
from collections.abc import Iterator
from pathlib import Path

from .. import _modem
from ..atomic import AtomicFile
from ..errors import BadInput

_TAG = struct.Struct("<4sQ")
_START, _PIECE, _END = b"stF1", b"stFp", b"stFe"
_PIECE_BYTES = 64 * _modem.CAPACITY - _TAG.size  # fills its packets exactly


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


def file_pdus(path: Path) -> Iterator[bytes]:
    digest, offset = hashlib.sha256(), 0
    with path.open("rb") as file:
        yield _TAG.pack(_START, path.stat().st_size)
        while piece := file.read(_PIECE_BYTES):
            yield _TAG.pack(_PIECE, offset) + piece
            digest.update(piece)
            offset += len(piece)
    yield _TAG.pack(_END, offset) + digest.digest()


class FileAssembler:
    """Writes a file that appears at `path` only when whole. A new start begins it again."""

    def __init__(self, path: str | Path) -> None:
        self.path = Path(path)
        if self.path.is_dir():
            raise BadInput(f"cannot write {self.path}: it is a folder")
        if not self.path.parent.is_dir():
            raise BadInput(f"cannot write {self.path}: there is no folder {self.path.parent}")
        self._target: AtomicFile | None = None
        self._digest = hashlib.sha256()
        self.size: int | None = None
        self.received = 0

    def take(self, pdu: bytes) -> bool:
        """Return True if `pdu` completed the file. Raises BadInput once if the file is spoilt."""
        kind, number = _TAG.unpack_from(pdu) if len(pdu) >= _TAG.size else (b"", 0)
        content = pdu[_TAG.size :]
        if kind == _START:
            self.discard()
            self._target, self._digest = AtomicFile(self.path), hashlib.sha256()
            self.size, self.received = number, 0
        elif self._target and kind in (_PIECE, _END):
            if number != self.received:
                self.discard()
                raise BadInput(f"{self.path} lost its bytes from {self.received} on")
            if kind == _END:
                return self._finish(self._target, content)
            self._target.file.write(content)
            self._digest.update(content)
            self.received += len(content)
        return False

    def suspend(self) -> None:
        """Leave nothing on disk, in a way that `resume` can undo."""
        if self._target:
            self._target.hide()

    def resume(self) -> None:
        if self._target:
            self._target.reveal()

    def discard(self) -> None:
        if self._target:
            self._target.discard()
        self._target = None

    def _finish(self, target: AtomicFile, digest: bytes) -> bool:
        if digest != self._digest.digest():
            self.discard()
            raise BadInput(f"{self.path} fails its checksum")
        self._target = None
        target.commit()
        return True
