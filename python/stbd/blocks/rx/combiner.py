"""The block that turns a user's samples into its symbols."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ..._native import Payload
from ...errors import BadInput
from ...limits import whole_number
from ...phy.config import LinkConfig
from ...phy.equalising import Equaliser
from ...phy.formats import Formats
from ...precoding import Combiner, Design
from ..messages import FRAME
from ..runtime.base import FrameBlock
from ..runtime.design_switch import BlockStream


class combiner(FrameBlock):
    """Applies JPBD's combiner or the sample drop, and gives the symbols at unit gain.

    In a link, the input is the deframer's output 0. The frame's control message says which combiner
    to use, and the pilots give the gain and phase. The `frame` tag gains `sinr` (linear, from the
    pilots), `reliabilities` (relative, for each slot of a block, or among pulses for each symbol),
    `clean_sinr` (between pulses) and `hit_share` (of the symbols that met a strong pulse).

    Given `design`, or messages from the precoder on the port `design`, it needs no tags: every
    Br samples become B symbols. It changes design at the block at which the precoder did.

    delay: without tags, the samples by which the input lags the precoder's output.
    """

    def __init__(
        self, config: LinkConfig, user: int, design: Design | None = None, *, delay: int = 0
    ) -> None:
        self._config, self._user = config, whole_number("user", user, 0, config.users - 1)
        self._equalise, self._formats = Equaliser(config, user), Formats(config)
        first = None if design is None else Combiner(_matrix_in(design, config, self._user))
        self._stream = BlockStream(first, lambda matrix, _: Combiner(matrix), self._user, delay)
        self._framed = False
        super().__init__(1, 1, handlers={"design": self._stream.on_design})
        self.buffer_frames(config.layout.data_len)

    def resume(self) -> None:
        super().resume()
        self._stream.resume()

    def process(self, inputs: list[np.ndarray], outputs: list[np.ndarray]) -> None:
        if not self.nitems_read(0):
            self.handle_waiting("design")
            tagged = bool(self.get_tags_in_window(0, 0, 1, FRAME))
            self._framed = tagged and not self._stream.has_design
        if self._framed:
            super().process(inputs, outputs)
            return
        self._stream.process(self, inputs[0])
        if self._stream.waiting > self._config.block_period:
            self._require_design()

    def finish(self) -> None:
        if self._stream.waiting and not self.error:
            self._require_design()

    def _require_design(self) -> None:
        if not self._stream.has_design:
            raise BadInput(
                "the combiner has samples, but neither a frame tag nor a design; feed it from a "
                "deframer, give it a design, or connect the precoder's port 'design' to its own"
            )

    def open_frame(self, tag: dict[str, Any]) -> tuple[Any, int]:
        frame = self._formats.payload_of(tag, self._user)
        kind = self._formats[frame.format]
        combine = kind.combiner(frame.header.method, frame.control, self._user)
        length = self._config.layout.payload_blocks * combine.block_period
        return (frame._replace(combine=combine), tag), length

    def process_frame(self, opened: tuple[Payload, dict], rows: Sequence[np.ndarray]) -> None:
        frame, tag = opened
        with np.errstate(all="ignore"):
            symbols, weighing = self._equalise(frame._replace(symbols=rows[0]))
        self.emit(0, symbols.copy(), tag | weighing._asdict())


def _matrix_in(design: Design, config: LinkConfig, user: int) -> np.ndarray:
    if not isinstance(design, Design):
        raise BadInput(f"design must come from stbd.design, and is a {type(design).__name__}")
    sizes, wanted = design.combiners.shape[:2], (config.users, config.block_len)
    if sizes != wanted:
        raise BadInput(
            f"the design does not fit the link: its (users, block length) are {sizes}, not {wanted}"
        )
    return design.combiners[user]
