"""The block between a transmitter and its radio. `radio.bursts` makes its decisions."""

import copy
import math
import time

import numpy as np
import pmt

from ...errors import BadInput
from ...limits import real_number
from ...radio.base import Tags, TxRadio, bandwidth_of
from ...radio.bursts import BurstScheduler, Due, State
from ...radio.lead import MOST_GROWTH
from ...radio.resampler import RateConverter
from ..messages import FRAME, pack, symbol, unpack
from ..runtime.base import Block

DEFAULT_LEAD = 0.01
MAX_LEAD_SAMPLES = 1 << 24

_SHORTEST_WAIT, _LONGEST_WAIT = 0.2e-3, 0.02  # seconds
_LONGEST_HOLD_SECONDS = 0.5  # in one call, so that a stop is prompt


class burst_timer(Block):
    """Passes each frame on in one call, with the radio's tags where a burst starts or ends.

    A frame that comes before it is due is held, so no more than the lead and one frame is ever
    queued. The output buffers hold that much, since a device holds only a few milliseconds. A burst
    ends with the radio's padding, and one more sample.
    Samples are resampled for a device that cannot give the link's rate.

    Tags read, on port 0: `frame`. Messages out: `due` and `retuned`, as `radio_sink` has them.
    """

    def __init__(self, radio: TxRadio, lead: float = DEFAULT_LEAD) -> None:
        config, device_rate = radio.config, radio.actual["sample_rate"]
        self._radio, self._rate = radio, config.sample_rate
        lead = real_number("the lead in seconds", lead, 1e-3, 1.0)
        longest = min(MOST_GROWTH * lead, MAX_LEAD_SAMPLES / self._rate)
        self.scheduler = BurstScheduler(radio, (lead, longest), self._ask)
        self._left = 0  # samples of the present frame
        self._fresh_converter = None
        if not radio.rate_is_exact:
            self._fresh_converter = RateConverter(self._rate, device_rate, bandwidth_of(config))
        self._converters: list[RateConverter] = []  # of the present burst

        super().__init__(config.antennas, config.antennas, message_outputs=["due", "retuned"])
        self._growth = device_rate / self._rate
        frame = config.sps * config.layout.frame_len(0, config.block_period)
        room = round(1.2 * frame * self._growth)  # with its control message
        self.buffer_at_least(longest * device_rate + 4 * room)
        # While input lacks, GNU Radio calls the forecast for every halving of the output.
        self.set_output_multiple(room)
        self.set_max_noutput_items(room)

    def drain(self, timeout: float) -> None:
        """Once the flowgraph has ended, wait for the device to send what it still holds."""
        deadline = time.monotonic() + timeout
        while (left := self.scheduler.queued()) and time.monotonic() < deadline:
            time.sleep(_bounded(left))
        self._radio.expect_silence_in(0)

    def finish(self) -> None:
        self._radio.expect_silence_in(self.scheduler.lead + self.scheduler.duration)

    def resume(self) -> None:
        self._left = 0
        self.scheduler.restart()

    def handle_forecast(self, noutput_items: int, ninputs: int) -> list[int]:
        # GNU Radio does the waiting: it asks again when samples come, or after the time set here.
        # A `process` that wrote nothing would instead be held until the sink's own call returned.
        scheduler = self.scheduler
        try:
            if not (self._left or self.error):
                self.set_blkd_input_timer_value(math.ceil(1e3 * _bounded(scheduler.poll())))
        except Exception as error:
            self._fail(error)
        needs_no_input = scheduler.must_end or scheduler.state is State.RETUNING or self.error
        return [0 if needs_no_input else 1] * ninputs

    def process(self, inputs: list[np.ndarray], outputs: list[np.ndarray]) -> int:
        if not self._left:
            self._hold_early_frame()
            if self.scheduler.must_end:
                return self._end_burst(outputs)
            if self.scheduler.state is State.RETUNING:
                if self.scheduler.retune():
                    self.publish("retuned", pmt.PMT_T)
                return 0
            if not (self.scheduler.wants_frame and self._begin_frame(len(inputs[0]))):
                return 0
        count = min(self._left, len(inputs[0]), int((len(outputs[0]) - 1) / self._growth))
        rows = [samples[:count] for samples in inputs]
        if self._converters:
            rows = [convert(row) for convert, row in zip(self._converters, rows, strict=True)]
        self._left -= count
        written = _write(rows, outputs)
        self.consume_each(count)
        return written

    def _ask(self, due: Due) -> None:
        self.publish("due", pack(due._asdict()))

    def _hold_early_frame(self) -> None:
        deadline, left = time.monotonic() + _LONGEST_HOLD_SECONDS, 0.0
        while self.scheduler.state in (State.IDLE, State.STREAMING) and time.monotonic() < deadline:
            time.sleep(left)
            left = _bounded(self.scheduler.poll())

    def _begin_frame(self, available: int) -> bool:
        first = self.nitems_read(0)
        tags = self.get_tags_in_range(0, first, first + available, FRAME)
        if stray := tags[0].offset - first if tags else available:
            if not self.scheduler.restarted:
                raise BadInput("the USRP sink takes the transmitter's frames, with their tags")
            self.consume_each(stray)  # the rest of a frame that a stop cut
            return False
        frame = unpack(tags[0].value, length=int)
        if self._fresh_converter and self.scheduler.state is State.STARTING:
            self._converters = [copy.copy(self._fresh_converter) for _ in self._radio.inputs]
        self._left = frame["length"]
        timing = frame.get("number"), self._left / self._rate, frame.get("age_cost", 0.0)
        self._tag_all(0, self.scheduler.begin_frame(*timing))
        return True

    def _end_burst(self, outputs: list[np.ndarray]) -> int:
        zeros = np.zeros(1 + round(self._radio.padding * self._growth * self._rate))
        tails = [np.append(convert.flush(), zeros) for convert in self._converters]
        count = _write(tails or [zeros] * len(outputs), outputs)
        self._tag_all(count - 1, self._radio.end_tags)
        self.scheduler.end_burst()
        return count

    def _tag_all(self, ahead: int, tags: Tags) -> None:
        for key, value in tags.items():
            for antenna in self._radio.tagged_antennas:
                self.tag(antenna, ahead, symbol(key), value)


def _bounded(seconds: float) -> float:
    return min(max(seconds, _SHORTEST_WAIT), _LONGEST_WAIT)


def _write(rows: list[np.ndarray], outputs: list[np.ndarray]) -> int:
    for row, out in zip(rows, outputs, strict=True):
        out[: len(row)] = row
    return len(rows[0])
