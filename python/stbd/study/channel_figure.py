"""A picture of one channel, and of what each method makes of it."""

from collections.abc import Sequence

import numpy as np
from matplotlib import rc_context
from matplotlib.figure import Figure
from matplotlib.gridspec import SubplotSpec

from ..precoding import Design
from . import style
from .waveforms import effective_channel

_RANGE_DB = 50
_COLUMNS = 4


def draw_channel(taps: np.ndarray, designs: Sequence[Design], file_format: str) -> bytes:
    """Each user's taps, above each design's effective channel. The format is pdf, png or svg."""
    rows = -(-len(designs) // _COLUMNS)
    with rc_context(style.RC_PARAMS):
        figure = Figure(figsize=(9.6, 2.2 + 2.3 * rows), constrained_layout=True)
        grid = figure.add_gridspec(1 + rows, _COLUMNS, height_ratios=[0.75] + [1] * rows)
        _draw_taps(figure, grid[0, :], taps)
        for place, made in enumerate(designs, _COLUMNS):
            _draw_effective(figure, grid[place], made, taps)
        if panels := figure.axes[1:]:
            figure.colorbar(panels[0].images[0], ax=panels, label="dB over the peak", aspect=30)
        return style.render(figure, file_format)


def _decibels(power: np.ndarray) -> np.ndarray:
    """In dB, raised to at most _RANGE_DB below the peak."""
    return 10 * np.log10(np.maximum(power, 10 ** (-_RANGE_DB / 10) * power.max()))


def _draw_taps(figure: Figure, place: SubplotSpec, taps: np.ndarray) -> None:
    axes = figure.add_subplot(place)
    levels = _decibels(np.mean(np.abs(taps) ** 2, axis=1))
    for user, level in enumerate(levels):
        axes.plot(level, marker="o", label=f"User {user}")
    axes.set(xlabel="Tap", ylabel="Mean power (dB)")
    axes.locator_params(axis="x", integer=True)
    if len(taps) <= 10:  # Beyond that the colours repeat.
        axes.legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncol=5)


def _draw_effective(figure: Figure, place: SubplotSpec, made: Design, taps: np.ndarray) -> None:
    """Desired signal lies on the diagonal, ISI in the squares along it, and IUI in the others.

    Under a modulo it shows the linear part, whose interference is subtracted beforehand.
    """
    users = len(taps)
    power = np.abs(effective_channel(made, taps)) ** 2 * made.powers[:, None]
    levels = _decibels(power).reshape(users * made.block_len, -1)
    axes = figure.add_subplot(place)
    edges = (-0.5, users - 0.5)
    extent = (*edges, *edges[::-1])
    scale = {"cmap": "Blues", "vmin": -_RANGE_DB, "vmax": 0}
    axes.imshow(levels - levels.max(), extent=extent, interpolation="hanning", **scale)
    title = style.name(made.method) + ("" if made.modulo is None else ", linear part")
    axes.set(title=title, xlabel="Sent to user", ylabel="Heard by user")
    axes.locator_params(integer=True)
    axes.grid(False)
    axes.spines[:].set_visible(True)
    for lines in (axes.hlines, axes.vlines):
        lines(np.arange(users - 1) + 0.5, *edges, color="0.4", lw=0.5)
