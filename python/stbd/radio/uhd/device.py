"""Sets a USRP up through gr-uhd, and checks what it really did."""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any

from gnuradio import uhd

from ...errors import BadInput, LinkFailure
from ...phy.config import LinkConfig
from ..base import Radio, same
from ..gain import gain_within
from .models import model_named, rates_above
from .settings import OWN_OSCILLATORS, RadioSettings

Check = Callable[[], bool]

_LOCK_SECONDS = 10.0
_TUNE_LEAD_SECONDS = 0.1
_TUNE_SECONDS = 10.0
_PPS_ATTEMPTS = 3
_CHANNEL_TOLERANCE_HZ = 0.5  # One antenna that turns against the others moves the nulls.


@contextmanager
def uhd_errors(doing: str) -> Iterator[None]:
    try:
        yield
    except LinkFailure:
        raise
    except RuntimeError as error:
        raise LinkFailure(f"UHD could not {doing}: {' '.join(str(error).split())}") from None


def all_hold(checks: list[Check]) -> bool:
    return all(check() for check in checks)


def _wait_until(condition: Check, seconds: float, failure: str) -> None:
    deadline = time.monotonic() + seconds
    while not condition():
        if time.monotonic() > deadline:
            raise LinkFailure(failure)
        time.sleep(0.01)


class Usrp(Radio):
    """A USRP that is locked, aligned and tuned for the link. `block` is gr-uhd's sink or source."""

    def __init__(self, config: LinkConfig, settings: RadioSettings, *, transmit: bool) -> None:
        self.config, self._settings, self._transmit = config, settings, transmit
        self._channels = range(config.antennas if transmit else 1)
        self.actual = {}
        with uhd_errors("set the device up"):
            self._open_with_a_fitting_clock()
            self._boards = range(self.block.get_num_mboards())
            self._choose_channels()
            self._choose_references()
            self._set_rate()
        # A B210 chooses its master clock again as the stream opens, so that comes before tuning.
        # Also, if gr-uhd's start() throws in the block's own thread, top_block.start() hangs.
        with uhd_errors("open the stream"):
            self.block.start()  # A sink sends nothing yet.
            if not transmit:
                self.block.stop()
        with uhd_errors("set the device up"):
            self.actual["master_clock"] = self.block.get_clock_rate(0)
            self.actual["sample_rate"] = self.block.get_samp_rate()
            self._check_lo_offset()
            self._references, self._synthesisers = self._find_lock_sensors()
            if len(self._boards) == 1:
                self.block.set_time_now(uhd.time_spec(0.0), 0)
        self.tune(settings.gain)

    def _open_with_a_fitting_clock(self) -> None:
        self._open({})
        self._model = model_named(self.block.get_usrp_info(0).get("mboard_id", ""))
        present = self.block.get_clock_rate(0)
        clock = self._model.clock_for(self.config.sample_rate, present)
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
        with uhd_errors(f"open {settings.args}"):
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
        wanted = self.config.sample_rate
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
        room = max(width - self.bandwidth, 0) / 2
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
        with uhd_errors("tune"):
            _wait_until(
                partial(all_hold, self._references),
                _LOCK_SECONDS,
                "the device does not lock to its reference; check the 10 MHz cable and level",
            )
            self._align_times()
            self._set_carrier()
            self.set_gain(gain)  # Its range may depend on the carrier.
            _wait_until(
                partial(all_hold, self._synthesisers),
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
        spans = [self.block.get_gain_range(channel) for channel in self._channels]
        self.gain_range = max(span.start() for span in spans), min(span.stop() for span in spans)
        gains = [gain_within(gain, span.start(), span.stop()) for span in spans]
        for channel, decibels in zip(self._channels, gains, strict=True):
            self.block.set_gain(decibels, channel)
        self.actual["gain"] = self.block.get_gain(0)

    def _set_carrier(self) -> None:
        carrier = self.config.carrier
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
        with uhd_errors("read the device's time"):
            return float(self.block.get_time_now(0).get_real_secs())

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
            if (source := self.block.get_clock_source(board)) not in OWN_OSCILLATORS
            and "ref_locked" in self.block.get_mboard_sensor_names(board)
        ]
        synthesisers = [
            sensor(self.block.get_sensor, "lo_locked", channel)
            for channel in self._channels
            if "lo_locked" in self.block.get_sensor_names(channel)
        ]
        return references, synthesisers
