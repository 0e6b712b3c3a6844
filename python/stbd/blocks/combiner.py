"""The block that turns a user's payload into its data symbols."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ..limits import whole_number
from ..phy.combining import BlockCombiner, combiner_for
from ..phy.config import LinkConfig
from ..phy.header import Announcement, Header
from ..phy.pilots import Pilots
from .base import FrameBlock


class combiner(FrameBlock):
    """Applies JPBD's combiner or the sample drop, then the gain and phase that the pilots show.

    Input: the deframer's output 0. The frame's announcement says which combiner to use.
    Output: the data symbols at unit gain. The `frame` tag gains `sinr` (linear, from the pilots)
    and `reliabilities` (relative, for each slot of a block).
    """

    def __init__(self, config: LinkConfig, user: int) -> None:
        self._config, self._user = config, whole_number("user", user, 0, config.users - 1)
        self._pilots = Pilots(config.layout, user)
        super().__init__(1, 1)
        self.buffer_frames(config.layout.data_len)

    def open_frame(self, tag: dict[str, Any]) -> tuple[Any, int]:
        method = Header.parse(tag["header"], self._config).method
        announcement = Announcement.parse(tag["announcement"], self._config)
        combine = combiner_for(self._config, method, announcement, self._user)
        return (combine, tag), self._config.layout.payload_blocks * combine.block_period

    def process_frame(
        self, frame: tuple[BlockCombiner, dict[str, Any]], rows: Sequence[np.ndarray]
    ) -> None:
        combine, tag = frame
        with np.errstate(all="ignore"):
            symbols, sinr = self._pilots.equalise(combine(rows[0]))
        self.emit(0, symbols, tag | {"sinr": sinr, "reliabilities": combine.reliabilities})
