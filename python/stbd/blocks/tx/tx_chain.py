"""The two blocks inside `transmitter`: one makes the samples, and one designs beside it.

They do what the packet encoder, precoder, framer and CSI estimator do, with the same classes. But a
frame stays in one thread's cache from its bytes to its samples, and is precoded as it leaves.
"""

import os
import sys
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pmt

from ..._native import Frame, Plan
from ...phy.config import LinkConfig
from ...phy.framing import FrameBuilder
from ...precoding import Precoder
from ..messages import Pmt, pack, pdu_bytes, symbol
from ..runtime.design_messages import HasPrecoder
from .csi_estimator import csi_estimator
from .frame_source import FrameSource, Patience
from .framer import tag_frame

_CONTROL_ROOM = 1.2  # of a frame without one
_DESIGNER_NICENESS = 8


class tx_chain(FrameSource):
    """PDUs in, and the M antennas' samples out, with the framer's tags and its `sent`."""

    def __init__(
        self,
        config: LinkConfig,
        lockstep: bool,
        repeats: bool,
        patience: Patience,
        session: int | None,
        files: Sequence[str | Path],
        backoff_db: float | None,
    ) -> None:
        self._builder = FrameBuilder(config, backoff_db)
        self._offer: tuple[int, Plan, float, Precoder | None] | None = None
        self._precode: Precoder | None = None
        arguments = lockstep, repeats, patience, session, files
        super().__init__(config, config.antennas, *arguments, {"offer": self._on_offer}, ["sent"])
        room = int(_CONTROL_ROOM * config.sps * config.layout.frame_len(0, config.block_period))
        self.buffer_at_least(2 * room)
        self.set_min_noutput_items(room)

    @property
    def clipped(self) -> int:
        """Values of I or Q that were clipped at full scale."""
        return self._builder.clipped

    def offer(self, frame: int, plan: Plan, delay: float, precode: Precoder | None) -> None:
        """Hand a plan over from another thread. It takes effect in this block's own."""
        self._offer = frame, plan, delay, precode
        self._post(symbol("offer"), pmt.PMT_T)

    def _on_offer(self, _: Pmt) -> None:
        if self._offer:
            frame, plan, delay, self._precode = self._offer
            self.take_plan(frame, plan, delay)

    def send(self, frame: Frame, symbols: np.ndarray, outputs: list[np.ndarray]) -> int | None:
        header, kernel = frame.header, self._precode and self._precode.kernel
        length = tag_frame(self, self._config, header, frame.age_cost)
        fits = length <= len(outputs[0])
        samples = outputs if fits else self._builder.room_for(header)
        self._builder.precode_and_build(frame, symbols, kernel, samples)
        if not fits:
            self.emit_rows(samples)
        if self.listened_to("sent"):
            self.publish("sent", pack({"number": header.number, "bare": header.bare}))
        return length if fits else None


class precoder_update(csi_estimator):
    """Takes all reports, and hands acknowledgements and designs to `source` as they are."""

    def __init__(
        self,
        config: LinkConfig,
        source: tx_chain,
        prediction: bool | str,
        csi: np.ndarray | None,
        snr: float | None,
    ) -> None:
        self._source = source
        self._precode: Precoder | None = None
        super().__init__(config, prediction, csi, snr)

    def begin(self) -> None:
        # A late design costs a little SINR, and a late frame ends the burst.
        if not self._source.lockstep and sys.platform == "linux":  # where it affects one thread
            os.nice(_DESIGNER_NICENESS)

    def _on_report(self, message: Pmt) -> None:
        self._source.acknowledge(pdu_bytes(message))
        super()._on_report(message)

    def _answer(self, frame: int, plan: Plan, design: HasPrecoder | None, delay: float) -> None:
        if design is not None:
            self._precode = design.precoder
        self._source.offer(frame, plan, delay, self._precode)
