"""Runs a link over a grid of settings and seeds, into one tidy table."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from ..host.long_work import ticking_bar
from .checkpoint import Checkpoint
from .points import Samples
from .tables import as_csv

FORMAT_VERSION = 2

Row = dict[str, Any]


@dataclass(frozen=True)
class Run:
    labels: Row
    """The varied settings and the seed, which start each of its rows."""
    description: str
    """Stands for all that its result depends on, but the code."""
    simulate: Callable[[], list[Row]]
    """Gives a row for each user. It is sent to a worker."""


def run_grid(runs: Sequence[Run], checkpoint: Checkpoint) -> list[Row]:
    """The rows, in the order of `runs`, whichever workers ran them and however often."""
    tasks = [(run.description, partial(_columns, run.simulate)) for run in runs]
    results: dict[int, Any] = {}
    with ticking_bar(total=len(runs), unit=" runs") as progress:
        for place, columns in checkpoint.run(tasks):
            results[place] = columns
            progress.update()
    return [
        run.labels | dict(zip(results[place], values, strict=True))
        for place, run in enumerate(runs)
        for values in zip(*(column.tolist() for column in results[place].values()), strict=True)
    ]


def results_csv(table: Sequence[Row]) -> bytes:
    names = [*max(table, key=len)]
    rows = ([*map(row.get, names), FORMAT_VERSION] for row in table)
    return as_csv([[*names, "version"], *rows], "\n").encode()


def _columns(simulate: Callable[[], list[Row]]) -> Samples:
    rows = simulate()
    return {name: np.array([row[name] for row in rows]) for name in rows[0]}
