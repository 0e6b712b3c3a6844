"""gr-uhd's sink and source, set up and checked for a link."""

from typing import Any

import numpy as np
import pmt

from ...phy.config import LinkConfig
from ..base import Block
from ..hier import HierBlock
from .burst_timer import DEFAULT_LEAD, burst_timer
from .device import Radio, RadioSettings

_RECEIVE_SAMPLES = 1 << 14
_RECEIVE_TIMEOUT = 0.5  # After a timeout, GNU Radio leaves a source alone for 250 ms.


class usrp_sink(HierBlock):
    """Sends the transmitter's frames from M coherent channels, in timed bursts.

    Inputs: the M antennas, with the `frame` tag on port 0.
    Message out: `retuned`, for the transmitter, whenever the channels' phases have changed.
    `lead` is how far ahead of the device frames are sent, in seconds. The other arguments are
    those of RadioSettings.
    """

    def __init__(
        self,
        config: LinkConfig,
        args: str,
        gain: float,
        *,
        lead: float = DEFAULT_LEAD,
        **settings: Any,
    ) -> None:
        super().__init__(config.antennas, 0)
        self._radio = Radio(config, RadioSettings(args, gain, **settings), transmit=True)
        self.timer = burst_timer(self._radio, lead)
        self.set_gain, self.drain = self.timer.retune, self.timer.drain

        sink = self._radio.block
        self.connect(self, self.timer, sink)
        for antenna in range(1, config.antennas):
            self.connect((self, antenna), (sink, antenna))
        # The sink reports events until it is destroyed, and aborts if their reader has gone.
        self.tie(self.timer, sink, "async_msgs", self.timer, "events")
        self.message_out("retuned", (self.timer, "retuned"))

    def stats(self) -> dict[str, Any]:
        """What the device really set, and counts of bursts and faults."""
        return self._radio.actual | self.timer.counts | {"lead": self.timer.lead}


class usrp_source(HierBlock):
    """One user's samples. The arguments are those of RadioSettings."""

    def __init__(self, config: LinkConfig, args: str, gain: float, **settings: Any) -> None:
        super().__init__(0, 1)
        self._radio = Radio(config, RadioSettings(args, gain, **settings), transmit=False)
        self._counter = _time_tag_counter()
        self.set_gain = self._radio.set_gain

        source = self._radio.block
        # One network packet a call would cost Python blocks more than their work does.
        source.set_recv_timeout(_RECEIVE_TIMEOUT, False)
        source.set_max_noutput_items(_RECEIVE_SAMPLES)
        source.set_min_output_buffer(0, 8 * _RECEIVE_SAMPLES)
        self.connect(source, self)
        self.connect(source, self._counter)

    def stats(self) -> dict[str, Any]:
        """What the device really set, and the count of overflows."""
        return self._radio.actual | {"overflows": max(self._counter.count - 1, 0)}


class _time_tag_counter(Block):
    """gr-uhd tags the first sample with `rx_time`, and the first after each overflow."""

    def __init__(self) -> None:
        self.count = 0
        super().__init__(inputs=1)

    def process(self, inputs: list[np.ndarray], outputs: list[np.ndarray]) -> None:
        self.count += len(self.get_tags_in_window(0, 0, len(inputs[0]), pmt.intern("rx_time")))
        self.consume(0, len(inputs[0]))
