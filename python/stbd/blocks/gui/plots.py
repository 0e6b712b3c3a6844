"""The dashboard's small plots. They are painted directly, which takes little CPU time."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from PyQt5.QtCore import QPointF, QRectF, Qt
from PyQt5.QtGui import QColor, QImage, QPainter, QPen, QPolygonF

from ...precoding.modulo import fold
from ..rx.packet_decoder import Glimpse

# Okabe and Ito's, which stay apart for the colour-blind.
COLOURS = "#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#000000", "#8c6d31"
INK, FAINT, GRID, ALARM = map(QColor, ("#1a1a1a", "#6b6b6b", "#dedede", "#c01c28"))
LEFT, RIGHT, CENTRE = (
    Qt.AlignmentFlag.AlignVCenter | side
    for side in (
        Qt.AlignmentFlag.AlignLeft,
        Qt.AlignmentFlag.AlignRight,
        Qt.AlignmentFlag.AlignHCenter,
    )
)

_FOLD = 6**0.5  # the link's period for ST-THP
_PIXELS_A_LEVEL = 15  # fewer leave no white between a constellation's points
_COUPLING_DB = -5.0, 35.0  # from white to the darkest


def write(
    painter: QPainter, box: QRectF, text: str, size: int, colour: QColor = INK, align: int = LEFT
) -> None:
    """`size` is in pixels."""
    font = painter.font()
    font.setPixelSize(size)
    painter.setFont(font)
    painter.setPen(colour)
    painter.drawText(box, int(align) | Qt.TextFlag.TextWordWrap, text)


class Scale(NamedTuple):
    """A vertical axis. `ticks` run from its bottom to its top."""

    ticks: Sequence[float]
    format: str
    is_log: bool = False

    def share(self, values: np.ndarray) -> np.ndarray:
        low, high = self.ticks[0], self.ticks[-1]
        values = np.clip(values, low, high)
        return (
            np.log(values / low) / math.log(high / low)
            if self.is_log
            else (values - low) / (high - low)
        )


def draw_grid(painter: QPainter, box: QRectF, scale: Scale) -> None:
    """The ticks' labels lie to the left of `box`."""
    ticks = (
        scale.ticks
        if box.height() > 16 * len(scale.ticks)
        else scale.ticks[:: len(scale.ticks) - 1]
    )
    for tick, share in zip(ticks, scale.share(np.array(ticks)), strict=True):
        y = round(box.bottom() - share * box.height())
        painter.fillRect(QRectF(box.left(), y, box.width(), 1), GRID)
        label = f"{100 * tick:g}%" if scale.is_log else f"{tick:g}"
        write(painter, QRectF(box.left() - 40, y - 7, 36, 14), label, 10, FAINT, RIGHT)


def draw_curve(
    painter: QPainter, box: QRectF, across: np.ndarray, shares: np.ndarray, colour: QColor
) -> None:
    """Both run from 0 to 1. NaN leaves a gap."""
    points = np.stack([box.left() + across * box.width(), box.bottom() - shares * box.height()], 1)
    painter.setPen(QPen(colour, 0))  # A wider pen is several times slower than drawing twice.
    for run in np.split(points, np.flatnonzero(np.isnan(shares))):
        if len(run := run[~np.isnan(run[:, 1])]):
            line = QPolygonF([QPointF()] * len(run))
            memory = line.data()
            memory.setsize(run.nbytes)
            np.frombuffer(memory, float)[:] = run.ravel()  # type: ignore[call-overload]
            for shift in 0, 1:
                painter.drawPolyline(line.translated(0, shift))


def draw_symbols(painter: QPainter, box: QRectF, glimpse: Glimpse, colour: QColor) -> bool:
    """The constellation or, if its points would merge, each symbol's error about the one sent.

    Returns whether it is the latter, which has the decision regions of 3 × 3 points behind it. An
    error about the nearest point would fill its region, as the code works so close to the noise.
    """
    size, levels = int(box.width()), 2 ** (glimpse.bits_per_symbol // 2)
    spacing = _FOLD / levels if glimpse.folds else math.sqrt(6 / max(levels**2 - 1, 3))
    symbols, span = glimpse.symbols, max(levels, 2) + 0.6
    if shows_errors := glimpse.errors is not None and size < _PIXELS_A_LEVEL * levels:
        symbols, span = glimpse.errors, 3
        for line in box.width() / 3, 2 * box.width() / 3:
            painter.fillRect(QRectF(box.left() + round(line), box.top(), 1, size), GRID)
            painter.fillRect(QRectF(box.left(), box.top() + round(line), size, 1), GRID)
    symbols = np.nan_to_num(symbols, posinf=9, neginf=-9).astype(complex)
    places = (fold(symbols, _FOLD) if glimpse.folds else symbols).view(float) / (
        spacing * span
    ) + 0.5
    pixels = size // 2 if size > 120 else size
    x, y = np.floor(places.clip(-1, 2).reshape(-1, 2).T * pixels).astype(int)
    inside = (np.minimum(x, y) >= 0) & (np.maximum(x, y) < pixels)
    counts = np.bincount(((pixels - 1 - y) * pixels + x)[inside], minlength=pixels**2)
    opacity = (255 * (1 - 0.5 ** np.arange(9))).astype(np.uint32)[np.minimum(counts, 8)]
    dots = opacity << 24 | np.uint32(colour.rgb() & 0xFFFFFF)
    painter.drawImage(box, QImage(dots.data, pixels, pixels, QImage.Format.Format_ARGB32))
    painter.setPen(GRID)
    painter.drawRect(box)
    return shows_errors


def draw_coupling(painter: QPainter, box: QRectF, levels_db: np.ndarray) -> None:
    """Signal on the diagonal in green, and leakage off it in red. NaN is a user not served."""
    users, (low, high) = len(levels_db), _COUPLING_DB
    cell = box.width() / users
    strength = np.nan_to_num(np.clip((levels_db - low) / (high - low), 0, 1))[..., None]
    darkest = np.where(np.eye(users, dtype=bool)[..., None], [0, 100, 70], [170, 10, 20])
    shades = (245 + (darkest - 245) * strength**0.7).astype(np.uint8)
    image = QImage(shades.data, users, users, 3 * users, QImage.Format.Format_RGB888)
    painter.drawImage(box, image)
    for user in range(0, users, math.ceil(18 / cell)):
        start, number = user * cell + cell / 2, str(user)
        write(
            painter,
            QRectF(box.left() + start - 10, box.top() - 16, 20, 14),
            number,
            11,
            FAINT,
            CENTRE,
        )
        write(
            painter,
            QRectF(box.left() - 24, box.top() + start - 7, 20, 14),
            number,
            11,
            FAINT,
            RIGHT,
        )
    for (row, column), level in np.ndenumerate(levels_db) if cell >= 24 else ():
        if math.isfinite(level):
            place = QRectF(box.left() + column * cell, box.top() + row * cell, cell, cell)
            ink = QColor("white") if strength[row, column] > 0.5 else INK
            text = f"{round(max(level, -99))}".replace("-", "−")
            write(painter, place, text, int(min(cell / 2.6, 22)), ink, CENTRE)
