"""A sweep's means over its seeds, and their plots."""

import math
from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from itertools import cycle
from typing import Any

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.container import ErrorbarContainer
from matplotlib.figure import Figure

from . import style
from .statistics import CONFIDENCE, Estimate, Positive, Share, estimate
from .sweep import Row
from .tables import printable

_COLUMNS, _MOST_PANELS = 3, 24
_WIDE_RANGE = 20  # values that span this ratio get a logarithmic axis


def _mean_of_users(name: str, users: Sequence[Row]) -> float:
    """NaN if a user that lacks its data has no figure. One that had no data needs none."""
    values = [user[name] for user in users if math.isfinite(user[name]) or not user["delivered"]]
    return sum(values) / len(values) if values else math.nan


def _loss(users: Sequence[Row]) -> float:
    """No error rate, since it counts repeats. It is for programs that read version 1."""
    sent = sum(user["packets_sent"] for user in users)
    return max(1 - sum(user["packets_ok"] for user in users) / sent, 0) if sent else math.nan


def _throughput(users: Sequence[Row]) -> float:
    """All bits, over the time to the last delivery. The sum of the users' goodputs is more, since
    each ends at its own, and those that finish late then have the air to themselves."""
    bits = [8 * user["bytes_received"] for user in users]
    times = [count / user["goodput"] for count, user in zip(bits, users, strict=True) if count]
    return sum(bits) / max(times, default=1)


# Each makes one figure of a run's users.
_METRICS: dict[str, tuple[Callable[[Sequence[Row]], float], type[Estimate]]] = {
    "goodput": (lambda users: sum(user["goodput"] for user in users), Positive),
    "throughput": (_throughput, Positive),
    "sinr_db": (partial(_mean_of_users, "sinr_db"), Estimate),
    "bler": (partial(_mean_of_users, "bler"), Share),
    "loss": (_loss, Share),
}
PLOTTED = {
    "goodput": "Sum of users' goodputs (bit/symbol)",
    "throughput": "The link's throughput (bit/symbol)",
    "sinr_db": "Mean SINR (dB)",
    "bler": "BLER at the first transmission",
}


def summarise(table: Sequence[Row], varied: Sequence[str]) -> list[Row]:
    """For each point of the grid, every metric's mean over the seeds and its interval."""
    summary = []
    for values, rows in _grouped(table, varied).items():
        runs, point = _grouped(rows, ["seed"]).values(), dict(zip(varied, values, strict=True))
        for name, (of, kind) in _METRICS.items():
            figures = [of(users) if "user" in users[0] else math.nan for users in runs]
            point[name] = _interval(np.array(figures, float), kind)
        summary.append(point)
    return summary


def _interval(figures: np.ndarray, kind: type[Estimate]) -> dict[str, float]:
    """No mean unless every seed has a figure: those that have one are the lucky ones."""
    known = np.isfinite(figures)
    figures = np.where(known, figures, math.nan)
    found = kind(*estimate(figures)) if len(figures) > 1 else kind(figures[0], np.array(math.nan))
    ends = {name: float(getattr(found, name)) for name in ("mean", "low", "high")}
    return ends | {"seeds": int(known.sum())}


def value_text(value: Any) -> str:
    """A varied setting's value: short, but never so short that two look alike."""
    is_short = isinstance(value, float) and float(f"{value:g}") == value
    return f"{value:g}" if is_short else printable(str(value))


def figure_files(summary: Sequence[Row], labels: Mapping[str, str], seeds: int) -> dict[str, bytes]:
    """`labels` name the varied settings. The first with numbers runs along x, and the next makes
    the curves. The rest make panels."""
    numeric = [name for name in labels if all(type(p[name]) in (int, float) for p in summary)]
    order = sorted(labels, key=lambda name: name not in numeric[:1])
    files: dict[str, bytes] = {}
    with matplotlib.rc_context(style.RC_PARAMS):
        for metric in PLOTTED:
            figure = _draw(summary, metric, order, labels, bool(numeric))
            _add_note(figure, [point[metric]["seeds"] for point in summary], seeds)
            files |= {f"{metric}.{kind}": style.render(figure, kind) for kind in ("pdf", "png")}
    return files


def _draw(
    summary: Sequence[Row], metric: str, order: list[str], labels: Mapping[str, str], numeric: bool
) -> Figure:
    every_panel = list(_grouped(summary, order[2:]).items())
    panels = every_panel[:_MOST_PANELS]
    columns = min(len(panels), _COLUMNS)
    rows = -(-len(panels) // columns)
    figure = Figure(figsize=(1 + 3.4 * columns, 0.4 + 2.8 * rows), layout="constrained")
    grid = figure.subplots(rows, columns, sharey=True, squeeze=False)
    drawn = {}
    for axes, (values, points) in zip(grid.flat, panels, strict=False):
        curves = _grouped(points, order[1:2])
        for place, ((key, curve), look) in enumerate(zip(curves.items(), cycle(style.LOOKS))):
            shift = None if numeric else 0.4 * (place - (len(curves) - 1) / 2) / len(curves)
            drawn[key] = _plot(axes, curve, order[0], metric, shift, **look)
        title = (f"{name} {_text(value)}" for name, value in zip(order[2:], values, strict=True))
        axes.set(title=", ".join(title), xlabel=labels[order[0]])
    for axes in grid[:, 0]:
        axes.set_ylabel(PLOTTED[metric])
    for axes in grid.flat[len(panels) :]:
        axes.remove()
    if metric != "sinr_db":
        top = grid[0, 0].get_ylim()[1]
        grid[0, 0].set_ylim(0, min(top, 1.03) if metric == "bler" else top)
    if len(every_panel) > len(panels):
        figure.suptitle(f"The first {len(panels)} of {len(every_panel)} panels")
    if len(order) > 1:
        where: dict[str, Any] = {"loc": "center left", "bbox_to_anchor": (1, 0.5)}
        legend = figure.legend(drawn.values(), len(drawn) * ["?"], title=labels[order[1]], **where)
        # Matplotlib would leave out a curve whose label starts with an underscore.
        for text, (value,) in zip(legend.get_texts(), drawn, strict=True):
            text.set_text(_text(value))
    return figure


def _add_note(figure: Figure, counts: Sequence[int], seeds: int) -> None:
    notes = [f"Means over {seeds} seeds, with {CONFIDENCE:.0%} confidence intervals"] * (seeds > 1)
    if absent := sum(count < seeds for count in counts):
        notes += [f"Left out, as a run gave no figure: {absent} of {len(counts)} points"]
    if notes:
        figure.supxlabel("\n".join(notes), fontsize=8, color="#555555")


def _plot(
    axes: Axes, curve: list[Row], name: str, metric: str, shift: float | None, **look: Any
) -> ErrorbarContainer:
    """Values that are not numbers get a place each, moved by `shift`, and no line."""
    if shift is None:
        curve = sorted(curve, key=lambda point: point[name])
        x = [point[name] for point in curve]
        if name != "snr" and x[0] > 0 and x[-1] >= _WIDE_RANGE * x[0]:
            axes.set_xscale("log")
            axes.set_xticks([], minor=True)
        if len(x) <= 8:
            axes.set_xticks(x, [_text(value) for value in x])
        axes.update_datalim([(value, 0) for value in x], updatey=False)  # to show the gaps
    else:
        x, look["ls"] = [place + shift for place in range(len(curve))], "none"
        axes.set_xticks(range(len(curve)), [_text(point[name]) for point in curve])
        axes.set_xlim(-0.5, len(curve) - 0.5)
    mean, low, high = (np.array([p[metric][end] for p in curve]) for end in ("mean", "low", "high"))
    margins = np.nan_to_num([mean - low, high - mean])
    return axes.errorbar(x, mean, margins, capsize=2, elinewidth=0.7, **look)


def _grouped(rows: Sequence[Row], names: Sequence[str]) -> dict[tuple, list[Row]]:
    groups = defaultdict(list)
    for row in rows:
        groups[tuple(row[name] for name in names)].append(row)
    return groups


def _text(value: Any) -> str:
    return style.literal(value_text(value))
