"""The framer block."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ...phy.config import LinkConfig
from ...phy.framing import FrameBuilder
from ...phy.header import Header
from ..messages import FRAME, pack
from ..runtime.base import Block, FrameBlock
from ..runtime.checkpoints import tag_checkpoint


def tag_frame(block: Block, config: LinkConfig, header: Header, age_cost: float) -> int:
    """Tag the frame that `block` is about to put out. Returns its length in samples."""
    length = config.sps * header.frame_len(config)
    fields = {"number": header.number, "length": length, "age_cost": age_cost}
    block.tag(0, 0, FRAME, pack(fields | {"closing": True} if header.closing else fields))
    tag_checkpoint(block, config, header.number)
    return length


class framer(FrameBlock):
    """Puts the preamble, sounding, header and control message before each precoded payload.

    Inputs and outputs: the M antennas. It reads the encoder's `frame` tag. On output 0 it writes
    `frame`, with `number`, `length` in samples, `closing` once all is sent, and `age_cost`, the
    share of goodput lost to each further second of CSI age; and a simulation's `checkpoint`.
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
        images, age_cost = tag.get("images", b""), tag.get("age_cost", 0.0)
        return (header, tag["announcement"], images, age_cost), length

    def process_frame(self, frame: Any, rows: Sequence[np.ndarray]) -> None:
        header, control, images, age_cost = frame
        samples, self._number = self._builder.room_for(header), header.number
        self._builder.build(header, control, np.frombuffer(images, np.complex64), rows, samples)
        tag_frame(self, self._config, header, age_cost)
        self.emit_rows(samples)

    def drained(self) -> None:
        self.publish("sent", pack({"number": self._number}))
