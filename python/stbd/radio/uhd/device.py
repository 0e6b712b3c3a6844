"""Sets a USRP up through gr-uhd, and checks what it really did."""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import Any

from gnuradio import uhd

from ...errors import BadInput, LinkFailure
from ...phy.config import LinkConfig
from ..base import bandwidth_of, same
from ..gain import gain_within
from ..watchdog import WATCHDOG
from .log import DRIVER_LOG
from .models import model_named, rates_above, suits
from .settings import OWN_OSCILLATORS, RadioSettings

Check = Callable[[], bool]

_TUNE_LEAD_SECONDS = 0.1
_TUNE_SECONDS = 10.0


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


def wait_until(condition: Check, seconds: float, failure: str) -> None:
    deadline = time.monotonic() + seconds
    while not condition():
        if time.monotonic() > deadline:
            raise LinkFailure(failure)
        time.sleep(0.01)


class Usrp:
    """One device as UHD sees it, with `channels` open. `block` is gr-uhd's sink or source.

    It takes the master clock of `leader`, the first device of its array.
    """

    def __init__(
        self,
        config: LinkConfig,
        settings: RadioSettings,
        channels: int,
        leader: "Usrp | None",
        *,
        transmit: bool,
    ) -> None:
        self._config, self._settings, self._transmit = config, settings, transmit
        self.channels = range(channels)
        with uhd_errors("set the device up"):
            self._open_to_suit_its_model(leader)
            self._choose_channels()
            self._check_gpsdo()
            self._choose_references()
            level = self.block.log_level()
            self.block.set_log_level("error")  # gr-uhd warns of each rate that we only try.
            self._set_rate()
            self.block.set_log_level(level)
        # A B210 chooses its master clock again as the stream opens, and sets its time again. So
        # that comes before tuning and aligning.
        # Also, if gr-uhd's start() throws in the block's own thread, top_block.start() hangs.
        with uhd_errors("open the stream"):
            self.block.start()  # A sink sends nothing yet.
            if not transmit:
                self.block.stop()
        with uhd_errors("set the device up"):
            self.master_clock = float(self.block.get_clock_rate(0))
            self.sample_rate = float(self.block.get_samp_rate())
            self._check_lo_offset()
            self.references, self.synthesisers = self._find_lock_sensors()

    def _open_to_suit_its_model(self, leader: "Usrp | None") -> None:
        self._open({})
        self.boards = range(self.block.get_num_mboards())
        info = self.block.get_usrp_info(0)
        name, serial = info.get("mboard_id", ""), info.get("mboard_serial", "")
        self.model, keys, more = model_named(name), self._settings.keys, {}
        self.names = self._settings.numbered_serials
        if self.names and self.model.usb_frames:
            del self.block
            raise BadInput(
                f"UHD opened the {name} {serial}, since it ignores serial0= for that model and "
                "cannot join several; give --args once for each, as in --args serial=A "
                "--args serial=B"
            )
        if len(self.names) != len(self.boards):
            self.names = [serial] if len(self.boards) == 1 else [f"board {n}" for n in self.boards]
        present = self.block.get_clock_rate(0)
        clock = self.model.clock_for(self._config.sample_rate, present)
        is_wanted = clock != present
        if leader and self.model.usb_frames and leader.model is self.model:
            # A B210 would choose by the number of its channels, and its filters' delay follows.
            is_wanted, clock = True, leader.master_clock
        if is_wanted and not any("master_clock_rate" in key for key in keys):
            more["master_clock_rate"] = f"{clock:.12g}"
        frames = "num_send_frames" if self._transmit else "num_recv_frames"
        if self.model.usb_frames and frames not in keys:
            more[frames] = str(self.model.usb_frames[self._transmit])
            more["serial"] = serial  # Or else another could be found this time.
        if more:
            del self.block  # A device takes these only as it opens.
            self._open(more)

    def _open(self, more: dict[str, str]) -> None:
        # An N3xx or X4xx that is told its references as it opens sets its clocks up only once.
        settings = self._settings
        args = ",".join(map("=".join, (settings.keys | settings.sources | more).items()))
        flags = [each for each in settings.args.split(",") if each.strip() and "=" not in each]
        make = uhd.usrp_sink if self._transmit else uhd.usrp_source
        stream = uhd.stream_args(cpu_format="fc32", channels=list(self.channels))
        with uhd_errors(f"open {settings.args}"):
            try:
                self.block = WATCHDOG.open(make, ",".join([args, *flags]), stream)
            except RuntimeError as error:
                cure = DRIVER_LOG.cure(str(error))
                if "No devices found" not in str(error):
                    raise RuntimeError(f"{error}; {cure}" if cure else error) from None
                cure = cure or (
                    "unless UHD has warned of another cause, check its power, cable and address, "
                    "and that no other program holds it"
                )
                raise LinkFailure(f"no USRP answers to {settings.args}; {cure}") from None

    def _choose_channels(self) -> None:
        if self._settings.subdev:
            for board in self.boards:
                self.block.set_subdev_spec(self._settings.subdev, board)
        count = sum(len(self.block.get_subdev_spec(board).split()) for board in self.boards)
        if count < len(self.channels):
            share = f", {len(self.channels)} for each device" * self._settings.in_array
            cure = "; give --args once for each of several" * bool(self.model.usb_frames)
            raise BadInput(
                f"the link has {self._config.antennas} antennas{share}, but the device has only "
                f"{count} channel{'s' * (count != 1)}{cure}"
            )
        if port := self._settings.port:
            for channel in self.channels:
                if port not in (ports := self.block.get_antennas(channel)):
                    raise BadInput(f"the device has the ports {', '.join(ports)}, and no {port}")
                self.block.set_antenna(port, channel)

    def _check_gpsdo(self) -> None:
        if (
            self.model.gpsdo_bars_reference
            and self._settings.sources.get("clock_source") == "external"
            and "gps_locked" in self.block.get_mboard_sensor_names(0)
        ):
            name = self.block.get_usrp_info(0).get("mboard_id")
            raise BadInput(
                f"the {name} {self.names[0]} takes no external 10 MHz while it has a GPSDO; "
                "take that off its board"
            )

    def _choose_references(self) -> None:
        # Each change takes an N3xx many seconds. Its time source brings the clock source with it.
        for board in self.boards:
            for name, source in self._settings.sources.items():
                if getattr(self.block, f"get_{name}")(board) != source:
                    getattr(self.block, f"set_{name}")(source, board)

    def _set_rate(self) -> None:
        wanted = self._config.sample_rate
        self.block.set_samp_rate(wanted)
        nearest, clock = self.block.get_samp_rate(), self.block.get_clock_rate(0)
        if same(nearest, wanted) and suits(clock, wanted):
            return
        for rate in rates_above(wanted, clock):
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
        clock, offset = self.master_clock, abs(self._settings.lo_offset)
        width = min(clock, self.block.get_bandwidth(0) or clock)
        room = max(width - bandwidth_of(self._config), 0) / 2
        if offset > room:
            cure = ", or a higher master_clock_rate" if width == clock else ""
            raise BadInput(
                f"an LO offset of {offset / 1e6:g} MHz does not fit in the {width / 1e6:g} MHz "
                f"that the device passes; give at most {room / 1e6:g} MHz{cure}"
            )

    def gain_range(self) -> tuple[float, float]:
        """What all channels have, at the present carrier."""
        spans = [self.block.get_gain_range(channel) for channel in self.channels]
        return max(span.start() for span in spans), min(span.stop() for span in spans)

    def set_gain(self, gain: float | str) -> None:
        for channel in self.channels:
            span = self.block.get_gain_range(channel)
            self.block.set_gain(gain_within(gain, span.start(), span.stop()), channel)

    def set_carrier(self) -> list[float]:
        """Tune all channels at one instant. Returns the frequency of each."""
        request = uhd.tune_request(self._config.carrier, self._settings.lo_offset)
        instant = self.block.get_time_now(0)
        if len(self.channels) > 1:
            instant += _TUNE_LEAD_SECONDS
            self.block.set_command_time(instant, uhd.ALL_MBOARDS)
        for channel in self.channels:
            self.block.set_center_freq(request, channel)
        self.block.clear_command_time(uhd.ALL_MBOARDS)
        due = instant.get_real_secs()
        wait_until(lambda: self.now() >= due, _TUNE_SECONDS, "the device's clock has stopped")
        return [self.block.get_center_freq(channel) for channel in self.channels]

    def now(self) -> float:
        """Device time, in seconds."""
        with uhd_errors("read the device's time"):
            return float(self.block.get_time_now(0).get_real_secs())

    def clear_latched_unlock(self) -> None:
        """Set the clocks up again. An N3xx ignores a source that it has already."""
        if not self.model.latches_unlock or all_hold(self.references):
            return
        with suppress(RuntimeError):  # It throws while the reference is still missing.
            for board in self.boards:
                if not self.block.get_mboard_sensor("ref_locked", board).to_bool():
                    self.block.set_clock_source("internal", board)
            self._choose_references()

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
            for board in self.boards
            if (source := self.block.get_clock_source(board)) not in OWN_OSCILLATORS
            and "ref_locked" in self.block.get_mboard_sensor_names(board)
        ]
        synthesisers = [
            sensor(self.block.get_sensor, "lo_locked", channel)
            for channel in self.channels
            if "lo_locked" in self.block.get_sensor_names(channel)
        ]
        return references, synthesisers
