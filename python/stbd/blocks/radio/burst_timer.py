"""Asks for each frame as late as the lead allows, and turns frames into timed bursts."""

import copy
import math
import time

import numpy as np
import pmt

from ...errors import BadInput
from ...limits import real_number
from ...phy.config import LinkConfig
from ...radio.device_clock import DeviceClock
from ...radio.health import LARGEST_CAUTION, SinkEvents, TxHealthMonitor
from ...radio.resampler import RateConverter
from ...radio.uhd.device import Radio
from ..messages import FRAME, pack, symbol, unpack
from ..runtime.base import Block

DEFAULT_LEAD = 0.01
MAX_LEAD_SAMPLES = 1 << 24

# Shares of the lead. With this much left, a frame is urgent; and a burst ends rather than run dry.
_URGENT, _LAST_CHANCE = 0.6, 0.25
_GAP_SECONDS = 200e-6  # Between bursts, for the device's filters to empty.
_SHORTEST_SLEEP, _LONGEST_SLEEP = 0.2e-3, 0.02
_LONGEST_HOLD_SECONDS = 0.5  # In one call, so that a stop is prompt.
_LOST_FRAME_SECONDS = 0.25
_OFTEN_SECONDS, _HURRY_SECONDS = 1.0, 10.0


class burst_timer(Block):
    """Sits before gr-uhd's sink, and passes each frame on in one call.

    A frame is due `lead` seconds before the last one ends, and one that comes sooner is held. So
    no more than the lead and one frame is ever queued. The output buffers hold that much, since a
    device holds only a few milliseconds. If frames often miss their burst, those of the next
    seconds are urgent from the start, so that designing and building overlap.

    Frames that come in time join one burst. A burst ends, with one more sample, when the next
    frame is not ready, after a fault, and when a lock is lost. The next starts at a stated time,
    which puts the channels back in step. Repeated faults double the lead. Samples are resampled
    for a device that cannot give the link's rate.

    Tags read, on port 0: `frame`. Tags written there: `tx_sob`, `tx_time`, `tx_eob`.
    Messages out: `due` and `retuned`, as usrp_sink.
    """

    def __init__(self, config: LinkConfig, radio: Radio, lead: float = DEFAULT_LEAD) -> None:
        self._radio, self._rate = radio, config.sample_rate
        self._clock, self._health = DeviceClock(radio.now), TxHealthMonitor(radio)
        self._events = SinkEvents(radio.block)
        self._least_lead = real_number("the lead in seconds", lead, 1e-3, 1.0)
        self._longest_lead = min(LARGEST_CAUTION * lead, MAX_LEAD_SAMPLES / self._rate)
        self.lead = self._wanted_lead()
        self._bursts = self._starved_bursts = 0
        self._on_air = self._idle = 0.0
        self._end = 0.0  # The device time at which all that was passed on will have left.
        self._number = self._last_asked = 0  # Of the next frame, and the last that is due.
        self._asked = self._urged = self._missed = False  # All of the next frame.
        self._in_burst = self._closing = False
        self._left = 0  # Samples of the present frame.
        self._duration = 0.0  # Of the latest.
        self._asked_at = self._missed_at = self._hurried_until = -math.inf  # By the host's clock.
        self._restarted = False
        self._fresh_converter = None if radio.rate_is_exact else radio.converter()
        self._converters: list[RateConverter] = []  # Of the present burst.

        ports = self._ports = config.antennas
        super().__init__(ports, ports, message_outputs=["due", "retuned"])
        self._growth = radio.actual["sample_rate"] / self._rate
        frame = config.sps * config.layout.frame_len(0, config.block_period)
        room = round(1.2 * frame * self._growth)  # With its control message.
        self.buffer_at_least(self._longest_lead * radio.actual["sample_rate"] + 4 * room)
        # While input lacks, GNU Radio calls the forecast for every halving of the output.
        self.set_output_multiple(room)
        self.set_max_noutput_items(room)

    def retune(self, gain: float | str) -> None:
        """Tune again at `gain`, after the present frame. May be called from any thread."""
        self._health.new_gain = gain

    def drain(self, timeout: float) -> None:
        """Once the flowgraph has ended, wait for the device to send what it still holds."""
        deadline = time.monotonic() + timeout
        while (left := self._clock.until(self._end)) and time.monotonic() < deadline:
            _sleep(left)
        self._events.expect_the_last_in(0)

    def stats(self) -> dict[str, float]:
        return self._health.counts | {
            "bursts": self._bursts,
            "starved_bursts": self._starved_bursts,
            "lead": self.lead,
            "on_air": self._on_air / (self._on_air + self._idle or 1),
        }

    def finish(self) -> None:
        self._events.expect_the_last_in(self.lead + self._duration)

    def resume(self) -> None:
        # The sink ended the burst as it stopped, and what the buffers held is lost.
        self._asked = self._in_burst = self._closing = False
        self._left, self._restarted = 0, True

    def handle_forecast(self, noutput_items: int, ninputs: int) -> list[int]:
        # The waiting is done here. After a call of `process` that writes nothing, GNU Radio holds
        # the block until the sink's call has returned, and that lasts as long as its samples do.
        try:
            if not (self._left or self.error):
                if 0 < (left := self._attend()) < 1e-3:
                    _sleep(left)
                    left = self._attend()
                # The scheduler wakes this block for samples, or else after whole milliseconds.
                self.set_blkd_input_timer_value(int(1e3 * min(left, _LONGEST_SLEEP)))
        except Exception as error:
            self._fail(error)
        return [0 if self._closing or self.error else 1] * ninputs

    def process(self, inputs: list[np.ndarray], outputs: list[np.ndarray]) -> int:
        if not self._left:
            deadline = time.monotonic() + _LONGEST_HOLD_SECONDS
            while not (self._closing or self._wants_frame):  # It has come early.
                if time.monotonic() > deadline:
                    return 0
                if (left := self._attend()) and not self._wants_frame:
                    _sleep(left)
            if self._closing:
                return self._end_burst(outputs)
            if not self._begin_frame(len(inputs[0])):
                return 0
        count = min(self._left, len(inputs[0]), int((len(outputs[0]) - 1) / self._growth))
        rows = [samples[:count] for samples in inputs]
        if self._converters:
            rows = [convert(row) for convert, row in zip(self._converters, rows, strict=True)]
        written = _write(rows, outputs)
        self._left -= count
        self.consume_each(count)
        return written

    def _wanted_lead(self) -> float:
        return min(self._least_lead * self._health.caution, self._longest_lead)

    @property
    def _wants_frame(self) -> bool:
        return self._asked and (self._in_burst or not self._health.needs_tuning)

    @property
    def _hurried(self) -> bool:
        return self._in_burst and time.monotonic() < self._hurried_until

    def _attend(self) -> float:
        """Between frames, do what the time calls for. Returns the seconds until more may be due."""
        for event in self._events:
            self._health.note(event)
        if self._in_burst:
            self._closing = self._closing or self._must_end_burst()
            if self._closing:
                return 0.0
        else:
            self.lead = self._wanted_lead()
            if self._health.needs_tuning:
                return self._clock.until(self._end) or self._tune()
        if not self._asked:
            if left := self._clock.until(self._end - self.lead):
                return left
            self._ask(urgent=self._hurried)
        return self._chase()

    def _ask(self, urgent: bool) -> None:
        idle, self._last_asked = self._idle, self._number
        if self._hurried:
            self._last_asked += int(self._clock.since(self._end - self.lead) / self._duration)
        if self._bursts and not self._in_burst:
            idle += self._next_start(self._clock.read()) - self._end
        if not self._asked:
            self._asked_at = time.monotonic()
        self._asked, self._urged = True, urgent
        self.publish("due", pack({"frame": self._last_asked, "idle": idle, "urgent": urgent}))

    def _chase(self) -> float:
        """Ask again for a frame that has not come, if it is time to."""
        if not self._in_burst:
            if self._restarted and time.monotonic() > self._asked_at + _LOST_FRAME_SECONDS:
                self._number += 1  # The stop has lost the frame that was asked for.
                self._asked = False
                self._ask(urgent=False)
            return _LOST_FRAME_SECONDS
        if not self._urged:
            if left := self._clock.until(self._end - _URGENT * self.lead):
                return left
            self._ask(urgent=True)
        left = self._clock.until(self._end - _LAST_CHANCE * self.lead)
        if self._hurried:  # Later frames fall due on time, whether or not this one has come.
            waiting = self._last_asked + 1 - self._number
            left = min(left, self._clock.until(self._end - self.lead + waiting * self._duration))
            if not left:
                self._ask(urgent=True)
        return left

    def _must_end_burst(self) -> bool:
        if not self._asked:
            self._health.probe()
            return self._health.burst_is_spoilt or self._wanted_lead() < self.lead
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
        duration = self._duration = self._left / self._rate
        if self._missed:
            self._note_miss()
        if not self._in_burst:
            self._begin_burst()
        self._end += duration
        self._on_air += duration
        self._asked = self._missed = self._restarted = False
        return True

    def _note_miss(self) -> None:
        now = time.monotonic()
        self._health.note_late_frame(now - self._asked_at, self._duration)
        if now - self._missed_at < _OFTEN_SECONDS:
            self._hurried_until = now + _HURRY_SECONDS
        self._missed_at = now

    def _next_start(self, now: float) -> float:
        return max(now + self.lead, self._end + _GAP_SECONDS)

    def _begin_burst(self) -> None:
        self.lead, now = self._wanted_lead(), self._clock.read()
        self._health.open_burst(now)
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
        self._in_burst = self._closing = False
        return count

    def _tune(self) -> float:
        wall, before = time.monotonic(), self._clock.read()
        tuned = self._health.tune()
        if (after := self._clock.read()) < before:  # The device's time has started again.
            self._end += after - before - (time.monotonic() - wall)
        if tuned:
            self.publish("retuned", pmt.PMT_T)
        return 0.0


def _sleep(seconds: float) -> None:
    time.sleep(min(max(seconds, _SHORTEST_SLEEP), _LONGEST_SLEEP))


def _write(rows: list[np.ndarray], outputs: list[np.ndarray]) -> int:
    for row, out in zip(rows, outputs, strict=True):
        out[: len(row)] = row
    return len(rows[0])
