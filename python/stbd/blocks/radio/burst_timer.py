"""Turns frames into timed bursts, and keeps the queue ahead of the radio short."""

import time
from collections import deque

import numpy as np
import pmt

from ...errors import BadInput, LinkFailure
from ...limits import real_number
from ..base import Block
from ..messages import FRAME, Pmt, unpack
from .device import Radio

DEFAULT_LEAD = 0.01

_MARGIN = 0.25  # Of the lead. With less than this queued, a burst ends rather than run dry.
_MOST_DOUBLINGS = 3
_FAULT_MEMORY_SECONDS = 10.0
_GAP_SECONDS = 200e-6  # Between bursts, for the device's filters to empty.
_PROBE_SECONDS = 0.1
_RELOCK_SECONDS = 10.0
_POLL_SECONDS = 0.5e-3
_COUNTERS = {  # By gr-uhd's name for the event.
    "underflow": "underflows",
    "underflow_in_packet": "underflows",
    "time_error": "late_packets",
    "seq_error": "sequence_errors",
    "seq_error_in_burst": "sequence_errors",
}


class burst_timer(Block):
    """Sits before port 0 of gr-uhd's sink, the only port whose tags it reads.

    Frames that come in time join one burst. Each frame's last sample is held until the next frame
    is due, `lead` seconds ahead of the device, so no more than that and one frame is ever queued.
    A burst ends when the next frame is not ready, after a fault, and when a lock is lost. The next
    starts at a stated time, which puts the channels back in step. Repeated faults double the lead.

    Tags read: `frame`. Tags written: `tx_sob`, `tx_time`, `tx_eob`.
    Message input `events`: the sink's `async_msgs`. Message output `retuned`: the phases changed.
    """

    def __init__(self, radio: Radio, lead: float = DEFAULT_LEAD) -> None:
        self.counts = dict.fromkeys(
            ["bursts", "starved_bursts", *_COUNTERS.values(), "lost_locks", "retunes"], 0
        )
        self._radio = radio
        self._rate = radio.actual["sample_rate"]
        self._least_lead = self.lead = real_number("the lead in seconds", lead, 1e-3, 1.0)
        self._frame_end = 0  # In the stream.
        self._opened_at = self._end = 0  # Device times, in samples: of the burst, of the frame.
        self._in_burst = self._faulted = False
        self._fault_times: deque[float] = deque(maxlen=_MOST_DOUBLINGS + 1)
        self._probed_at = time.monotonic()
        self._reading = (self._probed_at, radio.now())
        self._unlocked_at: float | None = None
        self._new_gain: float | None = None
        super().__init__(1, 1, {"events": self._on_event}, ["retuned"])
        self.buffer_at_least(1 << 16)

    def retune(self, gain: float) -> None:
        """Tune again at `gain`, after the present frame. May be called from any thread."""
        self._new_gain = gain

    def drain(self, timeout: float) -> None:
        """Once the flowgraph has ended, wait for the device to send what it still holds."""
        deadline = time.monotonic() + timeout
        while self._time_if_past(self._end) is None and time.monotonic() < deadline:
            time.sleep(_POLL_SECONDS)

    def process(self, inputs: list[np.ndarray], outputs: list[np.ndarray]) -> int:
        first, samples, out = self.nitems_read(0), inputs[0], outputs[0]
        count = 0
        if first < self._frame_end or self._begin_frame(first):
            count = min(len(samples), len(out), self._frame_end - first)
            if first + count == self._frame_end and not self._finish_frame(len(samples) > count):
                count -= 1
        if not count:
            time.sleep(_POLL_SECONDS)
        out[:count] = samples[:count]
        self.consume(0, count)
        return count

    def _on_event(self, message: Pmt) -> None:
        event = pmt.cdr(message)
        codes = pmt.dict_ref(event, pmt.intern("event_code"), pmt.PMT_NIL)
        when = pmt.to_python(pmt.dict_ref(event, pmt.intern("time_spec"), pmt.PMT_NIL))
        for name, counter in _COUNTERS.items():
            if pmt.list_has(codes, pmt.intern(name)):
                self.counts[counter] += 1
                # Events come late and in floods. Those of an earlier burst are dealt with.
                self._faulted |= when is None or sum(when) * self._rate >= self._opened_at

    def _begin_frame(self, offset: int) -> bool:
        tags = self.get_tags_in_range(0, offset, offset + 1, FRAME)
        if not tags:
            raise BadInput("the USRP sink takes the transmitter's frames, with their tags")
        if not self._in_burst:
            if not self._tend_radio():
                return False
            self._begin_burst(offset)
        length = unpack(tags[0].value, length=int)["length"]
        self._frame_end += length
        self._end += length
        return True

    def _begin_burst(self, offset: int) -> None:
        wall = time.monotonic()
        if self._faulted:
            self._fault_times.append(wall)
        faults = sum(wall - then < _FAULT_MEMORY_SECONDS for then in self._fault_times)
        self.lead = self._least_lead * 2 ** max(faults - 1, 0)
        self._opened_at = self._read_time()
        self._end = max(
            self._opened_at + round(self.lead * self._rate),
            self._end + round(_GAP_SECONDS * self._rate),
        )
        seconds, fraction = divmod(self._end / self._rate, 1)
        when = pmt.make_tuple(pmt.from_uint64(int(seconds)), pmt.from_double(fraction))
        self.add_item_tag(0, offset, pmt.intern("tx_sob"), pmt.PMT_T)
        self.add_item_tag(0, offset, pmt.intern("tx_time"), when)
        self._in_burst, self._faulted = True, False
        self.counts["bursts"] += 1

    def _finish_frame(self, next_is_ready: bool) -> bool:
        """Whether the frame's last sample may go. Tags it if it ends the burst."""
        self._probe()
        must_end = self._faulted or self._new_gain is not None or self._unlocked_at is not None
        lead = self.lead * self._rate
        last_chance = self._end - _MARGIN * lead
        now = self._time_if_past(self._end - lead if next_is_ready or must_end else last_chance)
        if now is None:
            return False
        if must_end or now >= last_chance:
            self.add_item_tag(0, self._frame_end - 1, pmt.intern("tx_eob"), pmt.PMT_T)
            self._in_burst = False
            self.counts["starved_bursts"] += not must_end
        return True

    def _time_if_past(self, due: float) -> int | None:
        """Device time, if it has reached `due`. The device is asked only once that is possible."""
        read_at, then = self._reading
        if then + (time.monotonic() - read_at) * self._rate < due:
            return None
        now = self._read_time()
        return now if now >= due else None

    def _read_time(self) -> int:
        self._reading = (time.monotonic(), self._radio.now())
        return self._reading[1]

    def _probe(self) -> None:
        if self._unlocked_at is None and time.monotonic() > self._probed_at + _PROBE_SECONDS:
            healthy = self._radio.probe()
            self._probed_at = time.monotonic()
            if not healthy:
                self._unlocked_at = self._probed_at
                self.counts["lost_locks"] += 1

    def _tend_radio(self) -> bool:
        """Between bursts, tune again if need be. False while the radio must stay quiet."""
        if self._unlocked_at is not None:
            if not self._radio.locked():
                if time.monotonic() > self._unlocked_at + _RELOCK_SECONDS:
                    raise LinkFailure("the device lost its lock for good; check the 10 MHz")
                time.sleep(_PROBE_SECONDS)
                return False
            self._unlocked_at = None
            self._tune(self._radio.actual["gain"])
        if self._new_gain is not None:
            if self._time_if_past(self._end) is None:
                return False
            gain, self._new_gain = self._new_gain, None
            self._tune(gain)
        return True

    def _tune(self, gain: float) -> None:
        self._radio.tune(gain)
        self._end = 0
        self.counts["retunes"] += 1
        self.publish("retuned", pmt.PMT_T)
