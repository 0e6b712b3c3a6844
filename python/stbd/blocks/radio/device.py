"""Sets a USRP up through gr-uhd, and checks what it really did."""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from itertools import cycle
from typing import Any

from gnuradio import uhd

from ...errors import BadInput, LinkFailure
from ...limits import real_number
from ...phy.config import LinkConfig

Check = Callable[[], bool]

_NAMING_KEYS = {"type", "addr", "mgmt_addr", "serial", "name", "resource", "product"}
_LOCK_SECONDS = 3.0
_TUNE_LEAD_SECONDS = 0.1
_TUNE_SECONDS = 10.0
_PPS_ATTEMPTS = 3
_TOLERANCE = 1e-6  # Of the rate and the carrier: less than oscillators differ by.
_CHANNEL_TOLERANCE_HZ = 0.5  # One antenna that turns against the others moves the nulls.


@dataclass(frozen=True)
class RadioSettings:
    """What one end sets for itself. An empty string leaves the device's own default.

    args: UHD's device arguments. `addr0=…,addr1=…` opens several motherboards as one device.
    gain: dB, for every channel.
    clock_source, time_source: of the 10 MHz and the PPS. Several boards default to "external".
    subdev: UHD's subdevice specification, for each board.
    port: the connector, such as "TX/RX" or "RX2".
    lo_offset: Hz between the synthesiser and the carrier, to move its leakage out of the signal.
    """

    args: str
    gain: float
    clock_source: str = ""
    time_source: str = ""
    subdev: str = ""
    port: str = ""
    lo_offset: float = 0.0

    def __post_init__(self) -> None:
        pairs = (pair.partition("=") for pair in self.args.split(","))
        keys = {key.strip().rstrip("0123456789") for key, _, value in pairs if value.strip()}
        if not keys & _NAMING_KEYS:
            raise BadInput(
                "the device arguments must name a device, with addr=, serial= or type=; "
                f"given {self.args!r}, UHD would take any that it found"
            )
        if self.gain is None:
            raise BadInput("a radio has no defaults: give its gain")
        real_number("the gain", self.gain)
        real_number("the LO offset", self.lo_offset)


@contextmanager
def _uhd_errors(doing: str) -> Iterator[None]:
    try:
        yield
    except LinkFailure:
        raise
    except RuntimeError as error:
        raise LinkFailure(f"UHD could not {doing}: {' '.join(str(error).split())}") from None


def _all_hold(checks: list[Check]) -> bool:
    return all(check() for check in checks)


def _wait_until(condition: Check, seconds: float, failure: str) -> None:
    deadline = time.monotonic() + seconds
    while not condition():
        if time.monotonic() > deadline:
            raise LinkFailure(failure)
        time.sleep(0.01)


class Radio:
    """A USRP that is locked, aligned and tuned for the link. `block` is gr-uhd's sink or source.

    `actual` holds the sample rate, carrier and gain that were read back.
    """

    def __init__(self, config: LinkConfig, settings: RadioSettings, *, transmit: bool) -> None:
        self._config, self._settings = config, settings
        self._channels = range(config.antennas if transmit else 1)
        self.actual: dict[str, float] = {}
        self.block = self._open(uhd.usrp_sink if transmit else uhd.usrp_source)
        with _uhd_errors("set the device up"):
            self._boards = range(self.block.get_num_mboards())
            self._choose_channels()
            self._choose_references()
            self._set_rate()
            self._references, self._synthesisers = self._find_lock_sensors()
            if len(self._boards) == 1:
                self.block.set_time_now(uhd.time_spec(0.0), 0)
        self._probes = cycle([*self._references, *self._synthesisers, self._aligned])
        self.tune(settings.gain)
        # gr-uhd makes its streamer in start(). If that throws in the block's own thread,
        # top_block.start() never returns, so it is tried here first. A sink sends nothing yet.
        with _uhd_errors("open the stream"):
            self.block.start()
            if not transmit:
                self.block.stop()

    def _open(self, make: Callable[..., Any]) -> Any:
        stream = uhd.stream_args(cpu_format="fc32", channels=list(self._channels))
        with _uhd_errors(f"open {self._settings.args}"):
            try:
                return make(self._settings.args, stream)
            except RuntimeError as error:
                if "No devices found" not in str(error):
                    raise
        raise LinkFailure(
            f"no USRP answers to {self._settings.args}; check its power, cable and address"
        )

    def _choose_channels(self) -> None:
        if self._settings.subdev:
            for board in self._boards:
                self.block.set_subdev_spec(self._settings.subdev, board)
        count = sum(len(self.block.get_subdev_spec(board).split()) for board in self._boards)
        if count < len(self._channels):
            raise BadInput(
                f"the link has {len(self._channels)} antennas, but the device has only {count} "
                f"channel{'s' * (count != 1)}"
            )
        if port := self._settings.port:
            for channel in self._channels:
                if port not in (ports := self.block.get_antennas(channel)):
                    raise BadInput(f"the device has the ports {', '.join(ports)}, and no {port}")
                self.block.set_antenna(port, channel)

    def _choose_references(self) -> None:
        default = "external" if len(self._boards) > 1 else ""
        clock_source = self._settings.clock_source or default
        time_source = self._settings.time_source or default
        if default and "internal" in (clock_source, time_source):
            raise BadInput("several devices need one 10 MHz and PPS, not each its internal one")
        for board in self._boards:
            if clock_source:
                self.block.set_clock_source(clock_source, board)
            if time_source:
                self.block.set_time_source(time_source, board)

    def _set_rate(self) -> None:
        wanted = self._config.sample_rate
        self.block.set_samp_rate(wanted)
        rate = self.actual["sample_rate"] = self.block.get_samp_rate()
        if abs(rate - wanted) > _TOLERANCE * wanted:
            raise BadInput(
                f"the link needs {wanted:.10g} S/s, but the device gives {rate:.10g}; use a symbol "
                f"rate of {rate / self._config.sps:.10g}, or another master_clock_rate"
            )

    def tune(self, gain: float) -> None:
        """Wait for the reference, align the boards, and tune all channels at one instant.

        Every channel comes out of this with a new phase, and device time may start again at 0.
        """
        with _uhd_errors("tune"):
            _wait_until(
                partial(_all_hold, self._references),
                _LOCK_SECONDS,
                "the device does not lock to its reference; check the 10 MHz cable and level",
            )
            self._align_times()
            self.set_gain(gain)
            self._set_carrier()
            _wait_until(
                partial(_all_hold, self._synthesisers),
                _LOCK_SECONDS,
                "the device's LO does not lock",
            )

    def _align_times(self) -> None:
        if len(self._boards) == 1:
            return
        for _ in range(_PPS_ATTEMPTS):
            try:
                self.block.set_time_unknown_pps(uhd.time_spec(0.0))
            except RuntimeError:
                continue  # UHD allows 1.1 s for an edge, which a busy host can miss.
            if self._aligned():
                return
        raise LinkFailure("the devices' times do not align; check that each one gets the PPS")

    def set_gain(self, gain: float) -> None:
        for channel in self._channels:
            span = self.block.get_gain_range(channel)
            real_number("this device's gain in dB", gain, span.start(), span.stop())
            self.block.set_gain(gain, channel)
        self.actual["gain"] = self.block.get_gain(0)

    def _set_carrier(self) -> None:
        carrier = self._config.carrier
        request = uhd.tune_request(carrier, self._settings.lo_offset)
        instant = self.block.get_time_now(0)
        if len(self._channels) > 1:
            instant += _TUNE_LEAD_SECONDS
            self.block.set_command_time(instant, uhd.ALL_MBOARDS)
        for channel in self._channels:
            self.block.set_center_freq(request, channel)
        self.block.clear_command_time(uhd.ALL_MBOARDS)
        due = instant.to_ticks(self.actual["sample_rate"])
        _wait_until(lambda: self.now() >= due, _TUNE_SECONDS, "the device's clock has stopped")

        tuned = [self.block.get_center_freq(channel) for channel in self._channels]
        self.actual["carrier"] = tuned[0]
        if abs(tuned[0] - carrier) > _TOLERANCE * carrier:
            raise BadInput(f"the device cannot tune to {carrier:.10g} Hz; it gave {tuned[0]:.10g}")
        if (spread := max(tuned) - min(tuned)) > _CHANNEL_TOLERANCE_HZ:
            raise LinkFailure(f"the device's channels are tuned {spread:g} Hz apart")

    def now(self) -> int:
        """Device time, in samples."""
        with _uhd_errors("read the device's time"):
            return int(self.block.get_time_now(0).to_ticks(self.actual["sample_rate"]))

    def locked(self) -> bool:
        with _uhd_errors("read the device's sensors"):
            return _all_hold(self._references + self._synthesisers)

    def probe(self) -> bool:
        """Check the next of the locks and the alignment, in turn. All at once would take too long
        for a stream: gr-uhd holds the GIL while it waits for the device."""
        with _uhd_errors("read the device's sensors"):
            return next(self._probes)()

    def _aligned(self) -> bool:
        """Whether all boards gave the last PPS edge the same time."""

        def agree() -> bool:
            edges = [self.block.get_time_last_pps(board) for board in self._boards]
            return len({edge.to_ticks(self.actual["sample_rate"]) for edge in edges}) == 1

        return len(self._boards) == 1 or agree() or agree()  # An edge may split the readings.

    def _find_lock_sensors(self) -> tuple[list[Check], list[Check]]:
        def sensor(read: Callable[[str, int], Any], name: str, index: int) -> Check:
            return lambda: bool(read(name, index).to_bool())

        # On its own oscillator a device has nothing to lock to, and some then say "unlocked".
        references = [
            sensor(self.block.get_mboard_sensor, "ref_locked", board)
            for board in self._boards
            if self.block.get_clock_source(board) != "internal"
            and "ref_locked" in self.block.get_mboard_sensor_names(board)
        ]
        synthesisers = [
            sensor(self.block.get_sensor, "lo_locked", channel)
            for channel in self._channels
            if "lo_locked" in self.block.get_sensor_names(channel)
        ]
        return references, synthesisers
