"""Finished batches of trials, kept on disk so that an interrupted study resumes."""

import json
import sqlite3
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path

import numpy as np

from .. import __version__
from ..errors import BadInput, LinkFailure
from .points import Samples

_FORMAT_VERSION = 1


class Checkpoint:
    """An SQLite table from a batch's full description to its samples, as JSON.

    A description holds all that the samples depend on, so other settings never meet stale rows.
    """

    def __init__(self, database: sqlite3.Connection) -> None:
        self._database = database

    def load(self, description: str) -> Samples | None:
        query = "SELECT samples FROM batches WHERE description = ?"
        row = self._database.execute(query, [_versioned(description)]).fetchone()
        return row and {name: np.array(rows) for name, rows in json.loads(row[0]).items()}

    def save(self, description: str, samples: Samples) -> None:
        text = json.dumps({name: rows.tolist() for name, rows in samples.items()})
        with self._database:
            query = "INSERT OR REPLACE INTO batches VALUES (?, ?)"
            self._database.execute(query, [_versioned(description), text])


@contextmanager
def open_checkpoint(path: Path) -> Iterator[Checkpoint]:
    """Open or create the checkpoint. A damaged one is BadInput, and a full disk LinkFailure."""
    try:
        with closing(sqlite3.connect(path)) as database:
            database.execute(
                "CREATE TABLE IF NOT EXISTS batches (description TEXT PRIMARY KEY, samples TEXT)"
            )
            yield Checkpoint(database)
    except sqlite3.OperationalError as error:
        raise LinkFailure(f"cannot keep progress in {path}: {error}") from error
    except sqlite3.DatabaseError as error:
        raise BadInput(f"{path} is damaged ({error}); delete it to start afresh") from error


def _versioned(description: str) -> str:
    return f"{_FORMAT_VERSION} {__version__} {description}"
