"""The space-time precoder block."""

import time
from collections import OrderedDict

import numpy as np

from ..errors import BadInput, LinkFailure
from ..phy.config import LinkConfig
from ..precoding import METHODS, Design, Precoder
from .base import Block
from .design_messages import parse_precoder_message, precoder_message
from .messages import FRAME, Pmt, unpack

_DESIGNS_KEPT = 64
_SMALLEST_BUFFER = 1 << 17
_LONGEST_WAIT = 5.0  # seconds


class precoder(Block):
    """Precodes blocks of B symbols from K users onto M antennas, with the guard after each.

    A design takes effect only at a frame boundary, every `config.layout.payload_len` symbols. A
    `frame` tag there, on input 0, names it by `design` and is copied to output 0. Without a tag
    the newest design is used.

    Message in: `precoder`, from the CSI estimator or `precoder_message`. A bad one is logged, and
    leaves the last good design in place.

    design: the one to start with, if no message brings it.
    """

    def __init__(self, config: LinkConfig, design: Design | None = None) -> None:
        self._config = config
        self._designs: OrderedDict[int, tuple[list[int], Precoder]] = OrderedDict()
        self._current: tuple[list[int], Precoder] | None = None
        self._period = config.block_period
        self._waiting_since: float | None = None
        if design is not None:
            try:
                self._on_design(precoder_message(design))
            except BadInput as error:
                raise BadInput(f"the design does not fit the link: {error}") from None

        super().__init__(config.users, config.antennas, {"precoder": self._on_design})
        self._needed = config.block_len
        longest = max(map(config.period_of, METHODS))
        self.set_min_noutput_items(longest)
        frame = config.layout.payload_blocks * config.block_period
        self.buffer_at_least(max(2 * (frame + longest), _SMALLEST_BUFFER))

    def process(self, inputs: list[np.ndarray], outputs: list[np.ndarray]) -> int:
        block_len, frame_len = self._config.block_len, self._config.layout.payload_len
        position, available = self.nitems_read(0), len(inputs[0])
        tags = self.get_tags_in_window(0, 0, available, FRAME)
        if position % frame_len == 0:
            tag = tags[0].value if tags and tags[0].offset == position else None
            if not self._begin_frame(tag):
                return 0
        if tags or self._current is not self._newest():
            available = min(available, frame_len - position % frame_len)

        blocks = min(available // block_len, len(outputs[0]) // self._period)
        out = [row[: blocks * self._period] for row in outputs]
        if self._current is None:
            for row in out:
                row[:] = 0
        else:
            users, precode = self._current
            precode([inputs[user][: blocks * block_len] for user in users], out)
        self.consume_each(blocks * block_len)
        return blocks * self._period

    def _newest(self) -> tuple[list[int], Precoder] | None:
        return next(reversed(self._designs.values()), None)

    def _begin_frame(self, tag: Pmt | None) -> bool:
        self.handle_waiting("precoder")
        if tag is None:
            self._current = self._newest()
            if self._current is None:
                self._wait()
                return False
            self._period = self._current[1].block_period
            return True

        fields = unpack(tag, design=int, block_period=int)
        number, self._period = fields["design"], fields["block_period"]
        if self._period not in map(self._config.period_of, METHODS):
            raise BadInput("the precoder's link differs from that of the block before it")
        while number in self._designs and next(iter(self._designs)) != number:
            self._designs.popitem(last=False)
        chosen = None if number < 0 else self._designs.get(number) or self._current
        if number >= 0 and number not in self._designs:
            self.warn(f"a frame names design {number}, which has not arrived")
        self._current = chosen if chosen and chosen[1].block_period == self._period else None
        self.add_item_tag(0, self.nitems_written(0), FRAME, tag)
        return True

    def _wait(self) -> None:
        self._waiting_since = self._waiting_since or time.monotonic()
        if time.monotonic() - self._waiting_since > _LONGEST_WAIT:
            raise LinkFailure("the precoder has symbols but no design; connect its message port")
        time.sleep(0.001)

    def _on_design(self, message: Pmt) -> None:
        number, users, precode = parse_precoder_message(message, self._config)
        self._designs.pop(number, None)
        self._designs[number] = (users, precode)
        if len(self._designs) > _DESIGNS_KEPT:
            self._designs.popitem(last=False)
