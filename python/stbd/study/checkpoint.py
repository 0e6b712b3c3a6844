"""Finished work, kept on disk so that an interrupted study or sweep resumes.

A result is reused only if the same code would meet the same settings and bytes. Nobody can tell
what a plug-in imports, reads or alters, so a command that runs one has no checkpoint.
"""

import hashlib
import json
import sqlite3
import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import closing, contextmanager
from functools import cache
from pathlib import Path

import joblib
import numpy as np
import scipy

from .. import _IMPORTED_NS
from ..errors import BadInput, LinkFailure
from .points import Samples

PROGRESS_FILE = "progress.sqlite"
_FORMAT_VERSION = 2
_PACKAGE = Path(__file__).parents[1]

Task = tuple[str, Callable[[], Samples | str]]
"""All that some work depends on but the code, and that work. It gives samples, or why it cannot."""


class Checkpoint:
    """Runs tasks on `workers`, but for those whose samples an SQLite table already has."""

    def __init__(self, workers: joblib.Parallel, database: sqlite3.Connection | None) -> None:
        self._workers, self._database = workers, database
        self._edition: str | None = None
        if database:  # A worker is asked, since a cluster has an installation of its own.
            (self._edition,) = workers([joblib.delayed(edition)()])

    def run(self, tasks: Sequence[Task]) -> Iterator[tuple[int, Samples | str]]:
        """Each task's place and outcome, in any order."""
        missing = []
        for place, (description, work) in enumerate(tasks):
            if (samples := self._load(description)) is None:
                missing.append(joblib.delayed(_do)(place, work))
            else:
                yield place, samples
        for place, outcome, made_by in self._workers(missing):
            if self._database and made_by and not isinstance(outcome, str):
                text = json.dumps({name: rows.tolist() for name, rows in outcome.items()})
                with self._database:
                    query = "INSERT OR REPLACE INTO batches VALUES (?, ?)"
                    self._database.execute(query, [_key(made_by, tasks[place][0]), text])
            yield place, outcome

    def _load(self, description: str) -> Samples | None:
        if not (self._database and self._edition):
            return None
        query = "SELECT samples FROM batches WHERE description = ?"
        row = self._database.execute(query, [_key(self._edition, description)]).fetchone()
        return row and {name: np.array(rows) for name, rows in json.loads(row[0]).items()}


@contextmanager
def open_checkpoint(
    folder: Path, workers: joblib.Parallel, has_plugins: bool
) -> Iterator[Checkpoint]:
    """A damaged one is BadInput. A full disk is LinkFailure, and so is an interruption."""
    path = folder / PROGRESS_FILE
    try:
        if has_plugins:
            yield Checkpoint(workers, None)
            return
        with closing(sqlite3.connect(path)) as database:
            database.execute(
                "CREATE TABLE IF NOT EXISTS batches (description TEXT PRIMARY KEY, samples TEXT)"
            )
            yield Checkpoint(workers, database)
    except sqlite3.OperationalError as error:
        raise LinkFailure(f"cannot keep progress in {path}: {error}") from error
    except sqlite3.DatabaseError as error:
        raise BadInput(f"{path} is damaged ({error}); delete it to start afresh") from error
    except KeyboardInterrupt:
        rerun = (
            "with a plug-in, a rerun starts afresh" if has_plugins else "the same command resumes"
        )
        raise LinkFailure(f"interrupted; {rerun}") from None


def edition() -> str | None:
    """A digest of the code that this process runs, or None if its files have changed under it."""
    try:
        files, digest = _code()
        # Unlike the time of modification, this one cannot be set back.
        return digest if all(file.stat().st_ctime_ns < _IMPORTED_NS for file in files) else None
    except FileNotFoundError:
        return None


@cache
def _code() -> tuple[list[Path], str]:
    files = sorted([*_PACKAGE.rglob("*.py"), *_PACKAGE.rglob("*.so")])
    digest = hashlib.sha256(f"{sys.version} {np.__version__} {scipy.__version__}".encode())
    for file in files:
        digest.update(file.read_bytes())
    return files, digest.hexdigest()


def _do(place: int, work: Callable[[], Samples | str]) -> tuple[int, Samples | str, str | None]:
    """On a worker, or with one job in the command's own process."""
    return place, work(), edition()


def _key(edition: str, description: str) -> str:
    return f"{_FORMAT_VERSION} {edition} {description}"
