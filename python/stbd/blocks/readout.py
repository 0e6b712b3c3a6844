"""A Qt label that shows a block's status."""

import textwrap
from collections.abc import Callable
from typing import Any

from PyQt5 import QtCore, QtWidgets

from .gui.status import Status

_PERIOD = 250  # ms
_LINE_LENGTH = 90


class readout(QtWidgets.QLabel):
    """`block` returns the block to show. It is a function, since GRC may make the label first."""

    def __init__(self, block: Callable[[], Any], label: str = "") -> None:
        super().__init__(label)
        self._block, self._prefix = block, f"{label}: " if label else ""
        self._status: Status | None = None
        self.setAlignment(QtCore.Qt.AlignmentFlag.AlignCenter)
        self.setTextFormat(QtCore.Qt.TextFormat.PlainText)
        self.setStyleSheet("font-size: 12pt")
        self.startTimer(_PERIOD)

    def timerEvent(self, event: QtCore.QTimerEvent | None) -> None:
        # PyQt aborts the program on an exception here.
        try:
            self._status = self._status or Status(self._block())
            text = self._status()
        except (ValueError, AttributeError) as error:
            text = str(error)
        # Qt's own wrapping would make GRC's window scroll.
        lines = (self._prefix + text).splitlines()
        self.setText("\n".join(textwrap.fill(line, _LINE_LENGTH) for line in lines))
