"""Keeps a command from destroying one of its inputs, another output, or an earlier result."""

import argparse
import os
import shutil
from collections.abc import Iterable, Iterator
from contextlib import suppress
from itertools import count
from pathlib import Path
from typing import NamedTuple

from ..errors import BadInput
from ..files.atomic import copy_access
from ..files.pipes import descriptor_of, is_pipe
from ..limits import MAX_USERS

# By their names in `args`. `design` keeps its --link in start_from.
_INPUTS = ("channel", "csi", "link", "start_from", "plugin", "send", "key", "replay")
_RESULTS = ("trace", "record", "save_csi", "plot")
_SIGMF = (".sigmf-data", ".sigmf-meta")


class _Use(NamedTuple):
    path: Path
    by: str
    """The flag, as a message names it."""


class RunFiles:
    """Refuses outputs that clash. A result that would replace a file is first written beside it.

    For that it changes the flag's value in `args`, until `succeed`.
    """

    def __init__(self, args: argparse.Namespace) -> None:
        self._args, self._wanted = args, dict[str, str | Path]()
        _check_dashes(args)
        _check_clashes(_inputs(args), self._outputs())
        for name in (*_RESULTS, "save_link", "save"):
            for path in [] if self._is_folder(name) else self._files(name):
                _check_writable(path)
        for name in _RESULTS:
            if any(map(_has_content, self._files(name))):
                self._write_beside(name)

    def succeed(self) -> None:
        """Let the results take the place of the earlier ones."""
        for name, wanted in self._wanted.items():
            for new, old in zip(self._files(name), self._files(name, wanted), strict=True):
                if _has_content(new):
                    shutil.move(new, os.path.realpath(old))
            self._tidy(name)
            setattr(self._args, name, wanted)
        self._wanted = {}

    def fail(self) -> list[str]:
        """Returns a note for each result that stays beside an earlier one."""
        for name in self._wanted:
            self._tidy(name)
        return [
            f"the earlier {wanted} is kept, and this run's is {getattr(self._args, name)}"
            for name, wanted in self._wanted.items()
            if any(map(_has_content, self._files(name)))
        ]

    def _is_folder(self, name: str) -> bool:
        return name == "out" or (name, self._args.command) == ("record", "rehearse")

    def _files(self, name: str, value: str | Path | None = None) -> list[Path]:
        """Those that flag `name` may write, if it had `value`."""
        args = self._args
        if (value := value or getattr(args, name, None)) is None:
            return []
        if name == "out" and is_pipe(value):
            return [] if descriptor_of(value) == 1 else [Path(value)]
        if name == "out":
            return [Path(value, each) for each in _arrivals(args)]
        if self._is_folder(name):
            ends = ["tx", *(f"rx{user}" for user in range(MAX_USERS))]
            return [path for end in ends for path in _recording(Path(value, end))]
        return _recording(value) if name == "record" else [Path(value)]

    def _outputs(self) -> Iterator[_Use]:
        yield _Use(Path("/dev/stdout"), "standard output")
        for name in (*_RESULTS, "save_link", "out"):
            yield from (_Use(path, _flag(name)) for path in self._files(name))
        folders = {getattr(self._args, name, None): name for name in ("record", "out")}
        for folder, name in folders.items():
            if folder and self._is_folder(name) and not is_pipe(folder):
                yield _Use(folder, _flag(name))

    def _write_beside(self, name: str) -> None:
        wanted = self._wanted[name] = getattr(self._args, name)
        first = self._files(name)[0]
        for number in count(1):
            spare = first.with_name(f"{first.stem}-new{number}{first.suffix * (name != 'record')}")
            spare = Path(wanted, f"new{number}") if self._is_folder(name) else spare
            if not any(map(os.path.lexists, [spare, *self._files(name, spare)])):
                break
        # Each is made now, so that no other run takes its name and it has the earlier one's mode.
        for new, old in zip(self._files(name, spare), self._files(name), strict=True):
            if old.is_file():
                new.parent.mkdir(exist_ok=True)
                new.touch(exist_ok=False)
                copy_access(old, new)
        setattr(self._args, name, type(wanted)(spare))

    def _tidy(self, name: str) -> None:
        for path in self._files(name):
            if not _has_content(path):
                path.unlink(missing_ok=True)
        if self._is_folder(name):
            with suppress(OSError):
                getattr(self._args, name).rmdir()


def _has_content(path: Path) -> bool:
    return path.is_file() and path.stat().st_size > 0


def _recording(name: str | Path) -> list[Path]:
    path = Path(name)
    stem = path.with_suffix("") if path.suffix.lower().startswith(".sigmf") else path
    return [Path(f"{stem}{suffix}") for suffix in _SIGMF]


def _flag(name: str) -> str:
    return "--link" if name == "start_from" else f"--{name.replace('_', '-')}"


def _inputs(args: argparse.Namespace) -> Iterator[_Use]:
    for name in _INPUTS:
        value = getattr(args, name, None) or []
        for path in map(Path, value if isinstance(value, list) else [value]):
            paths = _replayed(path) if name == "replay" else [path]
            # A model's name is no file. Path.is_file would raise on a name that is too long.
            yield from (_Use(each, _flag(name)) for each in filter(os.path.isfile, paths))


def _replayed(path: Path) -> list[Path]:
    if str(path) == "-":
        return [Path("/dev/stdin")]
    in_folder = path.glob("*.sigmf-*") if os.path.isdir(path) else []  # noqa: PTH112
    return [path, *_recording(path), Path(f"{path}.hdr"), *in_folder]


def _arrivals(args: argparse.Namespace) -> list[str]:
    """The names that a command may write in its --out."""
    if args.command in ("sweep", "study"):
        return ["results.csv", "results.json"]  # Their folder sees to the rest.
    if args.command == "rx":
        return [f"user{args.user}.bin"]
    return [f"user{user}.bin" for user in range(len(args.send or range(MAX_USERS)))]


def _check_dashes(args: argparse.Namespace) -> None:
    """Where `-` is no stream, a file of that name is not what was meant."""
    for name in *_RESULTS, "save_link", "save", "out", "folder":
        if str(getattr(args, name, None)) == "-" and not {"./-", "-/"} & set(args.words):
            flag = "the folder" if name == "folder" else _flag(name)
            raise BadInput(f"{flag} cannot be standard output; name a file, or write ./-")


def _check_clashes(inputs: Iterable[_Use], outputs: Iterable[_Use]) -> None:
    taken = {_identity(use.path): f"which {use.by} reads" for use in inputs}
    for use in outputs:
        # A file is written under its second name first.
        for path in use.path, Path(f"{use.path}.part"):
            if (identity := _identity(path)) and identity in taken:
                raise BadInput(f"{use.by} would overwrite {path}, {taken[identity]}; name another")
        taken[_identity(use.path)] = f"which {use.by} writes"


def _identity(path: Path) -> object:
    """The same for all names of one file, even one not yet made. None for a device or a pipe."""
    try:
        status = path.stat()
    except OSError:
        real = Path(os.path.realpath(path))
        return (_identity(real.parent), real.name) if real != real.parent else None
    return (status.st_dev, status.st_ino) if path.is_file() or path.is_dir() else None


def _check_writable(path: Path) -> None:
    """Before a run, so that its results are not lost at the end."""
    folder = Path(os.path.realpath(path)).parent
    if not path.parent.is_dir():
        raise BadInput(f"cannot write {path}: there is no folder {path.parent}")
    if path.is_dir():
        raise BadInput(f"cannot write {path}: it is a folder")
    needed = [path] * path.exists() + [folder] * (path.is_file() or not path.exists())
    if not all(os.access(each, os.W_OK) for each in needed):
        raise BadInput(f"cannot write {path}: permission denied")
