"""gr-uhd's sink and source, set up and checked for a link."""

from typing import Any

import numpy as np

from ...phy.config import LinkConfig
from ...radio.resampler import RateConverter
from ...radio.uhd.device import Radio, RadioSettings
from ..runtime.base import Block
from ..runtime.hier import HierBlock
from .burst_timer import DEFAULT_LEAD, burst_timer
from .input_meter import input_meter

_CALLS_A_FRAME = 3
_RECEIVE_BUFFER_SAMPLES = 1 << 17
_RECEIVE_TIMEOUT = 0.5  # After a timeout, GNU Radio leaves a source alone for 250 ms.


class usrp_sink(HierBlock):
    """Sends the transmitter's frames from M coherent channels, in timed bursts.

    Inputs: the M antennas, with the `frame` tag on port 0.
    Messages out, both for the transmitter:
    `due`: the frame numbered `frame` is wanted now. `idle` is the seconds spent between bursts
        before it, as far as they are known. With `urgent`, there is no time left for a design.
        Earlier frames are due too. Unconnected, frames wait in buffers, and their CSI ages there.
    `retuned`: the channels' phases have changed.

    `lead` is how far ahead of the device frames are sent, in seconds. The other arguments are
    those of RadioSettings.
    """

    def __init__(
        self,
        config: LinkConfig,
        args: str,
        gain: float | str,
        *,
        lead: float = DEFAULT_LEAD,
        **settings: Any,
    ) -> None:
        super().__init__(config.antennas, 0)
        self._radio = Radio(config, RadioSettings(args, gain, **settings), transmit=True)
        self.timer = burst_timer(config, self._radio, lead)
        self.set_gain, self.drain = self.timer.retune, self.timer.drain

        sink = self._radio.block
        for antenna in range(config.antennas):
            self.connect((self, antenna), (self.timer, antenna), (sink, antenna))
        for port in "due", "retuned":
            self.message_out(port, (self.timer, port))

    def stats(self) -> dict[str, Any]:
        """What the device really set, counts of bursts and faults, and the share `on_air`."""
        return self._radio.stats() | self.timer.stats()


class usrp_source(HierBlock):
    """One user's samples, at the link's rate. The arguments are those of RadioSettings."""

    def __init__(self, config: LinkConfig, args: str, gain: float | str, **settings: Any) -> None:
        super().__init__(0, 1)
        self._radio = Radio(config, RadioSettings(args, gain, **settings), transmit=False)
        self._meter = input_meter(self._radio.block, self._radio.actual["sample_rate"])
        self.set_gain = self._radio.set_gain

        source = self._radio.block
        # One network packet a call would cost Python blocks more than their work does. Whole
        # frames would hold the reports back.
        source.set_recv_timeout(_RECEIVE_TIMEOUT, False)
        source.set_max_noutput_items(config.sps * config.layout.payload_len // _CALLS_A_FRAME)
        source.set_min_output_buffer(0, _RECEIVE_BUFFER_SAMPLES)
        self._resampler = [] if self._radio.rate_is_exact else [_resampler(self._radio.converter())]
        self.connect(source, *self._resampler, self)
        self.connect(source, self._meter)

    def stats(self) -> dict[str, Any]:
        """What the device really set, and what input_meter measures."""
        return self._radio.stats() | self._meter.stats()


class _resampler(Block):
    def __init__(self, convert: RateConverter) -> None:
        self._convert = convert
        super().__init__(1, 1)
        self.buffer_at_least(_RECEIVE_BUFFER_SAMPLES)

    def process(self, inputs: list[np.ndarray], outputs: list[np.ndarray]) -> None:
        self.emit(0, self._convert(inputs[0]))
        self.consume(0, len(inputs[0]))
