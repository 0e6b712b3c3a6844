"""Any radio as a block: a sink for the transmitter, and a source for a user."""

from typing import Any

import numpy as np

from ... import dsp
from ...radio.base import RxRadio, TxRadio, bandwidth_of
from ...radio.bursts import State
from ...radio.resampler import RateConverter
from ..runtime.base import Block
from ..runtime.hier import HierBlock
from .burst_timer import DEFAULT_LEAD, burst_timer
from .input_meter import input_meter

# One network packet a call would cost Python blocks more than their work does. Whole frames would
# hold the reports back.
_CALLS_A_FRAME = 3
_RECEIVE_BUFFER_SAMPLES = 1 << 17


class radio_sink(HierBlock):
    """Sends the transmitter's frames from M coherent channels, in timed bursts.

    Inputs: the M antennas, with the `frame` tag on port 0.
    Messages out, both for the transmitter:
    `due`: the frame numbered `frame` is wanted now. `idle` is the seconds spent between bursts
        before it, as far as they are known. With `urgent`, there is no time left for a design.
        Earlier frames are due too. Unconnected, frames wait in buffers, and their CSI ages there.
    `retuned`: the channels' phases have changed.

    `lead` is the least time by which frames are sent ahead of the device, in seconds.
    """

    def __init__(self, radio: TxRadio, lead: float = DEFAULT_LEAD) -> None:
        super().__init__(len(radio.inputs), 0)
        self._radio, self.timer = radio, burst_timer(radio, lead)
        self.set_gain, self.drain = self.timer.scheduler.health.request_gain, self.timer.drain
        for antenna, port in enumerate(radio.inputs):
            self.connect((self, antenna), (self.timer, antenna), port)
        for name in "due", "retuned":
            self.message_out(name, (self.timer, name))

    @property
    def is_retuning(self) -> bool:
        return self.timer.scheduler.state is State.RETUNING

    def stats(self) -> dict[str, Any]:
        """What the device really set, counts of bursts and faults, and the share `on_air`."""
        return self._radio.stats() | self.timer.scheduler.stats()


class radio_source(HierBlock):
    """One user's samples, at the link's rate."""

    def __init__(self, radio: RxRadio) -> None:
        super().__init__(0, 1)
        config, (source, port), rate = radio.config, radio.output, radio.actual["sample_rate"]
        self._radio, self.set_gain = radio, radio.set_gain
        self.meter = input_meter(radio, _RECEIVE_BUFFER_SAMPLES)
        radio.deliver_in_pieces(config.sps * config.layout.payload_len // _CALLS_A_FRAME)
        source.set_min_output_buffer(port, _RECEIVE_BUFFER_SAMPLES)
        self._resampler = []
        if radio.shift or not radio.rate_is_exact:
            convert = RateConverter(rate, config.sample_rate, bandwidth_of(config))
            self._resampler = [_resampler(convert, 2 * np.pi * radio.shift / rate)]
        self.connect(radio.output, *self._resampler, self)
        self.connect(radio.output, self.meter)

    def stats(self) -> dict[str, Any]:
        """What the device really set, and what input_meter measures."""
        return self._radio.stats() | self.meter.stats()


class _resampler(Block):
    """First shifts its input up by `turn` radians a sample."""

    def __init__(self, convert: RateConverter, turn: float) -> None:
        self._convert, self._turn = convert, turn
        super().__init__(1, 1)
        self.buffer_at_least(_RECEIVE_BUFFER_SAMPLES)

    def process(self, inputs: list[np.ndarray], outputs: list[np.ndarray]) -> None:
        samples = inputs[0]
        if self._turn:
            phase = self._turn * self.nitems_read(0) % (2 * np.pi)
            samples = dsp.rotate(samples, phase, self._turn)
        self.emit(0, self._convert(samples))
        self.consume(0, len(inputs[0]))
