"""When frames are on the air. They differ in length, and a radio leaves gaps between bursts."""

from array import array

from ..phy.config import LinkConfig

_FRAMES_KEPT = 4096
_NONE = -(1 << 62)


class Timeline:
    """Times are in frames of the nominal length. A frame that was not noted is taken to have it."""

    def __init__(self, config: LinkConfig) -> None:
        layout = config.layout
        self._symbol_rate = config.symbol_rate
        self._nominal = self._length = layout.frame_len(0, config.block_period)
        self._sounding = layout.header_start - layout.sounding_len / 2
        self._before_end = layout.silence + layout.payload_blocks * config.block_period / 2
        self._frames = array("q", [_NONE]) * _FRAMES_KEPT  # a ring, like the starts
        self._starts = array("d", [0]) * _FRAMES_KEPT
        self._last = (0, 0)

    @property
    def seconds(self) -> float:
        """In one nominal frame."""
        return self._nominal / self._symbol_rate

    def note(self, frame: int, symbols: int, idle: float = 0.0, growth: int = 0) -> None:
        """`frame` starts `symbols` into the stream, and after `idle` seconds off the air in all.

        It will be about `growth` symbols longer than the last.
        A gap shows only once the frame after it has started, so that one is corrected too.
        """
        gaps, (last, last_symbols) = idle * self._symbol_rate, self._last
        if frame == last + 1:
            self._set_start(last, last_symbols + gaps)
            self._length = symbols - last_symbols + growth
        self._set_start(frame, symbols + gaps)
        self._last = frame, symbols

    def sounding(self, frame: int) -> float:
        return (self._start(frame) + self._sounding) / self._nominal

    def payload(self, frame: int) -> float:
        """Its middle."""
        return (self._start(frame) + self._length - self._before_end) / self._nominal

    def _set_start(self, frame: int, start: float) -> None:
        self._frames[frame % _FRAMES_KEPT], self._starts[frame % _FRAMES_KEPT] = frame, start

    def _start(self, frame: int) -> float:
        known = frame if self._frames[frame % _FRAMES_KEPT] == frame else self._last[0]
        return self._starts[known % _FRAMES_KEPT] + (frame - known) * self._length
