"""A sweep's means over its seeds, and their plots."""

import math
from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from itertools import cycle
from pathlib import Path
from typing import Any

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ..atomic import atomic_write
from . import style
from .statistics import CONFIDENCE, estimate
from .sweep import Row

_COLUMNS, _MOST_PANELS = 3, 24
_WIDE_RANGE = 20  # values that span this ratio get a logarithmic axis


def _loss(users: Sequence[Row]) -> float:
    sent = sum(user["packets_sent"] for user in users)
    return 1 - sum(user["packets_ok"] for user in users) / sent if sent else math.nan


# Each makes one figure of a run's users.
METRICS: dict[str, tuple[str, Callable[[Sequence[Row]], float]]] = {
    "goodput": ("Sum goodput (bit/symbol)", lambda users: sum(u["goodput"] for u in users)),
    "sinr_db": ("Mean SINR (dB)", lambda users: sum(u["sinr_db"] for u in users) / len(users)),
    "loss": ("Share of packets lost", _loss),
}


def summarise(table: Sequence[Row], varied: Sequence[str]) -> list[Row]:
    """For each point of the grid, every metric's mean over the seeds and its interval."""
    points: dict[tuple, dict[int, list[Row]]] = defaultdict(lambda: defaultdict(list))
    for row in table:
        runs = points[tuple(row[name] for name in varied)]
        if "goodput" in row:
            runs[row["seed"]].append(row)
    return [
        dict(zip(varied, values, strict=True))
        | {name: _interval([*map(of, runs.values())]) for name, (_, of) in METRICS.items()}
        for values, runs in points.items()
    ]


def _interval(values: list[float]) -> dict[str, float]:
    known = np.array([value for value in values if math.isfinite(value)])
    mean, margin = estimate(known) if len(known) > 1 else ([*known, math.nan][0], math.nan)
    ends = {"mean": mean, "low": mean - margin, "high": mean + margin}
    return {name: float(value) for name, value in ends.items()} | {"seeds": len(known)}


def write_figures(folder: Path, summary: Sequence[Row], labels: Mapping[str, str]) -> None:
    """`labels` name the varied settings. The first with numbers runs along x, and the next makes
    the curves. The rest make panels."""
    numeric = [name for name in labels if all(type(p[name]) in (int, float) for p in summary)]
    order = sorted(labels, key=lambda name: name not in numeric[:1])
    with matplotlib.rc_context(style.RC_PARAMS):
        for metric in METRICS:
            figure = _draw(summary, metric, order, labels, bool(numeric))
            for kind in "pdf", "png":
                with atomic_write(folder / f"{metric}.{kind}") as file:
                    file.write(style.render(figure, kind))


def _draw(
    summary: Sequence[Row], metric: str, order: list[str], labels: Mapping[str, str], numeric: bool
) -> Figure:
    every_panel = list(_grouped(summary, order[2:]))
    panels = every_panel[:_MOST_PANELS]
    columns = min(len(panels), _COLUMNS)
    rows = -(-len(panels) // columns)
    figure = Figure(figsize=(1 + 3.4 * columns, 0.4 + 2.8 * rows), layout="constrained")
    grid = figure.subplots(rows, columns, sharey=True, squeeze=False)
    for axes, (title, points) in zip(grid.flat, panels, strict=False):
        curves = list(_grouped(points, order[1:2]))
        for place, ((label, curve), look) in enumerate(zip(curves, cycle(style.LOOKS))):
            shift = None if numeric else 0.4 * (place - (len(curves) - 1) / 2) / len(curves)
            _plot(axes, curve, order[0], metric, shift, label=label.partition(" ")[2], **look)
        axes.set(title=title, xlabel=labels[order[0]])
    for axes in grid[:, 0]:
        axes.set_ylabel(METRICS[metric][0])
    for axes in grid.flat[len(panels) :]:
        axes.remove()
    if metric != "sinr_db":
        grid[0, 0].set_ylim(bottom=0)
    if len(every_panel) > len(panels):
        figure.suptitle(f"The first {len(panels)} of {len(every_panel)} panels")
    if len(order) > 1:
        style.add_legend(figure)
        figure.legends[0].set_title(labels[order[1]])
    if (seeds := max(point[metric]["seeds"] for point in summary)) > 1:
        note = f"Means over {seeds} seeds, with {CONFIDENCE:.0%} confidence intervals"
        figure.supxlabel(note, fontsize=8, color="#555555")
    return figure


def _plot(
    axes: Axes, curve: list[Row], name: str, metric: str, shift: float | None, **look: Any
) -> None:
    """Values that are not numbers get a place each, moved by `shift`, and no line."""
    if shift is None:
        curve = sorted(curve, key=lambda point: point[name])
        x = [point[name] for point in curve]
        if name != "snr" and x[0] > 0 and x[-1] >= _WIDE_RANGE * x[0]:
            axes.set_xscale("log")
            axes.set_xticks([], minor=True)
        if len(x) <= 8:
            axes.set_xticks(x, [f"{value:g}" for value in x])
    else:
        x, look["ls"] = [place + shift for place in range(len(curve))], "none"
        axes.set_xticks(range(len(curve)), [_text(point[name]) for point in curve])
        axes.set_xlim(-0.5, len(curve) - 0.5)
    means, highs = (np.array([p[metric][end] for p in curve]) for end in ("mean", "high"))
    axes.errorbar(x, means, np.nan_to_num(highs - means), capsize=2, elinewidth=0.7, **look)


def _grouped(points: Sequence[Row], names: Sequence[str]) -> Iterator[tuple[str, list[Row]]]:
    groups = defaultdict(list)
    for point in points:
        groups[", ".join(f"{name} {_text(point[name])}" for name in names)].append(point)
    yield from groups.items()


def _text(value: Any) -> str:
    """Matplotlib would take $ for the start of a formula."""
    return f"{value:g}" if isinstance(value, float) else str(value).replace("$", r"\$")
