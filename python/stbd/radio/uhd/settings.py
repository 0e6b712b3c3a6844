"""A USRP's settings, checked before UHD is loaded or sees them."""

from dataclasses import dataclass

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
    def _several(self) -> bool:
        return any(f"{key}1" in self.keys for key in _NAMING_KEYS)
