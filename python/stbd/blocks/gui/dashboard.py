"""A Qt widget that shows a whole link: a row for each user, beside who hears whom."""

import math
import time
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np
from PyQt5 import QtCore, QtGui, QtWidgets
from PyQt5.QtCore import QRectF

from ...errors import BadInput
from ...precoding.methods import method_label
from . import plots
from .link_meter import LinkMeter, UserMeter
from .plots import ALARM, CENTRE, COLOURS, FAINT, Scale, write

_PERIOD = 500  # ms
# Beside a slow link it is drawn less often, to keep to this share of the CPU time.
_MOST_SHARE, _LONGEST_PAUSE = 0.07, 2.5  # seconds
_HEADING, _NAMES, _VALUES, _TICKS = 24, 132, 62, 36  # pixels
_LEAST_ROW, _LARGEST_SQUARE, _LINK_WIDTH = 40, 220, 290
_TITLES = "Mbit/s", "BLER", "SINR, dB"
_SHORTEST_SPAN = 20  # points


class dashboard(QtWidgets.QScrollArea):
    """`blocks` returns the link's blocks. It is a function, since GRC may make the widget first."""

    def __init__(self, blocks: Callable[[], Iterable[Any]]) -> None:
        super().__init__()
        self._blocks, self.canvas = blocks, _Canvas()
        self.setWidget(self.canvas)
        self.setWidgetResizable(True)
        self.setMinimumSize(760, 160)
        self._affordable_at = self._overdue_at = 0.0
        self.startTimer(_PERIOD)

    def timerEvent(self, event: QtCore.QTimerEvent | None) -> None:
        if time.process_time() < self._affordable_at and time.monotonic() < self._overdue_at:
            return
        began = time.thread_time()
        self._refresh()
        cost = time.thread_time() - began
        self._affordable_at = time.process_time() + cost / _MOST_SHARE
        self._overdue_at = time.monotonic() + _LONGEST_PAUSE

    def _refresh(self) -> None:
        canvas = self.canvas
        try:  # PyQt aborts the program on an exception here.
            canvas.meter = canvas.meter or LinkMeter(self._blocks())
        except (BadInput, AttributeError) as error:
            canvas.problem = str(error)
        else:
            canvas.meter.update()
            canvas.setMinimumHeight(_HEADING + _LEAST_ROW * len(canvas.meter.users))
        canvas.repaint()


class _Canvas(QtWidgets.QWidget):
    def __init__(self) -> None:
        super().__init__()
        self.meter: LinkMeter | None = None
        self.problem = ""
        self.setAttribute(QtCore.Qt.WidgetAttribute.WA_OpaquePaintEvent)

    def paintEvent(self, event: QtGui.QPaintEvent | None) -> None:
        with QtGui.QPainter(self) as painter:
            shown = QRectF(self.visibleRegion().boundingRect())
            painter.fillRect(shown, QtGui.QColor("white"))
            if self.meter is None:
                write(painter, shown, self.problem, 15, ALARM, CENTRE)
                return
            link = min(_LINK_WIDTH, self.width() // 4) * self.meter.has_link
            _draw_users(
                painter, QRectF(0, 0, self.width() - link, self.height()), shown, self.meter
            )
            if link:
                _draw_link(painter, shown.adjusted(self.width() - link, 0, 0, 0), self.meter)
            if self.meter.notice:
                banner = QRectF(shown.left(), shown.bottom() - 44, shown.width(), 44)
                painter.fillRect(banner, QtGui.QColor("#fff3cd"))
                write(painter, banner, self.meter.notice, 15, align=CENTRE)


def _scales(meter: LinkMeter) -> list[Scale]:
    """The same for all users, so that their rows compare."""
    points = np.nan_to_num([point for user in meter.users for point in user.points] or [(0, 0, 0)])
    rate, _, sinr_db = points.max(axis=0)
    decade = 10 ** math.floor(math.log10(rate := max(1.05 * rate, 0.01)))
    top = decade * next(step for step in (2, 4, 6, 8, 10) if step * decade >= rate)
    lowest, highest = -10 * (points[:, 2].min() < 0), 10 * math.ceil(min(max(sinr_db, 30), 60) / 10)
    return [
        Scale([0, top / 2, top], ".1f" if top > 1 else ".2f"),
        Scale([0.001, 0.01, 0.1, 1], ".1%", is_log=True),
        Scale(range(lowest, highest + 1, 10), ".1f"),
    ]


def _draw_users(painter: QtGui.QPainter, box: QRectF, shown: QRectF, meter: LinkMeter) -> None:
    height = (box.height() - _HEADING) / len(meter.users)
    square = min(height - 6, _LARGEST_SQUARE, box.width() / 5)
    symbols = (max(square, 90) + 16) * meter.has_symbols
    width, scales = (box.width() - _NAMES - symbols) / len(_TITLES), _scales(meter)
    times = np.array(meter.times)
    span = np.ptp(times) * max(_SHORTEST_SPAN / len(times), 1) if len(times) > 1 else 1.0
    across, errors = 1 + (times - times.max(initial=0)) / span, set()
    for place, user in enumerate(meter.users):
        row = QRectF(0, _HEADING + place * height, box.width(), height)
        if not row.intersects(shown):
            continue
        colour = QtGui.QColor(COLOURS[user.user % len(COLOURS)])
        painter.fillRect(QRectF(0, row.top(), row.width(), 1), plots.GRID)
        _draw_name(painter, QRectF(8, row.center().y() - 19, _NAMES, 38), user, colour)
        for column, values in enumerate(np.array(user.points).T):
            cell = QRectF(_NAMES + column * width, row.top(), width, height)
            _draw_figure(painter, cell, across, values, scales[column], colour)
        if user.glimpse:
            corner = row.right() - (symbols + square) / 2, row.center().y() - square / 2
            place_box = QRectF(*map(round, (*corner, square, square)))
            errors.add(plots.draw_symbols(painter, place_box, user.glimpse, colour))
    write(painter, QRectF(8, 0, _NAMES, _HEADING), f"Last {span:.2g} s of air", 12, FAINT)
    for column, title in enumerate(_TITLES):
        write(painter, QRectF(_NAMES + column * width, 0, width, _HEADING), title, 13, align=CENTRE)
    titles = {1: "Symbol errors" if True in errors else "Symbols", 2: "Symbols or errors"}
    heading = QRectF(box.right() - symbols - 10, 0, symbols + 20, _HEADING)
    write(painter, heading, titles.get(len(errors), ""), 13, align=CENTRE)


def _draw_name(painter: QtGui.QPainter, box: QRectF, user: UserMeter, colour: QtGui.QColor) -> None:
    write(painter, box.adjusted(0, 0, 0, -18), f"User {user.user}", 15, colour)
    ink = ALARM if user.trouble and user.is_fault else FAINT
    write(painter, box.adjusted(0, 18, 0, 0), user.trouble or user.mcs, 13, ink)


def _draw_figure(
    painter: QtGui.QPainter,
    cell: QRectF,
    across: np.ndarray,
    values: np.ndarray,
    scale: Scale,
    colour: QtGui.QColor,
) -> None:
    """The latest value stands above its curve where there is room, and otherwise after it."""
    text = (
        "–" if math.isnan(values[-1]) else format(values[-1], scale.format).replace("100.0", "100")
    )
    if cell.height() > 120:
        box = cell.adjusted(_TICKS + 4, 44, -10, -14)
        write(painter, QRectF(box.left(), cell.top() + 4, box.width(), 36), text, 26, align=CENTRE)
    else:
        box = cell.adjusted(_TICKS + 4, 8, -_VALUES, -8)
        write(painter, cell.adjusted(cell.width() - _VALUES + 6, 0, 0, 0), text, 16)
    plots.draw_grid(painter, box, scale)
    plots.draw_curve(painter, box, across, scale.share(values), colour)


def _draw_link(painter: QtGui.QPainter, box: QRectF, meter: LinkMeter) -> None:
    painter.fillRect(QRectF(box.left(), box.top(), 1, box.height()), plots.GRID)
    write(
        painter,
        QRectF(box.left(), box.top(), box.width(), _HEADING),
        "Who hears whom",
        13,
        align=CENTRE,
    )
    side = round(max(min(box.width() - 46, box.height() - 150), 10))
    square = QRectF(round(box.center().x() - side / 2 + 8), box.top() + _HEADING + 18, side, side)
    if meter.coupling_db is not None:
        plots.draw_coupling(painter, square, meter.coupling_db)
    below = QRectF(box.left() + 8, square.bottom() + 4, box.width() - 12, 32)
    key = "dB over the noise at each row's user. Green is its signal, and red is leakage."
    write(painter, below, key, 11, FAINT, CENTRE)
    if (frame := meter.frame) and meter.times:
        total = sum(user.points[-1][0] for user in meter.users)
        text = f"{method_label(frame.header.method)}, {total:.1f} Mbit/s in all"
        write(painter, below.translated(0, 36), text, 16, align=CENTRE)
        if math.isfinite(frame.csi_age):
            cost = max(frame.age_costs_db, default=0)
            text = f"CSI {1e3 * frame.csi_age:.1f} ms old, costing {cost:.1f} dB"
            write(painter, below.translated(0, 64), text, 14, align=CENTRE)
