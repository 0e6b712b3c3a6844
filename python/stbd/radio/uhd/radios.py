"""A USRP as a TxRadio, and as an RxRadio."""

import math
import time
import weakref
from collections.abc import Iterator
from contextlib import suppress
from itertools import cycle
from typing import Any

import pmt
from gnuradio import gr

from ...errors import LinkFailure
from ...phy.config import LinkConfig
from ..base import Fault, RxRadio, Tags, TxRadio
from .device import Usrp, all_hold, uhd_errors
from .settings import RadioSettings

_RELOCK_SECONDS = 60.0
_RECEIVE_TIMEOUT = 0.5  # After a timeout, GNU Radio leaves a source alone for 250 ms.
# An X410 moves several samples a clock, and before UHD 4.4 drops a burst that starts between two.
_BURST_GRID_SAMPLES = 8
_EVENT_DELAY_SECONDS = 0.2  # gr-uhd sleeps for 0.1 s between looks for one
_FAULTS = {  # by gr-uhd's name for the event
    "underflow": "underflows",
    "underflow_in_packet": "underflows",
    "time_error": "late_packets",
    "seq_error": "sequence_errors",
    "seq_error_in_burst": "sequence_errors",
}


class UsrpRx(Usrp, RxRadio):
    restart_tag = "rx_time"

    def __init__(self, config: LinkConfig, settings: RadioSettings) -> None:
        super().__init__(config, settings, transmit=False)
        self.output = self.block, 0

    def deliver_in_pieces(self, samples: int) -> None:
        self.block.set_recv_timeout(_RECEIVE_TIMEOUT, False)
        self.block.set_max_noutput_items(samples)


class UsrpTx(Usrp, TxRadio):
    tagged_antennas = (0,)  # gr-uhd's sink reads tags there alone.

    def __init__(self, config: LinkConfig, settings: RadioSettings) -> None:
        super().__init__(config, settings, transmit=True)
        self.inputs = [(self.block, antenna) for antenna in range(config.antennas)]
        self.end_tags = {"tx_eob": pmt.PMT_T}
        self._probes = cycle([*self._references, *self._synthesisers, self._aligned])
        self._events = _Events(self.block)
        weakref.finalize(self, self._events.end)

    def start_burst(self, earliest: float) -> tuple[float, Tags]:
        rate = self.actual["sample_rate"]
        samples = _BURST_GRID_SAMPLES * math.ceil(earliest * rate / _BURST_GRID_SAMPLES)
        seconds, rest = divmod(samples, rate)
        when = pmt.make_tuple(pmt.from_uint64(int(seconds)), pmt.from_double(rest / rate))
        return seconds + rest / rate, {"tx_sob": pmt.PMT_T, "tx_time": when}

    def faults(self) -> Iterator[Fault]:
        for event in self._events:
            codes = pmt.dict_ref(event, pmt.intern("event_code"), pmt.PMT_NIL)
            when = pmt.to_python(pmt.dict_ref(event, pmt.intern("time_spec"), pmt.PMT_NIL))
            for name, kind in _FAULTS.items():
                if pmt.list_has(codes, pmt.intern(name)):
                    yield Fault(kind, when and sum(when))

    def expect_silence_in(self, seconds: float) -> None:
        self._events.quiet_at = time.monotonic() + seconds + _EVENT_DELAY_SECONDS

    def probe(self) -> bool:
        """One sensor at a time, since gr-uhd holds the GIL while it waits for the device."""
        with uhd_errors("read the device's sensors"):
            return next(self._probes)()

    def relock(self, waited: float) -> bool:
        with uhd_errors("read the device's sensors"):
            if self._model.latches_unlock and not all_hold(self._references):
                self._restart_clocks()
            if all_hold(self._references + self._synthesisers):
                return True
        if waited > _RELOCK_SECONDS:
            cure = "; check the 10 MHz" if self._references else ""
            raise LinkFailure(f"the device has been out of lock for {_RELOCK_SECONDS:g} s{cure}")
        return False

    def _restart_clocks(self) -> None:
        """Clear a latched `ref_locked`. An N3xx ignores a source that it has already."""
        with suppress(RuntimeError):  # It throws while the reference is still missing.
            for board in self._boards:
                if not self.block.get_mboard_sensor("ref_locked", board).to_bool():
                    self.block.set_clock_source("internal", board)
            self._choose_references()


class _Events:
    """Collects the `async_msgs` of gr-uhd's sink, in a block that is in no flowgraph.

    The sink reports from a thread that never stops. A message to a block of the flowgraph would
    race with `start`, which replaces that block's buffers, and could crash the process.
    """

    def __init__(self, sink: Any) -> None:
        self._sink, self._port, self.quiet_at = sink, pmt.intern("async_msgs"), 0.0
        # The sink aborts if its reader has gone, so the inbox is held until it has been told.
        self._inbox = gr.basic_block("sink_events", None, None)
        self._inbox.message_port_register_in(self._port)
        self._edge = self._port, pmt.cons(self._inbox.alias_pmt(), self._port)
        sink.message_port_sub(*self._edge)

    def __iter__(self) -> Iterator[Any]:
        while (message := self._inbox.delete_head_nowait(self._port)) is not None:
            yield pmt.cdr(message)

    def end(self) -> None:
        """Also runs at exit, where the sink's thread would crash on an event that came later."""
        time.sleep(max(self.quiet_at - time.monotonic(), 0))
        self._sink.message_port_unsub(*self._edge)
