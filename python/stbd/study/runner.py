"""Runs points to their stopping rules.

Trial n of a point draws from a generator seeded by (seed, M, K, n), and how many trials a point
gets depends only on those before. So the numbers depend neither on the workers nor on
interruptions, and all schemes of one size meet the same channels.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import partial

import numpy as np

from ..errors import BadInput, MethodFailed
from ..host.long_work import interruptibly, ticking_bar
from ..precoding.plugins import Plugin, plugin_of
from ..precoding.threads import single_threaded_blas
from .checkpoint import Checkpoint
from .points import Point, Results, Samples, Series
from .settings import Settings
from .source import Source
from .trials import TRIALS

_FIRST_TRIALS = 10
_MAX_GROWTH = 3
_BATCH_TRIALS = 25


@dataclass(frozen=True)
class _Batch:
    point: Point
    trials: range
    seed: int
    plugin: Plugin | None = field(repr=False)


def run_points(
    points: Sequence[Point], settings: Settings, source: Source, checkpoint: Checkpoint
) -> Results:
    """Run every point, in rounds that each lengthen the points whose intervals are still wide."""
    done: dict[Point, Series] = {}
    infeasible: dict[Point, str] = {}
    with ticking_bar(unit=" trials", smoothing=0) as progress:
        while True:
            goals = {p: _goal(p, done.get(p), settings) for p in points if p not in infeasible}
            batches = [
                _Batch(point, trials, settings.seed, plugin_of(point.scheme))
                for point, goal in goals.items()
                for trials in _next_trials(done[point].channels if point in done else 0, goal)
            ]
            if not batches:
                return Results([done[point] for point in goals], infeasible)
            progress.total = sum(goals.values())
            tasks = [(f"{source!r} {each}", partial(_run_batch, each, source)) for each in batches]
            outcomes = {}
            for place, outcome in checkpoint.run(tasks):
                outcomes[place] = outcome
                progress.update(len(batches[place].trials))
            for place, batch in enumerate(batches):
                outcome = outcomes[place]
                if isinstance(outcome, str):
                    infeasible.setdefault(batch.point, outcome)
                else:
                    done[batch.point] = _extend(done.get(batch.point), batch.point, outcome)


def _goal(point: Point, series: Series | None, settings: Settings) -> int:
    """The number of trials that a point is expected to need in all."""
    if series is None:
        return min(point.trials, _FIRST_TRIALS) if point.stops_on else point.trials
    return min(point.trials, max(series.channels, series.trials_needed(settings.precision)))


def _next_trials(count: int, goal: int) -> list[range]:
    """The next round's batches. Growth is capped, since an early goal rests on few trials."""
    stop = min(goal, max(_FIRST_TRIALS, _MAX_GROWTH * count))
    return [range(n, min(n + _BATCH_TRIALS, stop)) for n in range(count, stop, _BATCH_TRIALS)]


def _extend(series: Series | None, point: Point, samples: Samples) -> Series:
    if series is not None:
        samples = {name: np.concatenate([series.samples[name], samples[name]]) for name in samples}
    return Series(point, samples)


def _run_batch(batch: _Batch, source: Source) -> Samples | str:
    """On a worker, or with one job in the command's own process."""
    if batch.plugin:
        batch.plugin.load()
    return interruptibly(lambda: _run_trials(batch, source))


def _run_trials(batch: _Batch, source: Source) -> Samples | str:
    """A batch's samples, or why its point is infeasible."""
    point, rows = batch.point, []
    # BLAS rounds differently on different numbers of threads. The limit is not lifted afterwards,
    # since another thread of this worker may be in the middle of a batch.
    single_threaded_blas()
    for number in batch.trials:
        rng = np.random.default_rng([batch.seed, point.antennas, point.users, number])
        taps = source.draw(point.users, point.antennas, rng)
        try:
            rows.append(TRIALS[point.experiment](point, taps, rng))
        except MethodFailed:
            raise
        except BadInput as error:
            return str(error)
    return {name: np.array([row[name] for row in rows], dtype=float) for name in rows[0]}
