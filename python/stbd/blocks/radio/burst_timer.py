"""Asks for each frame as late as the lead allows, and turns frames into timed bursts."""

import copy
import time

import numpy as np
import pmt

from ...errors import BadInput
from ...limits import real_number
from ...phy.config import LinkConfig
from ..base import Block
from ..messages import FRAME, pack, symbol, unpack
from .device import Radio
from .device_clock import DeviceClock
from .rate_conversion import RateConverter
from .upkeep import LARGEST_CAUTION, Upkeep

DEFAULT_LEAD = 0.01
MAX_LEAD_SAMPLES = 1 << 24

# Shares of the lead. With this much left, a frame is urgent; and a burst ends rather than run dry.
_URGENT, _LAST_CHANCE = 0.6, 0.25
_GAP_SECONDS = 200e-6  # Between bursts, for the device's filters to empty.
_SHORTEST_SLEEP, _LONGEST_SLEEP = 0.3e-3, 0.02
_LOST_FRAME_SECONDS = 0.25


class burst_timer(Block):
    """Sits before gr-uhd's sink, and passes each frame on in one call.

    A frame is due `lead` seconds before the last one ends, and one that comes sooner is held. So
    no more than the lead and one frame is ever queued. The output buffers hold that much, since a
    device holds only a few milliseconds.

    Frames that come in time join one burst. A burst ends, with one more sample, when the next
    frame is not ready, after a fault, and when a lock is lost. The next starts at a stated time,
    which puts the channels back in step. Repeated faults double the lead. Samples are resampled
    for a device that cannot give the link's rate.

    Tags read, on port 0: `frame`. Tags written there: `tx_sob`, `tx_time`, `tx_eob`.
    Message in: `events`, the sink's `async_msgs`. Messages out: `due` and `retuned`, as usrp_sink.
    """

    def __init__(self, config: LinkConfig, radio: Radio, lead: float = DEFAULT_LEAD) -> None:
        self._radio, self._rate = radio, config.sample_rate
        self._clock, self._upkeep = DeviceClock(radio.now), Upkeep(radio)
        self._least_lead = real_number("the lead in seconds", lead, 1e-3, 1.0)
        self._longest_lead = min(LARGEST_CAUTION * lead, MAX_LEAD_SAMPLES / self._rate)
        self.lead = self._wanted_lead()
        self._bursts = self._starved_bursts = 0
        self._on_air = self._idle = 0.0
        self._end = 0.0  # The device time at which all that was passed on will have left.
        self._number = 0  # Of the next frame.
        self._asked = self._urged = self._missed = self._in_burst = False
        self._left = 0  # Samples of the present frame.
        self._asked_at = self._wake_at = 0.0  # By the host's clock.
        self._restarted = False
        self._fresh_converter = None if radio.rate_is_exact else radio.converter()
        self._converters: list[RateConverter] = []  # Of the present burst.

        ports = self._ports = config.antennas
        super().__init__(ports, ports, {"events": self._upkeep.note}, ["due", "retuned"])
        frame = config.sps * config.layout.frame_len(0, config.block_period)
        queue = round(self._longest_lead * radio.actual["sample_rate"]) + 4 * frame
        self.buffer_at_least(queue)
        # While input lacks, GNU Radio calls the forecast for every halving of the output.
        self.set_output_multiple(frame // 2)
        self.set_max_noutput_items(4 * (frame // 2))

    def retune(self, gain: float | str) -> None:
        """Tune again at `gain`, after the present frame. May be called from any thread."""
        self._upkeep.new_gain = gain

    def drain(self, timeout: float) -> None:
        """Once the flowgraph has ended, wait for the device to send what it still holds."""
        deadline = time.monotonic() + timeout
        while not self._sleep_towards(self._end) and time.monotonic() < deadline:
            pass

    def stats(self) -> dict[str, float]:
        return self._upkeep.counts | {
            "bursts": self._bursts,
            "starved_bursts": self._starved_bursts,
            "lead": self.lead,
            "on_air": self._on_air / (self._on_air + self._idle or 1),
        }

    def resume(self) -> None:
        # The sink ended the burst as it stopped, and what the buffers held is lost.
        self._asked = self._in_burst = False
        self._left, self._restarted = 0, True

    def handle_forecast(self, noutput_items: int, ninputs: int) -> list[int]:
        waiting = self._left or (self._asked and time.monotonic() < self._wake_at)
        return [int(bool(waiting) and not self.error)] * ninputs

    def process(self, inputs: list[np.ndarray], outputs: list[np.ndarray]) -> int:
        if not self._left:
            if self._in_burst and self._must_end_burst():
                return self._end_burst(outputs)
            if not self._in_burst and not self._tend_radio():
                return 0
            if not self._asked:
                if self._sleep_towards(self._end - self.lead):
                    self._ask(urgent=False)
                return 0
            if not len(inputs[0]):
                self._chase()
                return 0
            if not self._begin_frame(len(inputs[0])):
                return 0
        # A converter at most doubles the count.
        room = len(outputs[0]) // 2 - 1 if self._converters else len(outputs[0])
        count = min(self._left, len(inputs[0]), room)
        rows = [samples[:count] for samples in inputs]
        if self._converters:
            rows = [convert(row) for convert, row in zip(self._converters, rows, strict=True)]
        written = _write(rows, outputs)
        self._left -= count
        self.consume_each(count)
        return written

    def _wanted_lead(self) -> float:
        return min(self._least_lead * self._upkeep.caution, self._longest_lead)

    def _sleep_towards(self, due: float) -> bool:
        """Whether the device time `due` has come. Sleeps are short, so that a stop is prompt."""
        if left := self._clock.until(due):
            time.sleep(min(max(left, _SHORTEST_SLEEP), _LONGEST_SLEEP))
        return not left or not self._clock.until(due)

    def _ask(self, urgent: bool) -> None:
        idle = self._idle
        if self._bursts and not self._in_burst:
            idle += self._next_start(self._clock.read()) - self._end
        self._asked, self._urged = True, urgent
        if not urgent:
            self._asked_at = time.monotonic()
        self.publish("due", pack({"frame": self._number, "idle": idle, "urgent": urgent}))

    def _chase(self) -> None:
        """The frame that is due has not come. Do what that calls for, and set the next alarm."""
        if self._in_burst:
            if not self._urged and not self._clock.until(self._end - _URGENT * self.lead):
                self._ask(urgent=True)
            share = _LAST_CHANCE if self._urged else _URGENT
            left = self._clock.until(self._end - share * self.lead)
        else:
            if self._restarted and time.monotonic() > self._asked_at + _LOST_FRAME_SECONDS:
                self._number += 1  # The stop has lost the frame that was asked for.
                self._ask(urgent=False)
            left = _LONGEST_SLEEP
        # The scheduler wakes this block for samples, or else after whole milliseconds.
        if milliseconds := int(1e3 * left):
            self.set_blkd_input_timer_value(milliseconds)
            self._wake_at = time.monotonic() + 1e-3 * milliseconds
        else:
            time.sleep(_SHORTEST_SLEEP)

    def _must_end_burst(self) -> bool:
        if not self._asked:
            self._upkeep.probe()
            return self._upkeep.burst_is_spoilt or self._wanted_lead() < self.lead
        last_chance = self._end - _LAST_CHANCE * self.lead
        starved = not self._clock.until(last_chance) and self._clock.read() >= last_chance
        self._starved_bursts += starved
        self._missed = starved
        return starved

    def _begin_frame(self, available: int) -> bool:
        first = self.nitems_read(0)
        tags = self.get_tags_in_range(0, first, first + available, FRAME)
        if stray := tags[0].offset - first if tags else available:
            if not self._restarted:
                raise BadInput("the USRP sink takes the transmitter's frames, with their tags")
            self.consume_each(stray)  # The rest of a frame that a stop cut.
            return False
        frame = unpack(tags[0].value, length=int)
        self._left, self._number = frame["length"], frame.get("number", self._number) + 1
        duration = self._left / self._rate
        if self._missed:
            self._upkeep.note_late_frame(time.monotonic() - self._asked_at, duration)
        if not self._in_burst:
            self._begin_burst()
        self._end += duration
        self._on_air += duration
        self._asked = self._missed = self._restarted = False
        self._wake_at = 0.0
        return True

    def _next_start(self, now: float) -> float:
        return max(now + self.lead, self._end + _GAP_SECONDS)

    def _begin_burst(self) -> None:
        self.lead, now = self._wanted_lead(), self._clock.read()
        self._upkeep.open_burst(now)
        seconds, fraction = self._radio.burst_time(self._next_start(now))
        self._idle += seconds + fraction - self._end if self._bursts else 0
        self._end = seconds + fraction
        when = pmt.make_tuple(pmt.from_uint64(seconds), pmt.from_double(fraction))
        self.add_item_tag(0, self.nitems_written(0), symbol("tx_sob"), pmt.PMT_T)
        self.add_item_tag(0, self.nitems_written(0), symbol("tx_time"), when)
        if self._fresh_converter:
            self._converters = [copy.copy(self._fresh_converter) for _ in range(self._ports)]
        self._in_burst = True
        self._bursts += 1

    def _end_burst(self, outputs: list[np.ndarray]) -> int:
        tails = [np.append(convert.flush(), 0) for convert in self._converters]
        count = _write(tails or [np.zeros(1)] * self._ports, outputs)
        self.add_item_tag(0, self.nitems_written(0) + count - 1, symbol("tx_eob"), pmt.PMT_T)
        self._in_burst = False
        return count

    def _tend_radio(self) -> bool:
        """Between bursts, tune again if need be. False while the radio must stay quiet."""
        self.lead = self._wanted_lead()
        if not self._upkeep.needs_tuning:
            return True
        if not self._sleep_towards(self._end):
            return False
        wall, before = time.monotonic(), self._clock.read()
        tuned = self._upkeep.tune()
        if (after := self._clock.read()) < before:  # The device's time has started again.
            self._end += after - before - (time.monotonic() - wall)
        if tuned:
            self.publish("retuned", pmt.PMT_T)
        return tuned


def _write(rows: list[np.ndarray], outputs: list[np.ndarray]) -> int:
    for row, out in zip(rows, outputs, strict=True):
        out[: len(row)] = row
    return len(rows[0])
