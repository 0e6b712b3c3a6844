"""Moving pictures as streams of bytes, in Motion JPEG: one JPEG after another."""

import shutil
import subprocess
import time
import weakref
from collections.abc import Iterator
from itertools import repeat
from pathlib import Path

import numpy as np
from PyQt5 import QtCore, QtGui, QtWidgets

from ...errors import BadInput
from ...limits import MAX_USERS, whole_number
from ..runtime.base import Block
from . import plots

_WIDTH, _HEIGHT, _RATE, _QUALITY = 320, 180, 15, 80  # about 1 Mbit/s
_END_OF_PICTURE, _LONGEST_PICTURE = b"\xff\xd9", 16 << 20
_STOPPED_SECONDS = 1.0


def _drawn(pattern: int) -> Iterator[np.ndarray]:
    """Endless pictures (height, width, 3). Four motions meet many colours, so all users differ."""
    y, x = np.ogrid[-1 : 1 : 1j * _HEIGHT, -16 / 9 : 16 / 9 : 1j * _WIDTH]
    radius, angle = np.hypot(x, y) + 0.02, np.arctan2(y, x)
    waves = [
        (5 * angle + 7 * radius, 0 * radius),
        (13 * np.hypot(x - 0.8, y), 11 * np.hypot(x + 0.8, y)),
        (7 * np.log(radius), 6 * angle),
        (5 * x + 2 * np.sin(4 * y), 4 * y + 2 * np.sin(3 * x)),
    ][pattern % 4]
    first, second = (np.asarray(wave, np.float32) for wave in waves)
    hue = 0.58 + 0.382 * pattern  # The golden angle keeps neighbours apart.
    shades = [
        QtGui.QColor.fromHsvF((hue - 0.15 * level) % 1, 1 - 0.8 * level**3, 0.15 + 0.85 * level)
        for level in np.linspace(0, 1, 256)
    ]
    palette = np.array([shade.getRgb()[:3] for shade in shades], np.uint8)
    while True:
        turn = 3 * time.monotonic() % (4 * np.pi)
        yield palette[(128 + 63 * (np.sin(first - turn) + np.sin(second + turn / 2))).astype(int)]


def _played(path: Path) -> Iterator[np.ndarray]:
    """The pictures of a video or a still, again and again."""
    while True:
        count = 0
        for picture in _decoded(path):
            count += 1
            yield picture
        if not count:
            raise BadInput(f"ffmpeg finds no pictures in {path}")
        if count == 1:
            yield from repeat(picture)


def _decoded(path: Path) -> Iterator[np.ndarray]:
    fit = f"scale={_WIDTH}:{_HEIGHT}:force_original_aspect_ratio=decrease"
    command = [
        *("ffmpeg", "-v", "quiet", "-nostdin", "-protocol_whitelist", "file,pipe"),
        *("-i", f"file:{path}", "-vf", f"{fit},format=rgb24,pad={_WIDTH}:{_HEIGHT}:-1:-1"),
        *("-r", f"{_RATE}", "-f", "rawvideo", "pipe:"),
    ]
    with subprocess.Popen(command, stdout=subprocess.PIPE, start_new_session=True) as ffmpeg:
        assert ffmpeg.stdout
        try:
            while len(data := ffmpeg.stdout.read(size := _HEIGHT * _WIDTH * 3)) == size:
                yield np.frombuffer(data, np.uint8).reshape(_HEIGHT, _WIDTH, 3)
        finally:
            ffmpeg.kill()


class picture_source(Block):
    """Gives 15 pictures a second, or fewer while it is held back. It never ends.

    They are drawn after the number `pattern`, or come from the file `path`, which needs ffmpeg.
    """

    item = np.dtype(np.uint8)

    def __init__(self, pattern: int = 0, path: str | Path = "") -> None:
        if path and not Path(path).is_file():
            raise BadInput(f"cannot play {path}: there is no such file")
        if path and not shutil.which("ffmpeg"):
            raise BadInput(f"cannot play {path} without ffmpeg; install it, or give no file")
        whole_number("pattern", pattern, 0, MAX_USERS)
        self._pictures = _played(Path(path)) if path else _drawn(pattern)
        next(self._pictures)  # A file that is no video is refused at once.
        self._due_at = 0.0
        super().__init__(0, 1)

    def process(self, inputs: list[np.ndarray], outputs: list[np.ndarray]) -> None:
        time.sleep(max(self._due_at - (now := time.monotonic()), 0))
        self._due_at = max(self._due_at + 1 / _RATE, now)
        pixels, jpeg = next(self._pictures), QtCore.QBuffer()
        image = QtGui.QImage(pixels.tobytes(), _WIDTH, _HEIGHT, QtGui.QImage.Format.Format_RGB888)
        image.save(jpeg, "JPEG", _QUALITY)
        self.emit(0, np.frombuffer(jpeg.data().data(), np.uint8))


class picture_sink(Block):
    """Shows the latest whole picture of its input in `widget`, and says when they have stopped."""

    item, shows_work = np.dtype(np.uint8), False

    def __init__(self, label: str = "") -> None:
        if not isinstance(QtWidgets.QApplication.instance(), QtWidgets.QApplication):
            raise BadInput("a picture needs a window; generate the flowgraph as QT GUI")
        self._unread, self.latest, self.arrived_at = b"", b"", time.monotonic()
        self.count = 0
        """Pictures so far."""
        self.widget = _Screen(self, label)
        super().__init__(1)

    def process(self, inputs: list[np.ndarray], outputs: list[np.ndarray]) -> int:
        *whole, rest = (self._unread + inputs[0].tobytes()).split(_END_OF_PICTURE)
        self._unread = rest if len(rest) < _LONGEST_PICTURE else b""
        if whole:
            self.latest, self.arrived_at = whole[-1] + _END_OF_PICTURE, time.monotonic()
            self.count += len(whole)
        self.consume_each(len(inputs[0]))
        return 0


class _Screen(QtWidgets.QWidget):
    def __init__(self, sink: picture_sink, label: str) -> None:
        super().__init__()
        self._sink, self._label = weakref.proxy(sink), label
        self._image, self._shown, self.has_stopped = QtGui.QImage(), 0, False
        self.setMinimumSize(_WIDTH // 4, _HEIGHT // 4)
        self.setSizePolicy(*[QtWidgets.QSizePolicy.Policy.Expanding] * 2)
        self.startTimer(1000 // (2 * _RATE))

    def timerEvent(self, event: QtCore.QTimerEvent | None) -> None:
        sink = self._sink
        has_stopped = time.monotonic() > sink.arrived_at + _STOPPED_SECONDS
        if (sink.count, has_stopped) != (self._shown, self.has_stopped):
            self._shown, self.has_stopped = sink.count, has_stopped
            self._image.loadFromData(sink.latest, "JPEG")
            self.update()

    def paintEvent(self, event: QtGui.QPaintEvent | None) -> None:
        size = QtCore.QSizeF(QtCore.QSize(16, 9) if self._image.isNull() else self._image.size())
        size.scale(QtCore.QSizeF(self.size()), QtCore.Qt.AspectRatioMode.KeepAspectRatio)
        box, white = QtCore.QRectF(QtCore.QPointF(), size), QtGui.QColor("white")
        box.moveCenter(QtCore.QRectF(self.rect()).center())
        with QtGui.QPainter(self) as painter:
            painter.setRenderHint(QtGui.QPainter.RenderHint.SmoothPixmapTransform)
            painter.drawImage(box, self._image)
            if self.has_stopped:
                painter.fillRect(box, QtGui.QColor(0, 0, 0, 170))
                plots.write(painter, box, "No pictures", 20, white, plots.CENTRE)
            band = QtCore.QRectF(box.left(), box.top(), 16 + 9 * len(self._label), 24)
            painter.fillRect(band, QtGui.QColor(0, 0, 0, 150 * bool(self._label)))
            plots.write(painter, band, self._label, 14, white, plots.CENTRE)
