"""Watches a transmitting radio's health, and tunes it again when it needs that."""

import time
import weakref
from collections import deque
from collections.abc import Iterator
from typing import Any

import pmt
from gnuradio import gr

from ..blocks.messages import Pmt, symbol
from .uhd.device import Radio

_MOST_DOUBLINGS = 3
LARGEST_CAUTION = 2**_MOST_DOUBLINGS

_FAULT_MEMORY_SECONDS = 10.0
_PROBE_SECONDS = 0.1
_EVENT_DELAY_SECONDS = 0.2  # gr-uhd sleeps for 0.1 s between looks for one
_COUNTERS = {  # By gr-uhd's name for the event.
    "underflow": "underflows",
    "underflow_in_packet": "underflows",
    "time_error": "late_packets",
    "seq_error": "sequence_errors",
    "seq_error_in_burst": "sequence_errors",
}


class _Subscription:
    def __init__(self, sink: Any, port: Pmt, inbox: Any) -> None:
        # The sink aborts if its reader has gone, so the inbox is held until it has been told.
        self._sink, self._inbox = sink, inbox
        self._edge = port, pmt.cons(inbox.alias_pmt(), port)
        self.quiet_at = 0.0
        sink.message_port_sub(*self._edge)

    def end(self) -> None:
        """Also runs at exit, where the sink's thread would crash on an event that came later."""
        time.sleep(max(self.quiet_at - time.monotonic(), 0))
        self._sink.message_port_unsub(*self._edge)


class SinkEvents:
    """Collects the `async_msgs` of gr-uhd's sink, in a block that is in no flowgraph.

    The sink reports from a thread that never stops. A message to a block of the flowgraph would
    race with `start`, which replaces that block's buffers, and could crash the process.
    """

    def __init__(self, sink: Any) -> None:
        self._port = symbol("async_msgs")
        self._inbox = gr.basic_block("sink_events", None, None)
        self._inbox.message_port_register_in(self._port)
        self._subscription = _Subscription(sink, self._port, self._inbox)
        weakref.finalize(self, self._subscription.end)

    def expect_the_last_in(self, seconds: float) -> None:
        """The device will have sent all that it was given by then."""
        self._subscription.quiet_at = time.monotonic() + seconds + _EVENT_DELAY_SECONDS

    def __iter__(self) -> Iterator[Pmt]:
        while (message := self._inbox.delete_head_nowait(self._port)) is not None:
            yield message


class TxHealthMonitor:
    """Knows whether the present burst may go on, and what must be done before the next."""

    def __init__(self, radio: Radio) -> None:
        self.counts = dict.fromkeys([*_COUNTERS.values(), "lost_locks", "retunes"], 0)
        self.new_gain: float | str | None = None
        self._radio = radio
        self._faulted = False
        self._opened_at = 0.0
        self._fault_times: deque[float] = deque(maxlen=_MOST_DOUBLINGS + 1)
        self._probed_at = time.monotonic()
        self._unlocked_at: float | None = None

    @property
    def needs_tuning(self) -> bool:
        return self.new_gain is not None or self._unlocked_at is not None

    @property
    def burst_is_spoilt(self) -> bool:
        return self._faulted or self.needs_tuning

    @property
    def caution(self) -> int:
        """A factor for the lead, which each recent fault but the first doubles."""
        since = time.monotonic() - _FAULT_MEMORY_SECONDS
        return int(2 ** max(sum(then > since for then in self._fault_times) - 1, 0))

    def open_burst(self, now: float) -> None:
        self._faulted, self._opened_at = False, now

    def note(self, message: Pmt) -> None:
        """Take one of the sink's `async_msgs`."""
        event = pmt.cdr(message)
        codes = pmt.dict_ref(event, pmt.intern("event_code"), pmt.PMT_NIL)
        when = pmt.to_python(pmt.dict_ref(event, pmt.intern("time_spec"), pmt.PMT_NIL))
        for name, counter in _COUNTERS.items():
            if pmt.list_has(codes, pmt.intern(name)):
                self.counts[counter] += 1
                # Events come late and in floods. Those of an earlier burst are dealt with.
                if not self._faulted and (when is None or sum(when) >= self._opened_at):
                    self._faulted = True
                    self._fault_times.append(time.monotonic())

    def note_late_frame(self, took: float, duration: float) -> None:
        """A frame missed its burst. If it was made faster than it is sent, more lead would help."""
        if took < duration:
            self._fault_times.append(time.monotonic())

    def probe(self) -> None:
        """Check one of the locks, if it is time to."""
        if self._unlocked_at is None and time.monotonic() > self._probed_at + _PROBE_SECONDS:
            healthy = self._radio.probe()
            self._probed_at = time.monotonic()
            if not healthy:
                self._unlocked_at = self._probed_at
                self.counts["lost_locks"] += 1

    def tune(self) -> bool:
        """Tune a quiet radio again. False, after a pause, while it still lacks its lock."""
        if self._unlocked_at is not None:
            if not self._radio.relock(time.monotonic() - self._unlocked_at):
                time.sleep(_PROBE_SECONDS)
                return False
            self._unlocked_at = None
        gain, self.new_gain = self.new_gain, None
        self._radio.tune(self._radio.actual["gain"] if gain is None else gain)
        self.counts["retunes"] += 1
        return True
