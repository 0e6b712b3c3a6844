"""The blocks behind the byte ports of the two ends.

GNU Radio empties its buffers at a `lock` or a new `start`. That cuts a stream that is under way.
"""

from typing import Any

import numpy as np
import pmt

from ..files.pipes import ByteBuffer
from .messages import symbol
from .runtime.base import WORK_DONE, Block

_WAIT_SECONDS = 0.1  # in one call, so that a stop is prompt


class _BytePort(Block):
    item = np.dtype(np.uint8)
    shows_work = False  # It may wait for ever on a link that is stuck.

    def __init__(self, inputs: int, outputs: int, **ports: Any) -> None:
        self.buffer = ByteBuffer()
        super().__init__(inputs, outputs, **ports)

    def _has_met_the_end(self) -> bool:
        """Whether it stops because a neighbour is done, and not because it was told to."""
        return bool(self.detail().done())


class byte_input(_BytePort):
    """Fills `buffer` up to `limit` bytes, and then holds its source back."""

    def __init__(self, limit: int) -> None:
        self._limit = limit
        super().__init__(1, 0)

    def process(self, inputs: list[np.ndarray], outputs: list[np.ndarray]) -> int:
        if self.buffer.wait_for_room(self._limit, _WAIT_SECONDS):
            self.buffer.write(inputs[0].data)
            self.consume_each(len(inputs[0]))
        return WORK_DONE if self.buffer.is_closed else 0

    def finish(self) -> None:
        if self._has_met_the_end():
            self.buffer.end()

    def resume(self) -> None:
        self.buffer.is_cut = not self.buffer.has_ended and bool(self.buffer.taken or self.buffer)


class byte_output(_BytePort):
    """Gives what comes into `buffer`, and ends with it."""

    def __init__(self) -> None:
        super().__init__(0, 1, handlers={"wake": lambda _: None})
        # GNU Radio lets a source rest for a quarter of a second, unless it gets a message.
        self.buffer.on_write = lambda: self._post(symbol("wake"), pmt.PMT_T)

    def process(self, inputs: list[np.ndarray], outputs: list[np.ndarray]) -> int:
        if (data := b"" if self.buffer.is_cut else self.buffer.read(len(outputs[0]))) is None:
            return 0
        outputs[0][: len(data)] = np.frombuffer(data, np.uint8)
        return len(data) or WORK_DONE

    def finish(self) -> None:
        if self._has_met_the_end():
            self.buffer.close()

    def resume(self) -> None:
        self.buffer.is_cut = bool(self.buffer.taken) and not self.buffer.is_closed
