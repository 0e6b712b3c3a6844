"""Runs a link over a grid of settings and seeds, into one tidy table."""

import csv
import io
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import joblib
import numpy as np

from ..atomic import atomic_write
from ..long_work import ticking_bar
from .checkpoint import Checkpoint

FORMAT_VERSION = 1

Row = dict[str, Any]


@dataclass(frozen=True)
class Run:
    labels: Row
    """The varied settings and the seed, which start each of its rows."""
    description: str
    """All that its result depends on."""
    simulate: Callable[[], list[Row]]
    """Gives a row for each user. It is sent to a worker."""


def run_grid(runs: Sequence[Run], workers: joblib.Parallel, checkpoint: Checkpoint) -> list[Row]:
    """The rows, in the order of `runs`, whichever workers ran them and however often."""
    results = [checkpoint.load(run.description) for run in runs]
    missing = [place for place, result in enumerate(results) if result is None]
    with ticking_bar(total=len(runs), initial=len(runs) - len(missing), unit=" runs") as progress:
        tasks = (joblib.delayed(_simulate)(place, runs[place].simulate) for place in missing)
        for place, rows in workers(tasks):
            columns = {name: np.array([row[name] for row in rows]) for name in rows[0]}
            checkpoint.save(runs[place].description, columns)
            results[place] = columns
            progress.update()
    table = []
    for run, result in zip(runs, results, strict=True):
        assert result is not None
        for values in zip(*(column.tolist() for column in result.values()), strict=True):
            table.append(run.labels | dict(zip(result, values, strict=True)))
    return table


def write_table(path: Path, table: Sequence[Row]) -> None:
    """What is not known is an empty cell, which pandas and MATLAB read as NaN."""
    text, names = io.StringIO(), [*max(table, key=len)]
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow([*names, "version"])
    for row in table:
        writer.writerow([*(_cell(row.get(name, "")) for name in names), FORMAT_VERSION])
    with atomic_write(path) as file:
        file.write(text.getvalue().encode(errors="replace"))


def _simulate(place: int, simulate: Callable[[], list[Row]]) -> tuple[int, list[Row]]:
    return place, simulate()


def _cell(value: Any) -> Any:
    if isinstance(value, float):
        return format(value, ".10g") if math.isfinite(value) else ""
    return int(value) if isinstance(value, bool) else value
