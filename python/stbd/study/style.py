"""How schemes are named and drawn, the same in every figure and table."""

from collections.abc import Sequence
from io import BytesIO
from itertools import cycle
from typing import Any

import numpy as np
from matplotlib import colormaps, font_manager
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ..precoding import METHODS
from .points import Point
from .tables import printable

# The colours are Okabe and Ito's. Markers and dashes keep the curves apart in grey.
_SCHEMES = {
    "tr": ("TR", "#8c8c8c", "x", "-"),
    "trbd": ("TRBD", "#56b4e9", "v", "-"),
    "ebd": ("EBD", "#009e73", "s", "-"),
    "jpbd": ("JPBD", "#0072b2", "o", "-"),
    "stzf": ("ST-ZF", "#e69f00", "^", "-"),
    "stmmse": ("ST-MMSE", "#d55e00", "D", "-"),
    "stthp": ("ST-THP", "#882255", "p", "-"),
    "ofdm-zf": ("OFDM-ZF", "#cc79a7", "", ":"),
    "ofdm-rzf": ("OFDM-RZF", "#7b3294", "", "--"),
    "dpc": ("Dirty paper", "#000000", "", "-"),
}
_PLUGIN_LOOKS = (("#b2182b", "*", "--"), ("#543005", "P", "-."), ("#01665e", "X", ":"))

LOOKS = [
    {"color": color, "marker": marker, "ls": dashes, "mfc": "none", "ms": 5}
    for color, marker, dashes in zip(
        3 * ("#0072b2", "#d55e00", "#009e73", "#882255", "#e69f00", "#56b4e9", "#8c8c8c"),
        3 * "oDs^vPx",
        cycle(("-", "--", "-.")),
    )
]
"""For curves that are not the schemes'."""

_FONT = "STIXGeneral"
RC_PARAMS = {
    "font.family": _FONT,
    "text.usetex": False,
    "mathtext.fontset": "stix",
    "font.size": 10,
    "axes.titlesize": 10,
    "axes.linewidth": 0.6,
    "axes.grid": True,
    "axes.axisbelow": True,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "grid.color": "#e4e4e4",
    "grid.linewidth": 0.5,
    "legend.fontsize": 9,
    "legend.frameon": False,
    "lines.linewidth": 1.2,
    "lines.markersize": 4,
    "lines.markeredgewidth": 0.8,
    "pdf.fonttype": 42,
    "svg.hashsalt": "gr-stbd",
}


def name(scheme: str) -> str:
    return _SCHEMES.get(scheme, (scheme,))[0]


def literal(text: str) -> str:
    """A user's text, with no formula between two $, and a code for each letter the font lacks."""
    letters = font_manager.get_font(font_manager.findfont(_FONT)).get_charmap()
    drawn = (each if ord(each) in letters else ascii(each)[1:-1] for each in printable(text))
    return "".join(drawn).replace("$", r"\$")


def line(point: Point) -> dict[str, Any]:
    """Matplotlib's arguments for a point's curve. Dashes show JPBD's redundancy."""
    plugins = [scheme for scheme in METHODS if scheme not in _SCHEMES]
    own = {name: (name, *look) for name, look in zip(plugins, cycle(_PLUGIN_LOOKS))}
    label, color, marker, dashes = (_SCHEMES | own)[point.scheme]
    if point.scheme == "jpbd" and point.redundancy > 1:
        label = f"{label}, $L_p$ = {point.redundancy}"
        dashes = "--" if point.redundancy <= point.taps_len else ":"
    # JPBD often lies under ST-ZF and ST-MMSE, so its rings are drawn around their markers.
    marks = {"marker": marker, "mfc": "none", "ms": 7 if point.scheme == "jpbd" else 4}
    return {"label": label, "color": color, "ls": dashes, **marks}


def shades(count: int) -> list[Any]:
    """Colours for curves that differ by a number."""
    return list(colormaps["viridis"](np.linspace(0, 0.8, count)))


def size(point: Point, without: str = "") -> str:
    symbols = {"antennas": "M", "users": "K", "block_len": "B"}
    return ", ".join(f"${s}$ = {getattr(point, f)}" for f, s in symbols.items() if f != without)


def doubling_ticks(axes: Axes, ticks: Sequence[int]) -> None:
    axes.set_xscale("log", base=2)
    axes.set_xticks(ticks, [str(tick) for tick in ticks])
    axes.set_xticks([], minor=True)


def add_legend(figure: Figure) -> None:
    """One legend for all the panels, to their right."""
    entries: dict[str, Any] = {}
    for axes in figure.axes:
        handles, labels = axes.get_legend_handles_labels()
        entries.update(zip(labels, handles, strict=True))
    figure.legend(entries.values(), entries.keys(), loc="center left", bbox_to_anchor=(1, 0.5))


def render(figure: Figure, file_format: str) -> bytes:
    """The figure as PDF, SVG or PNG. It holds no date, so equal results give equal files."""
    undated = {"pdf": {"CreationDate": None}, "svg": {"Date": None}}.get(file_format)
    content = BytesIO()
    figure.savefig(content, format=file_format, dpi=110, bbox_inches="tight", metadata=undated)
    return content.getvalue()
