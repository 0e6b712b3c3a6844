"""The two blocks inside `transmitter`: one makes the samples, and one designs beside it.

They do what the packet encoder, precoder, framer and CSI estimator do, with the same stages. But a
frame stays in one thread's cache from its bytes to its samples, and is precoded as it leaves.
"""

import os
import sys
import threading
import time
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pmt

from ..._native import Frame, Kernel, Plan
from ...mac.pacing import Request, State
from ...phy.config import LinkConfig
from ...phy.framing import FrameBuilder
from ..messages import Pmt, field, pack, pdu_bytes, symbol
from ..runtime.design_messages import HasPrecoder, parse_release
from .csi_estimator import csi_estimator
from .frame_source import FrameSource, Patience
from .framer import tag_frame

_CONTROL_ROOM = 1.2  # of a frame without one
_DESIGNER_NICENESS = 8
# Waking a thread, and moving a design between two cores' caches, costs a small array as much as
# the design does. So a frame that waits anyway makes its own, if recent ones were this quick.
_QUICK_SECONDS, _QUICK_MEMORY = 3e-3, 0.9


class tx_chain(FrameSource):
    """PDUs in, and the M antennas' samples out, with the framer's tags and its `sent`.

    With `releases`, its requests go out, and come back on `release`. Those that it leaves to the
    designer go on through `released`.
    """

    designer: "precoder_update"

    def __init__(
        self,
        config: LinkConfig,
        releases: bool,
        repeats: bool,
        patience: Patience,
        session: int | None,
        files: Sequence[str | Path],
        backoff_db: float | None,
    ) -> None:
        self._builder, self._releases = FrameBuilder(config, backoff_db), releases
        self._offer: tuple[int, Plan, float, Kernel | None] | None = None
        self._kernel_in_use: Kernel | None = None
        self._asked = Request(0, -1, 0, b"")
        # Without reports, nothing is gained by sending a frame before its design is ready.
        arguments = releases or not repeats, repeats, patience, session, files
        handlers = {"offer": self._take_offer, "release": self._on_release}
        super().__init__(config, config.antennas, *arguments, handlers, ["sent", "released"])
        room = int(_CONTROL_ROOM * config.sps * config.layout.frame_len(0, config.block_period))
        self.buffer_at_least(2 * room)
        self.set_min_noutput_items(room)

    @property
    def clipped(self) -> int:
        """Values of I or Q that were clipped at full scale."""
        return self._builder.clipped

    def begin(self) -> None:
        self._thread = threading.get_ident()
        super().begin()

    def ask(self, request: Request) -> None:
        self._asked = request
        waits = self._pacer.state is State.DESIGNING and not self._releases
        if not (waits and self.designer.plan_at_once(request)):
            super().ask(request)

    def offer(self, frame: int, plan: Plan, delay: float, kernel: Kernel | None) -> None:
        """From any thread. It takes effect in this block's own."""
        self._offer = frame, plan, delay, kernel
        if threading.get_ident() == self._thread:
            self._take_offer()
        else:
            self._post(symbol("offer"), pmt.PMT_T)

    def _take_offer(self, _: Pmt = None) -> None:
        if self._offer:
            frame, plan, delay, self._kernel_in_use = self._offer
            self.take_plan(frame, plan, delay)

    def send(self, frame: Frame, outputs: list[np.ndarray]) -> int | None:
        header = frame.header
        length = tag_frame(self, self.config, header, frame.age_cost)
        fits = length <= len(outputs[0])
        samples = outputs if fits else self._builder.room_for(header)
        kernel = self._kernel_in_use
        self.look_ahead()  # Whoever that wakes then finds the GIL free until the frame is built.
        self._builder.precode_and_build(self.mac, frame, kernel, samples)
        if not fits:
            self.emit_rows(samples)
        if self.listened_to["sent"]:
            self.publish("sent", pack({"number": header.number, "bare": header.bare}))
        return length if fits else None

    def _on_report(self, message: Pmt) -> None:
        self.designer.acknowledge(pdu_bytes(message))

    def _on_release(self, message: Pmt) -> None:
        self.handle_waiting("reports")
        is_latest = field(message, "frame", int) == self._asked.frame
        if not (is_latest and self.designer.plan_at_once(self._asked, *parse_release(message))):
            self.publish("released", message)


class precoder_update(csi_estimator):
    """Hands acknowledgements and designs to `source` as they are."""

    def __init__(
        self,
        config: LinkConfig,
        source: tx_chain,
        prediction: bool | str,
        csi: np.ndarray | None,
        snr: float | None,
    ) -> None:
        self._source, source.designer = source, self
        self._kernel: Kernel | None = None
        self.source_hears = config.users * config.antennas <= 64
        """Whether reports are to go to the source. A large array's are too much work for it."""
        self._slowest, self._planned = 2 * _QUICK_SECONDS, -1
        super().__init__(config, prediction, csi, snr)

    def begin(self) -> None:
        if sys.platform != "linux":  # where these affect one thread
            return
        if not self._source.lockstep:  # A late design costs a little SINR, a late frame the burst.
            os.nice(_DESIGNER_NICENESS)
        elif os.sched_getscheduler(0) == os.SCHED_OTHER:  # Reports can then pile up for one turn.
            os.sched_setscheduler(0, os.SCHED_BATCH, os.sched_param(0))

    def acknowledge(self, data: bytes) -> None:
        with self._source.mac.lock:
            report = self._source.mac.take_report(data)
        self.hear(data, report)

    _on_report = acknowledge

    def plan_at_once(self, request: Request, delay: float = 0.0, watched: bytes = b"") -> bool:
        """On the source's thread, if that will be quick and this one has nothing in hand."""
        is_quick = self.source_hears and self._slowest < _QUICK_SECONDS
        if not is_quick or self._planned != request.frame - 1:
            return False
        with self.planning:
            self._planner.timeline.note(request.frame, request.time, request.idle, request.growth)
            self._plan(request, delay, watched)
        return True

    def _plan(self, request: Request, delay: float, watched: bytes) -> None:
        began = time.thread_time()
        super()._plan(request, delay, watched)
        self._slowest = max(time.thread_time() - began, _QUICK_MEMORY * self._slowest)
        self._planned = request.frame

    def _answer(self, frame: int, plan: Plan, design: HasPrecoder | None, delay: float) -> None:
        self._kernel = design.precoder.kernel if design else self._kernel
        self._source.offer(frame, plan, delay, self._kernel)
