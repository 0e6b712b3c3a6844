"""Files that appear whole or not at all."""

import fcntl
import io
import os
import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from itertools import count
from pathlib import Path
from typing import BinaryIO
from weakref import WeakSet

_LONGEST_STEM = 60  # characters, so that a partial file's name has under 255 bytes
_OPEN: "WeakSet[AtomicFile]" = WeakSet()


class AtomicFile:
    """Writes to `NAME.part`, and renames that to `NAME` once it is complete and on disk.

    Otherwise it is like `open`: it follows a link, keeps an older file's mode, and writes straight
    into a device or a pipe. Several may write one NAME at once, and the last to finish stays.
    """

    def __init__(self, path: str | Path) -> None:
        self.path = Path(path)
        self._partial: Path | None = None
        with naming(self.path):
            if self.path.exists() and not self.path.is_file():
                self.file: BinaryIO = self.path.open("wb")
            else:
                self._target = Path(os.path.realpath(path))
                _OPEN.add(self)
                self._open_partial()

    def hide(self) -> None:
        """Remove the partial file's name. Its bytes last for as long as this object."""
        if self._partial:
            self._partial.unlink(missing_ok=True)
        self._partial = None

    def reveal(self) -> None:
        """Undo `hide`."""
        if self.file.readable():
            with self.file as hidden:
                hidden.seek(0)
                self._open_partial()
                shutil.copyfileobj(hidden, self.file)

    def publish(self) -> None:
        """Give the file its name now. It may still be written to."""
        with naming(self.path):
            self.file.flush()
            if self._partial:
                os.fsync(self.file.fileno())
                self._partial.replace(self._target)
        self._partial = None

    def commit(self) -> None:
        try:
            self.publish()
        finally:
            self.discard()

    def discard(self) -> None:
        self.hide()
        with suppress(OSError):  # A full disk refuses the last bytes, which are not wanted anyway.
            self.file.close()

    def _open_partial(self) -> None:
        """Take the first name that no writer holds. One that was killed has let go of its own."""
        stem = self._target.name[:_LONGEST_STEM]
        if self._target.exists():
            self._target.open("ab").close()  # Renaming would ignore that it is read-only.
        for number in count():
            partial = self._target.with_name(f"{stem}{f'.{number}' * bool(number)}.part")
            if not partial.is_symlink() and (file := _hold(partial)):
                self._partial, self.file = partial, file
                break
        copy_access(self._target, partial)


def remove_partial_files() -> None:
    """For a process that must end without waiting for its writers."""
    for file in list(_OPEN):
        file.hide()


def copy_access(older: Path, newer: Path) -> None:
    """The mode and, where that is allowed, the owner."""
    with suppress(OSError):  # There may be no older file, and FAT has no modes.
        shutil.copymode(older, newer)
        os.chown(newer, older.stat().st_uid, older.stat().st_gid)


def _hold(path: Path) -> BinaryIO | None:
    """`path`, emptied and locked, unless another writer has it."""
    file = os.fdopen(os.open(path, os.O_RDWR | os.O_CREAT | os.O_NOFOLLOW, 0o666), "r+b")
    with suppress(BlockingIOError, FileNotFoundError):
        fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
        # Its last writer may have renamed it in the meantime.
        if os.path.samestat(os.fstat(file.fileno()), path.stat()):
            file.truncate(0)
            return file
    file.close()
    return None


@contextmanager
def naming(path: str | Path) -> Iterator[None]:
    """Let an OSError name `path`. That of a write names no file."""
    try:
        yield
    except OSError as error:
        raise OSError(error.errno, error.strerror, str(path)) from None


@contextmanager
def atomic_file(path: str | Path) -> Iterator[BinaryIO]:
    """A file that appears if the `with` block ends without an exception."""
    target = AtomicFile(path)
    try:
        with naming(path):
            yield target.file
        target.publish()
    finally:
        target.discard()


@contextmanager
def atomic_write(path: str | Path) -> Iterator[BinaryIO]:
    """The same for a small file that a library writes, which is gathered in memory first."""
    content = io.BytesIO()  # Libraries that meet a full disk themselves leave tracebacks behind.
    yield content
    with atomic_file(path) as file:
        file.write(content.getvalue())
