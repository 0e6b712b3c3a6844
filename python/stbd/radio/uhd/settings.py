"""A USRP's settings, checked before UHD is loaded or sees them."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from ...errors import BadInput
from ...limits import real_number
from ..gain import parse_gain

# UHD prints a banner, and a letter for each fault, unless these are set before it is loaded.
QUIET_ENVIRONMENT = {"UHD_LOG_CONSOLE_LEVEL": "error", "UHD_LOG_FASTPATH_DISABLE": "1"}
OWN_OSCILLATORS = ("internal", "mboard")
_NAMING_KEYS = {"type", "addr", "mgmt_addr", "serial", "name", "resource", "product"}


@dataclass(frozen=True)
class RadioSettings:
    """What one end sets for itself. An empty string leaves the device's own default.

    args: UHD's device arguments. `addr0=…,addr1=…` opens several motherboards as one device.
    gain: dB, for every channel; or "max-20" for 20 dB below the most that the device has.
    clock_source, time_source: of the 10 MHz and the PPS. Several boards default to "external".
    subdev: UHD's subdevice specification, for each board.
    port: the connector, such as "TX/RX" or "RX2".
    lo_offset: Hz between the synthesiser and the carrier, to move its leakage out of the signal.
    in_array: the device is one of several that are opened apart, on one 10 MHz and PPS.
    """

    args: str
    gain: float | str
    clock_source: str = ""
    time_source: str = ""
    subdev: str = ""
    port: str = ""
    lo_offset: float = 0.0
    in_array: bool = False

    def __post_init__(self) -> None:
        keys = {key.rstrip("0123456789") for key in self.keys}
        if not keys & _NAMING_KEYS:
            raise BadInput(
                "the device arguments must name a device, with addr=, serial= or type=; "
                f"given {self.args!r}, UHD would take any that it found"
            )
        if self.in_array and not keys & (_NAMING_KEYS - {"type", "product"}):
            raise BadInput(
                f"each device of an array needs its own serial=, and {self.args} has none"
            )
        if self.gain is None:
            raise BadInput("a radio has no defaults: give its gain")
        parse_gain(self.gain)
        real_number("the LO offset", self.lo_offset)
        if self._several and {self.clock_source, self.time_source} & {*OWN_OSCILLATORS}:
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
    def numbered_serials(self) -> list[str]:
        """The values of serial0, serial1, …."""
        return [value for key, value in self.keys.items() if re.fullmatch(r"serial\d+", key)]

    @property
    def _several(self) -> bool:
        return self.in_array or any(f"{key}1" in self.keys for key in _NAMING_KEYS)


def settings_of_each(
    args: str | Sequence[str], gain: float | str, **settings: Any
) -> list[RadioSettings]:
    """For devices that UHD cannot join. `args` is a list, or a string with ; between devices."""
    parts = [args] if isinstance(args, str) else args
    if not isinstance(parts, Sequence) or not all(isinstance(part, str) for part in parts):
        raise BadInput(f"the device arguments are a string or a list of them, not {args!r}")
    devices = [each.strip() for part in parts for each in part.split(";") if each.strip()] or [""]
    if len(set(devices)) < len(devices):
        raise BadInput("the same device is given twice; each needs its own serial=")
    return [RadioSettings(each, gain, **settings, in_array=len(devices) > 1) for each in devices]
