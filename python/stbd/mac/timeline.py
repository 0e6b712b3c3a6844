"""When frames are on the air. They differ in length, and a radio leaves gaps between bursts."""

from ..phy.config import LinkConfig

_FRAMES_KEPT = 4096


class Timeline:
    """Times are in frames of the nominal length. A frame that was not noted is taken to have it."""

    def __init__(self, config: LinkConfig) -> None:
        layout = config.layout
        self._symbol_rate = config.symbol_rate
        self._nominal = self._length = layout.frame_len(0, config.block_period)
        self._sounding = layout.header_start - layout.sounding_len / 2
        self._before_end = layout.silence + layout.payload_blocks * config.block_period / 2
        self._starts: dict[int, float] = {}
        self._last = (0, 0)

    @property
    def seconds(self) -> float:
        """In one nominal frame."""
        return self._nominal / self._symbol_rate

    def note(self, frame: int, symbols: int, idle: float = 0.0) -> None:
        """`frame` starts `symbols` into the stream, and after `idle` seconds off the air in all.

        A gap shows only once the frame after it has started, so that one is corrected too.
        """
        gaps, (last, last_symbols) = idle * self._symbol_rate, self._last
        if frame == last + 1:
            self._starts[last], self._length = last_symbols + gaps, symbols - last_symbols
        self._starts[frame], self._last = symbols + gaps, (frame, symbols)
        while len(self._starts) > _FRAMES_KEPT:
            del self._starts[next(iter(self._starts))]

    def sounding(self, frame: int) -> float:
        return (self._start(frame) + self._sounding) / self._nominal

    def payload(self, frame: int) -> float:
        """Its middle, if the frame is as long as the last."""
        return (self._start(frame) + self._length - self._before_end) / self._nominal

    def _start(self, frame: int) -> float:
        if frame in self._starts:
            return self._starts[frame]
        last = self._last[0]
        return self._starts.get(last, 0) + (frame - last) * self._length
