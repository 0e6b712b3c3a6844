"""The folder of a study or a sweep. It holds one run's results, and loses no file of the user's."""

import fcntl
import hashlib
import json
import os
import tempfile
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import TextIO

from ..errors import BadInput
from ..files.atomic import atomic_write, copy_access
from .checkpoint import PROGRESS_FILE

_LEDGER = ".stbd-results"
_HEADING = "# gr-stbd's files in this folder, version 1\n"
# What was written before there was a ledger, by the `format` in results.json.
_OLD_FIGURES = {
    "stbd-sweep": "goodput sinr_db loss",
    "stbd-study": "region sum-rate ber qam users low-snr csi-error block-len papr dirty-paper "
    "regularised",
}
_OLD_OTHERS = {"stbd-sweep": "results.csv", "stbd-study": "results.csv claims.csv index.html"}


class ResultsFolder:
    """Its ledger has the SHA-256 of each file that a run wrote. No other file is ever deleted."""

    def __init__(self, path: Path, ledger: TextIO) -> None:
        self.path, self._ledger = path, ledger
        ledger.seek(0)
        self._written = {line for line in ledger if "  " in line}

    def check(self, outputs: Iterable[str], inputs: Iterable[str]) -> None:
        """Before a run, refuse to displace one of its inputs, or a file that no run wrote."""
        earlier, read = self._earlier_names(), [Path(each) for each in inputs]
        for name in sorted({*outputs, *earlier, PROGRESS_FILE}):
            if not (file := self.path / name).exists():
                continue
            if any(each.exists() and file.samefile(each) for each in read):
                raise BadInput(f"{file} is an input, and would be replaced; give another --out")
            if name not in earlier and name != PROGRESS_FILE:
                raise BadInput(f"{file} is no earlier result; move it, or give another --out")
            if not os.access(file, os.W_OK):
                raise BadInput(f"cannot write {file}: permission denied")

    def publish(self, files: Mapping[str, bytes]) -> str | None:
        """Replace all of the earlier results by `files`, or else none.

        What must make way, and is not known to be as a run wrote it, goes into a new subfolder.
        Returns a note that says so.
        """
        names = self._earlier_names() | set(files)
        old = [file for file in self.path.iterdir() if file.name in names]
        with tempfile.TemporaryDirectory(prefix=".new-", dir=self.path) as staging:
            new = [Path(staging, name) for name in files]
            for file in new:
                with atomic_write(file) as opened:
                    opened.write(files[file.name])
                copy_access(self.path / file.name, file)
            entries = {_entry(file) for file in new}
            self._record(self._written | entries)  # It is right wherever the process is killed.
            aside = self._swap(old, new)
        for file in [*aside.iterdir()]:
            if file.is_file() and not file.is_symlink() and _entry(file) in self._written:
                file.unlink()
        self._record(entries)
        if kept := sorted(file.name for file in aside.iterdir()):
            return f"kept the earlier {', '.join(kept)} in {aside}, as they may hold your edits"
        aside.rmdir()
        return None

    def _swap(self, old: list[Path], new: list[Path]) -> Path:
        """The old files all leave before a new one comes, so the two are never seen together."""
        aside = Path(tempfile.mkdtemp(prefix="earlier-", dir=self.path))
        copy_access(self.path, aside)
        try:
            for file in old:
                file.rename(aside / file.name)
            for file in new:
                file.rename(self.path / file.name)
        except BaseException:
            for file in new:
                if not file.exists():
                    (self.path / file.name).rename(file)
            for file in [*aside.iterdir()]:
                file.rename(self.path / file.name)
            aside.rmdir()
            raise
        return aside

    def _earlier_names(self) -> set[str]:
        names = {line.rstrip("\n").partition("  ")[2] for line in self._written}
        record = self.path / "results.json"
        with suppress(ValueError, LookupError, TypeError):
            if record.is_file() and _entry(record) not in self._written:
                kind = json.loads(record.read_bytes())["format"]
                stems = _OLD_FIGURES[kind].split()
                names |= {f"{stem}.{suffix}" for stem in stems for suffix in ("pdf", "png")}
                names |= {record.name, *_OLD_OTHERS[kind].split()}
        return names

    def _record(self, entries: set[str]) -> None:
        self._ledger.truncate(0)
        self._ledger.writelines([_HEADING, *sorted(entries)])
        self._ledger.flush()


@contextmanager
def open_folder(path: Path) -> Iterator[ResultsFolder]:
    """Make the folder if need be, and keep every other run out of it meanwhile."""
    try:
        path.mkdir(parents=True, exist_ok=True)
        ledger = (path / _LEDGER).open("a+", encoding="utf-8", errors="replace")
    except OSError as error:
        raise BadInput(f"cannot use {path} as a folder: {error.strerror}") from None
    with ledger:
        try:
            fcntl.flock(ledger, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise BadInput(f"another run is using {path}; wait, or give another --out") from None
        try:
            yield ResultsFolder(path, ledger)
        finally:
            with suppress(FileNotFoundError):
                if not (path / _LEDGER).stat().st_size:
                    (path / _LEDGER).unlink()


def _entry(file: Path) -> str:
    """A line as `sha256sum` writes it."""
    return f"{hashlib.sha256(file.read_bytes()).hexdigest()}  {file.name}\n"
