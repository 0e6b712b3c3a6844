"""The block inside `receiver`.

It does what the deframer, sounder, combiner and packet decoder do, with the same classes. But each
frame's head is parsed once, and its symbols stay in one thread's cache.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from ..._native import ChannelReport, Payload
from ...phy.config import LinkConfig
from ...phy.deframing import SoundingEvent
from ...phy.equalising import Equaliser
from ..messages import pdu
from .deframer import FrameFinder
from .packet_decoder import Delivery


class rx_chain(FrameFinder):
    """One user's samples in, and the packet decoder's messages out.

    With `symbols`, it also has the combiner's output.
    """

    def __init__(self, config: LinkConfig, user: int, symbols: bool, paired: bool) -> None:
        super().__init__(config, user, int(symbols), paired, Delivery.PORTS)
        self.buffer_frames(config.layout.data_len)
        self._emits = symbols
        self._equalise = Equaliser(config, user)
        self.delivery = Delivery(config, user)
        self.on_symbols: Callable[[Payload, np.ndarray], None] | None = None
        """Is shown each payload's data symbols, on the block's thread."""
        self.on_report: Callable[[ChannelReport, float], None] | None = None
        """Is shown each channel report, and the seconds of samples before its frame."""

    def stats(self) -> dict[str, Any]:
        return self.delivery.mac.stats() | super().stats()

    def take_sounding(self, event: SoundingEvent) -> None:
        self.publish("reports", pdu(event.report.pack(self.config)))
        if self.on_report:
            self.on_report(event.report, event.head.clock.origin / self.config.sample_rate)

    def take_payload(self, event: Payload) -> None:
        data, weighing = self._equalise(event)
        self.delivery.deliver(self, event, data, weighing)
        if self.on_symbols:
            self.on_symbols(event, data)
        if self._emits:
            self.emit(0, data.copy(), self.payload_tag(event) | weighing._asdict())
