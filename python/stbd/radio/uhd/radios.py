"""A USRP, or an array of them, as a TxRadio; and one as an RxRadio."""

import math
import time
import weakref
from collections.abc import Iterator, Sequence
from functools import partial
from itertools import cycle
from typing import Any

import pmt
from gnuradio import gr

from ...errors import BadInput, LinkFailure
from ...phy.config import LinkConfig
from ..base import Fault, Radio, RxRadio, Tags, TxRadio, same, shares_of
from ..gain import gain_within
from .device import Usrp, all_hold, uhd_errors, wait_until
from .pps import SharedTime
from .settings import RadioSettings

_LOCK_SECONDS, _RELOCK_SECONDS = 10.0, 60.0
_CHANNEL_TOLERANCE_HZ = 0.5  # One antenna that turns against the others moves the nulls.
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


class _Usrps(Radio):
    """Devices that are locked, aligned and tuned for the link."""

    def __init__(
        self, config: LinkConfig, settings: Sequence[RadioSettings], *, transmit: bool
    ) -> None:
        self.config, channels = config, config.antennas if transmit else 1
        if len(settings) > channels:
            owner = f"a link of {channels} antenna{'s' * (channels > 1)}" if transmit else "a user"
            raise BadInput(f"{len(settings)} devices are too many for {owner}")
        self.devices = devices = list[Usrp]()
        for each, share in zip(settings, shares_of(channels, len(settings)), strict=True):
            devices.append(Usrp(config, each, share, next(iter(devices), None), transmit=transmit))
        if not all(same(device.master_clock, devices[0].master_clock) for device in devices):
            clocks = ", ".join(f"{device.master_clock / 1e6:.10g}" for device in devices)
            raise BadInput(
                f"the devices have master clocks of {clocks} MHz, and an array needs one; "
                "give each the same master_clock_rate="
            )
        if len({device.names[0] for device in devices}) < len(devices):
            raise BadInput("the same device is given twice; each needs its own serial=")
        first = devices[0]
        self.actual = {"master_clock": first.master_clock, "sample_rate": first.sample_rate}
        self._references = [check for device in devices for check in device.references]
        self._synthesisers = [check for device in devices for check in device.synthesisers]
        with uhd_errors("set the device up"):
            self._time, self.port = SharedTime(devices), first.block.get_antenna(0)
        self.tune(settings[0].gain)

    def tune(self, gain: float | str) -> None:
        """Wait for the reference, align the boards, and tune all channels.

        Every channel comes out of this with a new phase, and device time may start again.
        """
        with uhd_errors("tune"):
            for device in self.devices:
                which = f" {device.names[0]}" * (len(self.devices) > 1)
                wait_until(
                    partial(all_hold, device.references),
                    _LOCK_SECONDS,
                    f"the device{which} does not lock to its reference; check the 10 MHz cable "
                    "and level",
                )
            self._time.align()
            self._set_carrier()
            self.set_gain(gain)  # Its range may depend on the carrier.
            wait_until(
                partial(all_hold, self._synthesisers),
                _LOCK_SECONDS,
                "the device's LO does not lock; check the carrier, and the 10 MHz if it has one",
            )

    def set_gain(self, gain: float | str) -> None:
        spans = [device.gain_range() for device in self.devices]
        self.gain_range = max(low for low, _ in spans), min(high for _, high in spans)
        gain_within(gain, *self.gain_range)  # No channel changes unless all can.
        for device in self.devices:
            device.set_gain(gain)
        self.actual["gain"] = self.devices[0].block.get_gain(0)

    def _set_carrier(self) -> None:
        carrier = self.config.carrier
        tuned = [frequency for device in self.devices for frequency in device.set_carrier()]
        self.actual["carrier"] = tuned[0]
        if not same(tuned[0], carrier):
            raise BadInput(f"the device cannot tune to {carrier:.10g} Hz; it gave {tuned[0]:.10g}")
        if (spread := max(tuned) - min(tuned)) > _CHANNEL_TOLERANCE_HZ:
            raise LinkFailure(f"the device's channels are tuned {spread:g} Hz apart")


class UsrpRx(_Usrps, RxRadio):
    restart_tag = "rx_time"

    def __init__(self, config: LinkConfig, settings: Sequence[RadioSettings]) -> None:
        super().__init__(config, settings, transmit=False)
        self.output = self.devices[0].block, 0

    def deliver_in_pieces(self, samples: int) -> None:
        self.devices[0].block.set_recv_timeout(_RECEIVE_TIMEOUT, False)
        self.devices[0].block.set_max_noutput_items(samples)


class UsrpTx(_Usrps, TxRadio):
    """Each device has a sink of its own. They share the antennas in their order."""

    def __init__(self, config: LinkConfig, settings: Sequence[RadioSettings]) -> None:
        super().__init__(config, settings, transmit=True)
        self.inputs = [(each.block, port) for each in self.devices for port in each.channels]
        # gr-uhd's sink reads tags on its port 0 alone.
        self.tagged_antennas = [n for n, (_, port) in enumerate(self.inputs) if port == 0]
        self.end_tags = {"tx_eob": pmt.PMT_T}
        self.padding = max(each.model.padding / each.sample_rate for each in self.devices)
        self._probes = cycle([*self._references, *self._synthesisers, self._time.holds])
        self._events = _Events([device.block for device in self.devices])
        weakref.finalize(self, self._events.end)

    def now(self) -> float:
        return self.devices[0].now()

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
            for device in self.devices:
                device.clear_latched_unlock()
            if all_hold(self._references + self._synthesisers):
                return True
        if waited > _RELOCK_SECONDS:
            cure = "; check the 10 MHz" if self._references else ""
            raise LinkFailure(f"the device has been out of lock for {_RELOCK_SECONDS:g} s{cure}")
        return False


class _Events:
    """Collects the `async_msgs` of gr-uhd's sinks, in a block that is in no flowgraph.

    The sink reports from a thread that never stops. A message to a block of the flowgraph would
    race with `start`, which replaces that block's buffers, and could crash the process.
    """

    def __init__(self, sinks: list[Any]) -> None:
        self._sinks, self._port, self.quiet_at = sinks, pmt.intern("async_msgs"), 0.0
        # The sink aborts if its reader has gone, so the inbox is held until it has been told.
        self._inbox = gr.basic_block("sink_events", None, None)
        self._inbox.message_port_register_in(self._port)
        self._edge = self._port, pmt.cons(self._inbox.alias_pmt(), self._port)
        for sink in sinks:
            sink.message_port_sub(*self._edge)

    def __iter__(self) -> Iterator[Any]:
        while (message := self._inbox.delete_head_nowait(self._port)) is not None:
            yield pmt.cdr(message)

    def end(self) -> None:
        """Also runs at exit, where the sink's thread would crash on an event that came later."""
        time.sleep(max(self.quiet_at - time.monotonic(), 0))
        for sink in self._sinks:
            sink.message_port_unsub(*self._edge)
