"""Sets a USRP up through gr-uhd, and checks what it really did."""

import math
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from functools import partial
from itertools import cycle
from typing import Any

from gnuradio import uhd

from ...errors import BadInput, LinkFailure
from ...limits import real_number
from ...phy.config import LinkConfig
from ...phy.pulse import ROLLOFF
from ..gain import gain_within, parse_gain
from ..resampler import RateConverter
from .models import model_named, rates_above, same

Check = Callable[[], bool]

_NAMING_KEYS = {"type", "addr", "mgmt_addr", "serial", "name", "resource", "product"}
_OWN_OSCILLATORS = ("internal", "mboard")
_LOCK_SECONDS = 10.0
_RELOCK_SECONDS = 60.0
_TUNE_LEAD_SECONDS = 0.1
_TUNE_SECONDS = 10.0
_PPS_ATTEMPTS = 3
# An X410 moves several samples a clock, and before UHD 4.4 drops a burst that starts between two.
_BURST_GRID_SAMPLES = 8
_CHANNEL_TOLERANCE_HZ = 0.5  # One antenna that turns against the others moves the nulls.


@dataclass(frozen=True)
class RadioSettings:
    """What one end sets for itself. An empty string leaves the device's own default.

    args: UHD's device arguments. `addr0=…,addr1=…` opens several motherboards as one device.
    gain: dB, for every channel; or "max-20" for 20 dB below the most that the device has.
    clock_source, time_source: of the 10 MHz and the PPS. Several boards default to "external".
    subdev: UHD's subdevice specification, for each board.
    port: the connector, such as "TX/RX" or "RX2".
    lo_offset: Hz between the synthesiser and the carrier, to move its leakage out of the signal.
    """

    args: str
    gain: float | str
    clock_source: str = ""
    time_source: str = ""
    subdev: str = ""
    port: str = ""
    lo_offset: float = 0.0

    def __post_init__(self) -> None:
        keys = {key.rstrip("0123456789") for key in self.keys}
        if not keys & _NAMING_KEYS:
            raise BadInput(
                "the device arguments must name a device, with addr=, serial= or type=; "
                f"given {self.args!r}, UHD would take any that it found"
            )
        if self.gain is None:
            raise BadInput("a radio has no defaults: give its gain")
        parse_gain(self.gain)
        real_number("the LO offset", self.lo_offset)
        if self._several and {self.clock_source, self.time_source} & {*_OWN_OSCILLATORS}:
            raise BadInput("several devices need one 10 MHz and PPS, not each its internal one")

    @property
    def keys(self) -> dict[str, str]:
        pairs = (pair.partition("=") for pair in self.args.split(","))
        return {key.strip(): value.strip() for key, _, value in pairs if value.strip()}

    @property
    def sources(self) -> dict[str, str]:
        """The references to select, under the names that they have as device arguments."""
        default = "external" if self._several else ""
        given = {"time_source": self.time_source, "clock_source": self.clock_source}
        chosen = {name: given[name] or self.keys.get(name, default) for name in given}
        return {name: source for name, source in chosen.items() if source}

    @property
    def _several(self) -> bool:
        return any(f"{key}1" in self.keys for key in _NAMING_KEYS)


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

    `actual` holds the master clock, sample rate, carrier and gain that were read back. The sample
    rate is above the link's if the device cannot give that.
    """

    def __init__(self, config: LinkConfig, settings: RadioSettings, *, transmit: bool) -> None:
        self._config, self._settings, self._transmit = config, settings, transmit
        self._channels = range(config.antennas if transmit else 1)
        self.actual: dict[str, float] = {}
        with _uhd_errors("set the device up"):
            self._open_with_a_fitting_clock()
            self._boards = range(self.block.get_num_mboards())
            self._choose_channels()
            self._choose_references()
            self._set_rate()
        # A B210 chooses its master clock again as the stream opens, so that comes before tuning.
        # Also, if gr-uhd's start() throws in the block's own thread, top_block.start() hangs.
        with _uhd_errors("open the stream"):
            self.block.start()  # A sink sends nothing yet.
            if not transmit:
                self.block.stop()
        with _uhd_errors("set the device up"):
            self.actual["master_clock"] = self.block.get_clock_rate(0)
            self.actual["sample_rate"] = self.block.get_samp_rate()
            self._check_lo_offset()
            self._references, self._synthesisers = self._find_lock_sensors()
            if len(self._boards) == 1:
                self.block.set_time_now(uhd.time_spec(0.0), 0)
        self._probes = cycle([*self._references, *self._synthesisers, self._aligned])
        self.tune(settings.gain)

    @property
    def rate_is_exact(self) -> bool:
        return same(self.actual["sample_rate"], self._config.sample_rate)

    def stats(self) -> dict[str, Any]:
        return self.actual | {"resampled": not self.rate_is_exact}

    def converter(self) -> RateConverter:
        """From the link's rate to a transmitter's, or from a receiver's to the link's."""
        link, device = self._config.sample_rate, self.actual["sample_rate"]
        source, target = (link, device) if self._transmit else (device, link)
        return RateConverter(source, target, self._bandwidth)

    @property
    def _bandwidth(self) -> float:
        return (1 + ROLLOFF) * self._config.symbol_rate

    def _open_with_a_fitting_clock(self) -> None:
        self._open({})
        self._model = model_named(self.block.get_usrp_info(0).get("mboard_id", ""))
        present = self.block.get_clock_rate(0)
        clock = self._model.clock_for(self._config.sample_rate, present)
        if clock != present and not any("master_clock_rate" in key for key in self._settings.keys):
            del self.block  # An X310 or X410 takes a clock only as it opens.
            self._open({"master_clock_rate": f"{clock:.0f}"})

    def _open(self, more: dict[str, str]) -> None:
        # An N3xx or X4xx that is told its references as it opens sets its clocks up only once.
        settings = self._settings
        args = ",".join(map("=".join, (settings.keys | settings.sources | more).items()))
        flags = [each for each in settings.args.split(",") if each.strip() and "=" not in each]
        make = uhd.usrp_sink if self._transmit else uhd.usrp_source
        stream = uhd.stream_args(cpu_format="fc32", channels=list(self._channels))
        with _uhd_errors(f"open {settings.args}"):
            try:
                self.block = make(",".join([args, *flags]), stream)
            except RuntimeError as error:
                if "No devices found" not in str(error):
                    raise
                raise LinkFailure(
                    f"no USRP answers to {settings.args}; check its power, cable and address, "
                    "and that no other program holds it"
                ) from None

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
        # Each change takes an N3xx many seconds. Its time source brings the clock source with it.
        for board in self._boards:
            for name, source in self._settings.sources.items():
                if getattr(self.block, f"get_{name}")(board) != source:
                    getattr(self.block, f"set_{name}")(source, board)

    def _set_rate(self) -> None:
        wanted = self._config.sample_rate
        self.block.set_samp_rate(wanted)
        if same(nearest := self.block.get_samp_rate(), wanted):
            return
        for rate in rates_above(wanted, self.block.get_clock_rate(0)):
            self.block.set_samp_rate(rate)
            if same(self.block.get_samp_rate(), rate):
                return
        raise BadInput(
            f"the link needs {wanted:.10g} S/s, but the device gives {nearest:.10g}, and nothing "
            "up to twice the link's rate to resample from; change the symbol rate, or the "
            "master_clock_rate"
        )

    def _check_lo_offset(self) -> None:
        """The shift back to the carrier is digital, and wraps round at half the master clock."""
        clock, offset = self.actual["master_clock"], abs(self._settings.lo_offset)
        width = min(clock, self.block.get_bandwidth(0) or clock)
        room = max(width - self._bandwidth, 0) / 2
        if offset > room:
            cure = ", or a higher master_clock_rate" if width == clock else ""
            raise BadInput(
                f"an LO offset of {offset / 1e6:g} MHz does not fit in the {width / 1e6:g} MHz "
                f"that the device passes; give at most {room / 1e6:g} MHz{cure}"
            )

    def tune(self, gain: float | str) -> None:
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
            self._set_carrier()
            self.set_gain(gain)  # Its range may depend on the carrier.
            _wait_until(
                partial(_all_hold, self._synthesisers),
                _LOCK_SECONDS,
                "the device's LO does not lock; check the carrier, and the 10 MHz if it has one",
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

    def set_gain(self, gain: float | str) -> None:
        for channel in self._channels:
            span = self.block.get_gain_range(channel)
            self.block.set_gain(gain_within(gain, span.start(), span.stop()), channel)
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
        due = instant.get_real_secs()
        _wait_until(lambda: self.now() >= due, _TUNE_SECONDS, "the device's clock has stopped")

        tuned = [self.block.get_center_freq(channel) for channel in self._channels]
        self.actual["carrier"] = tuned[0]
        if not same(tuned[0], carrier):
            raise BadInput(f"the device cannot tune to {carrier:.10g} Hz; it gave {tuned[0]:.10g}")
        if (spread := max(tuned) - min(tuned)) > _CHANNEL_TOLERANCE_HZ:
            raise LinkFailure(f"the device's channels are tuned {spread:g} Hz apart")

    def now(self) -> float:
        """Device time, in seconds."""
        with _uhd_errors("read the device's time"):
            return float(self.block.get_time_now(0).get_real_secs())

    def burst_time(self, earliest: float) -> tuple[int, float]:
        """The first time from `earliest` at which a burst may start: seconds, and a fraction."""
        rate = self.actual["sample_rate"]
        samples = _BURST_GRID_SAMPLES * math.ceil(earliest * rate / _BURST_GRID_SAMPLES)
        seconds, rest = divmod(samples, rate)
        return int(seconds), rest / rate

    def relock(self, waited: float) -> bool:
        """Whether a lock that was lost `waited` seconds ago is back."""
        with _uhd_errors("read the device's sensors"):
            if self._model.latches_unlock and not _all_hold(self._references):
                self._restart_clocks()
            if _all_hold(self._references + self._synthesisers):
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

        def reference(board: int, source: str) -> Check:
            # An X410 that finds no reference falls back to its own, and is locked to that.
            locked = sensor(self.block.get_mboard_sensor, "ref_locked", board)
            return lambda: locked() and self.block.get_clock_source(board) == source

        # On its own oscillator a device has nothing to lock to, and some then say "unlocked".
        references = [
            reference(board, source)
            for board in self._boards
            if (source := self.block.get_clock_source(board)) not in _OWN_OSCILLATORS
            and "ref_locked" in self.block.get_mboard_sensor_names(board)
        ]
        synthesisers = [
            sensor(self.block.get_sensor, "lo_locked", channel)
            for channel in self._channels
            if "lo_locked" in self.block.get_sensor_names(channel)
        ]
        return references, synthesisers
