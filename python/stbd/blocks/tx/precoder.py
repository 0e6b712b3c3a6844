"""The space-time precoder block."""

import time

import numpy as np
from cachetools import FIFOCache

from ...errors import BadInput, LinkFailure
from ...phy.config import LinkConfig
from ...precoding import METHODS, Design
from ..messages import FRAME, Pmt, unpack
from ..runtime.base import Block
from ..runtime.design_messages import (
    ReceivedDesign,
    change_message,
    parse_precoder_message,
    precoder_message,
)

_DESIGNS_KEPT = 64
_SMALLEST_BUFFER = 1 << 17
_LONGEST_WAIT = 5.0  # seconds


class precoder(Block):
    """Precodes blocks of B symbols from K users onto M antennas, with the guard after each.

    A design takes effect only at a frame boundary, every `config.layout.payload_len` symbols. A
    `frame` tag there, on input 0, names it by `design` and is copied to output 0. Without a tag
    the newest design is used, and one from the estimator's `csi` port starts at the next block.

    Message in: `precoder`, from the CSI estimator or `precoder_message`. A bad one is logged, and
    leaves the last good design in place.
    Message out: `design`, for combiners that have no frames to go by. It holds their matrices
    and the output sample at which these take effect, and leaves before that sample does.

    design: the one to start with, if no message brings it.
    """

    def __init__(self, config: LinkConfig, design: Design | None = None) -> None:
        self._config = config
        self._designs: FIFOCache[int, ReceivedDesign] = FIFOCache(_DESIGNS_KEPT)
        self._current: ReceivedDesign | None = None
        self._handed_on: ReceivedDesign | None = None
        self._tagged = False
        self._period = config.block_period
        self._waiting_since: float | None = None
        if design is not None:
            if not hasattr(design, "precoder"):
                raise BadInput(
                    f"design must come from stbd.design, and is a {type(design).__name__}"
                )
            try:
                self._on_design(precoder_message(design))
            except BadInput as error:
                raise BadInput(f"the design does not fit the link: {error}") from None

        super().__init__(config.users, config.antennas, {"precoder": self._on_design}, ["design"])
        self._needed = config.block_len
        longest = max(map(config.period_of, METHODS))
        self.set_min_noutput_items(longest)
        frame = config.layout.payload_blocks * config.block_period
        self.buffer_at_least(max(2 * (frame + longest), _SMALLEST_BUFFER))

    def resume(self) -> None:
        # Samples are counted from 0 again, and the news of a change may have been lost with them.
        self._handed_on = self._waiting_since = None

    def process(self, inputs: list[np.ndarray], outputs: list[np.ndarray]) -> int:
        block_len, frame_len = self._config.block_len, self._config.layout.payload_len
        position, available = self.nitems_read(0), len(inputs[0])
        tags = self.get_tags_in_window(0, 0, available, FRAME)
        if position % frame_len == 0:
            tag = tags[0].value if tags and tags[0].offset == position else None
            if not self._begin_frame(tag):
                return 0
        elif not self._tagged and (newest := self._newest()) and newest.at_once:
            self._begin_frame(None)
        self._hand_on()
        if tags or self._current is not self._newest():
            available = min(available, frame_len - position % frame_len)

        blocks = min(available // block_len, len(outputs[0]) // self._period)
        out = [row[: blocks * self._period] for row in outputs]
        if self._current is None:
            for row in out:
                row[:] = 0
        else:
            served = [inputs[user][: blocks * block_len] for user in self._current.users]
            self._current.precoder(served, out)
        self.consume_each(blocks * block_len)
        return blocks * self._period

    def _hand_on(self) -> None:
        current = self._current
        if current is None or current is self._handed_on:
            return
        self._handed_on = current
        if not self.listened_to["design"]:
            return
        if current.receivers:
            self.publish("design", change_message(self.nitems_written(0), current.receivers))
        else:
            self.warn(f"design {current.number} came without combiners to hand on")

    def _newest(self) -> ReceivedDesign | None:
        return next(reversed(list(self._designs.values())), None)

    def _begin_frame(self, tag: Pmt | None) -> bool:
        self.handle_waiting("precoder")
        self._tagged = tag is not None
        if tag is None:
            self._current = self._newest()
            if self._current is None:
                self._wait()
                return False
            self._period = self._current.precoder.block_period
            return True

        fields = unpack(tag, design=int, block_period=int)
        number, self._period = fields["design"], fields["block_period"]
        if self._period not in map(self._config.period_of, METHODS):
            raise BadInput("the precoder's link differs from that of the block before it")
        while number in self._designs and next(iter(self._designs)) != number:
            self._designs.popitem()
        chosen = None if number < 0 else self._designs.get(number) or self._current
        if number >= 0 and number not in self._designs:
            self.warn(f"a frame names design {number}, which has not arrived")
        self._current = chosen if chosen and chosen.precoder.block_period == self._period else None
        self.add_item_tag(0, self.nitems_written(0), FRAME, tag)
        return True

    def _wait(self) -> None:
        self._waiting_since = self._waiting_since or time.monotonic()
        if time.monotonic() - self._waiting_since > _LONGEST_WAIT:
            raise LinkFailure(
                "the precoder has symbols but no design; give it one, or send one to its port"
            )
        time.sleep(0.001)

    def _on_design(self, message: Pmt) -> None:
        received = parse_precoder_message(message, self._config)
        self._designs.pop(received.number, None)
        self._designs[received.number] = received
