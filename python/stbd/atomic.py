"""Files that appear whole or not at all."""

import os
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO


class AtomicFile:
    """Writes to `NAME.part`, and renames that to `NAME` once it is complete and on disk."""

    def __init__(self, path: str | Path) -> None:
        self.path = Path(path)
        self._partial = self.path.with_name(self.path.name + ".part")
        self.file: BinaryIO = self._partial.open("w+b")

    def hide(self) -> None:
        """Remove the partial file's name. Its bytes last for as long as this object."""
        self._partial.unlink(missing_ok=True)

    def reveal(self) -> None:
        with self.file as hidden:
            hidden.seek(0)
            self.file = self._partial.open("w+b")
            shutil.copyfileobj(hidden, self.file)

    def commit(self) -> None:
        try:
            with self.file:
                self.file.flush()
                os.fsync(self.file.fileno())
            self._partial.replace(self.path)
        finally:
            self._partial.unlink(missing_ok=True)

    def discard(self) -> None:
        self._partial.unlink(missing_ok=True)
        try:  # noqa: SIM105
            self.file.close()
        except OSError:
            pass  # A full disk refuses the last buffered bytes, which are not wanted anyway.


@contextmanager
def atomic_write(path: str | Path) -> Iterator[BinaryIO]:
    """Open `path` for writing. It appears only if the `with` block ends without an exception."""
    target = AtomicFile(path)
    try:
        yield target.file
    except BaseException:
        target.discard()
        raise
    target.commit()
