"""A Qt widget that shows what a surveyor sees."""

import textwrap
from collections.abc import Callable
from typing import Any

import numpy as np
from PyQt5 import QtCore, QtGui, QtWidgets  # First, so that pyqtgraph takes GNU Radio's Qt.

# isort: split
import pyqtgraph

from ...survey.measures import decibels
from ...survey.room import RECENT_FRAMES
from .plots import COLOURS

_PERIOD = 500  # ms
_LINE_LENGTH = 110
_SECONDS_SHOWN = 10.0  # of air
_TAP_RANGE_DB = 50.0


class survey_view(QtWidgets.QWidget):
    """Each user's taps and its SINR over time, above the surveyor's table and findings.

    `block` returns the surveyor. It is a function, since GRC may make the widget first.
    """

    def __init__(self, block: Callable[[], Any]) -> None:
        super().__init__()
        self._block = block
        self._taps = _plot("The channel's taps, mean over the antennas", "Delay (µs)", "SNR (dB)")
        self._sinr = _plot("SINR, or the SNR while there is no data", "Time on the air (s)", "dB")
        self._curves: list[tuple[Any, Any]] = []
        self._points: list[np.ndarray] = []  # Of each user: seconds and dB.
        self.label = QtWidgets.QLabel()
        self.label.setTextFormat(QtCore.Qt.TextFormat.PlainText)
        self.label.setFont(QtGui.QFontDatabase.systemFont(QtGui.QFontDatabase.SystemFont.FixedFont))
        grid = QtWidgets.QGridLayout(self)
        grid.addWidget(self._taps, 0, 0)
        grid.addWidget(self._sinr, 0, 1)
        self.label.setAlignment(QtCore.Qt.AlignmentFlag.AlignTop)
        grid.addWidget(
            text := QtWidgets.QScrollArea(), 1, 0, 1, 2
        )  # A large array's table is wide.
        text.setWidget(self.label)
        text.setWidgetResizable(True)
        grid.setRowStretch(0, 3)
        grid.setRowStretch(1, 2)
        self.startTimer(_PERIOD)

    def timerEvent(self, event: QtCore.QTimerEvent | None) -> None:
        if not self.isVisible():
            return
        try:  # PyQt aborts the program on an exception here.
            text = self._draw(self._block())
        except AttributeError as error:
            text = f"This shows an STBD Surveyor: {error}"
        lines = (
            line if "  " in line else textwrap.fill(line, _LINE_LENGTH)
            for line in text.splitlines()
        )
        self.label.setText("\n".join(lines))

    def _draw(self, surveyor: Any) -> str:
        survey, room = surveyor.survey(), surveyor.room
        delays = 1e6 * np.arange(room.config.taps) / room.config.symbol_rate
        for user in range(len(self._curves), len(survey.users)):
            colour = COLOURS[user % len(COLOURS)]
            marks = {"symbol": "o", "symbolSize": 6, "symbolBrush": colour, "symbolPen": None}
            taps = self._taps.plot(pen=colour, name=f"User {user}", **marks)
            self._curves.append((taps, self._sinr.plot(pen=colour)))
            self._points.append(np.zeros((2, 0)))
        for view, (taps, sinr) in zip(survey.users, self._curves, strict=True):
            powers = view.tap_snrs.mean(axis=0)
            levels = decibels(np.maximum(powers, powers.max() * 10 ** (-_TAP_RANGE_DB / 10)))
            taps.setData(*((delays, levels) if np.isfinite(levels).all() else ([], [])))
            sinr.setData(*self._extend(view.user, np.array(room.history(view.user, RECENT_FRAMES))))
        return str(surveyor.summary(survey))

    def _extend(self, user: int, recent: np.ndarray) -> np.ndarray:
        old = self._points[user]
        if recent.size:
            kept = (old[0] < recent[0, 0]) & (old[0] > recent[0, -1] - _SECONDS_SHOWN)
            self._points[user] = np.hstack([old[:, kept], recent])
        return self._points[user]


def _plot(title: str, across: str, up: str) -> Any:
    plot = pyqtgraph.PlotWidget(background="w")
    plot.setTitle(title, color="k")
    plot.addLegend(offset=(-10, 10), labelTextColor="k", verSpacing=-8)
    plot.showGrid(x=True, y=True, alpha=0.15)
    plot.setMinimumSize(320, 220)
    for side, label in ("bottom", across), ("left", up):
        plot.getAxis(side).setTextPen("k")
        plot.getAxis(side).enableAutoSIPrefix(False)
        plot.setLabel(side, label)
    return plot
