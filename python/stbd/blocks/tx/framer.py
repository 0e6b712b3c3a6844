"""The framer block."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pmt

from ...phy.config import LinkConfig
from ...phy.framing import FrameBuilder
from ...phy.header import Header
from ..messages import CHECKPOINT, FRAME, pack
from ..runtime.base import Block, FrameBlock


def tag_frame(block: Block, config: LinkConfig, header: Header) -> int:
    """Tag the frame that `block` is about to put out. Returns its length in samples."""
    length = config.sps * header.frame_len(config)
    block.tag(0, 0, FRAME, pack({"number": header.number, "length": length}))
    block.tag(0, config.sps * config.layout.checkpoint, CHECKPOINT, pmt.from_long(header.number))
    return length


def emit_frame(block: Block, builder: FrameBuilder, header: Header, control: bytes) -> None:
    """Queue a frame for which the output has no room. It must leave before the next is built."""
    samples = builder.built(header, control)
    for antenna, row in enumerate(samples):
        block.emit(antenna, row)


class framer(FrameBlock):
    """Puts the preamble, sounding, header and control message before each precoded payload.

    Inputs and outputs: the M antennas. It reads the encoder's `frame` tag. On output 0 it writes
    `frame`, with `number` and `length` in samples, and `checkpoint`, for a feedback channel.
    Message out: `sent`, with the `number` of each frame that has left.

    backoff_db: each antenna's RMS below full scale, for a radio. None keeps unit energy in each
    symbol period, for a simulated channel.
    """

    batches = False  # Holding a frame back for the next would age its CSI.

    def __init__(self, config: LinkConfig, backoff_db: float | None = None) -> None:
        self._config, self._builder = config, FrameBuilder(config, backoff_db)
        self._number = -1
        super().__init__(config.antennas, config.antennas, message_outputs=["sent"])
        self.buffer_at_least(1.25 * config.sps * config.layout.frame_len(0, config.block_period))

    @property
    def clipped(self) -> int:
        """Values of I or Q that were clipped at full scale."""
        return self._builder.clipped

    def open_frame(self, tag: dict[str, Any]) -> tuple[Any, int]:
        header = Header.parse(tag["header"], self._config)._replace(number=tag["number"])
        length = self._config.layout.payload_blocks * self._config.period_of(header.method)
        return (header, tag["announcement"], tag.get("images", b"")), length

    def process_frame(self, frame: tuple[Header, bytes, bytes], rows: Sequence[np.ndarray]) -> None:
        header, control, images = frame
        for payload, row in zip(self._builder.payload(header), rows, strict=True):
            payload[:] = row
        self._builder.remove_images(header, images)
        self._number = header.number
        tag_frame(self, self._config, header)
        emit_frame(self, self._builder, header, control)

    def drained(self) -> None:
        self.publish("sent", pack({"number": self._number}))
