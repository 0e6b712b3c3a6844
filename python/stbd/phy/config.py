"""All that a transmitter and its users must agree on."""

import zlib
from collections.abc import Container
from dataclasses import asdict, dataclass
from functools import cached_property
from typing import Any

from .. import _native, limits
from ..errors import BadInput
from ..limits import real_number, whole_number
from ..precoding import BUILT_IN, POWER_RULES, SCHEDULERS, check_feasible, redundancy_for
from ..precoding.methods import STAND_IN, PluginName, folds, method_named, name_on_air
from .layout import HEADS, Layout
from .mcs import CONVOLUTIONAL, LDPC

WAVEFORM = 3
"""The version of the frame. docs/formats.md describes it."""

PLUGIN_MARK = "plugin:"
PARTS: dict[str, Container[str]] = {
    "method": BUILT_IN,
    "power": POWER_RULES.built_in,
    "schedule": SCHEDULERS.built_in,
}
"""The settings that may name a plug-in's part, and the names that are built in."""
PULSE_TAPS_BEFORE = 4
_PULSE_TAPS_AFTER = 3
_FADING_MARGIN_DB = 3.5  # of the control channel, whose subcarriers fade


def taps_for(channel_len: int, sps: int) -> int:
    """The L to design for, when a channel spans `channel_len` symbols. Pulse tails add to it."""
    return channel_len if sps == 1 else PULSE_TAPS_BEFORE + channel_len + _PULSE_TAPS_AFTER


@dataclass(frozen=True)
class LinkConfig:
    """One link. It is checked when made, and raises BadInput if it cannot work.

    antennas, users, taps, block_len, redundancy: the paper's M, K, L, B and L_p.
    method, power: as `design` takes them.
    schedule: "busy" serves the users that have data, "all" serves every user in every frame, and
        "fair" picks a group for each. Or a name given to `register_scheduler`.
        For these three, "plugin:NAME" names a part that need not be loaded, as at a receiver.
    sps: samples per symbol. 1 means no pulse shaping.
    symbol_rate, carrier: Hz.
    frame_len: data symbols for each user in a frame, rounded up to whole blocks.
    mcs: "auto", or a fixed modulation and code rate such as "16qam-3/4".
    waveform: the version of the frame, of which only one is sent.
    head: "long" reaches users down to -8 dB of SNR, and "short" down to about 0 dB.
    """

    antennas: int = 4
    users: int = 2
    taps: int = 16
    block_len: int = 64
    redundancy: int = 1
    method: str = "jpbd"
    power: str = "sum-rate"
    schedule: str = "busy"
    sps: int = 2
    symbol_rate: float = 5e6
    carrier: float = 2.45e9
    frame_len: int = 12288
    mcs: str = "auto"
    waveform: int = WAVEFORM
    head: str = "short"

    def __post_init__(self) -> None:
        for name in PARTS:
            if isinstance(value := getattr(self, name), str) and value.startswith(PLUGIN_MARK):
                object.__setattr__(self, name, PluginName(value.removeprefix(PLUGIN_MARK)))
        on_air = name_on_air(self.method)
        for registry in POWER_RULES, SCHEDULERS:
            if not isinstance(value := getattr(self, registry.setting), PluginName):
                registry.check(value)
        if not isinstance(self.head, str) or self.head not in HEADS:
            raise BadInput(f"head must be one of {', '.join(HEADS)}, not {self.head!r}")
        whole_number("users", self.users, 1, limits.MAX_USERS)
        whole_number("antennas", self.antennas, 1, limits.MAX_ANTENNAS)
        whole_number("sps", self.sps, 1, 16)
        whole_number("frame_len", self.frame_len, 4096, limits.MAX_FRAME_LEN)
        real_number("symbol_rate", self.symbol_rate, 1e3, 1e9)
        real_number("carrier", self.carrier, 0, 1e12)
        if whole_number("waveform", self.waveform, 1, WAVEFORM) < WAVEFORM:
            raise BadInput(
                f"waveform {self.waveform} is no longer sent, though its recordings still decode; "
                "leave the waveform out, and upgrade every receiver"
            )
        self.check_method(on_air)
        if self.mcs != "auto":
            LDPC.parse(self.mcs, self.layout.data_len)

    @classmethod
    def draft(cls, **settings: object) -> "LinkConfig":
        """An unchecked link, for GRC's editor: a failure there would unwire the blocks."""
        link = object.__new__(cls)
        vars(link).update(settings)
        return link

    def check_method(self, method: str) -> None:
        """Raise BadInput unless a transmitter here can run `method`, the link's or another."""
        method_named(method)
        if self.schedule == "all" and self.users > self.antennas:
            raise BadInput(
                f"{self.users} users at once need at least {self.users} antennas, not "
                f"{self.antennas}; the fair schedule serves them in turn, and so does busy"
            )
        together = self.users if self.schedule == "all" else 1
        sizes = self.antennas, self.taps, self.block_len, self.redundancy
        check_feasible(method, together, *sizes, regularise=True)
        samples = self.antennas * self.sps * self.layout.payload_blocks * self.period_of(method)
        if samples > limits.MAX_FRAME_SAMPLES:
            raise BadInput(
                f"a frame would hold {samples} samples over all antennas, and the limit is "
                f"{limits.MAX_FRAME_SAMPLES}; lower frame_len or raise block_len"
            )

    @cached_property
    def layout(self) -> Layout:
        return Layout(self.antennas, self.taps, self.block_len, self.frame_len, self.head)

    @cached_property
    def native(self) -> _native.Link:
        """Its sizes, as lib/link has them. Those stages take a LinkConfig for this."""
        layout = self.layout
        given = vars(layout) | layout.head._asdict() | asdict(self)
        given["methods"] = [_native.Method(m, self.period_of(m), folds(m)) for m in BUILT_IN]
        given["levels"] = [
            _native.Level(*level, CONVOLUTIONAL.threshold_db(*level) + _FADING_MARGIN_DB)
            for level in layout.head.levels
        ]
        return _native.Link(
            **{name: given[name] for name in _native.Link._fields if name in given},
            block_period=self.block_period,
            fingerprint=self.fingerprint,
            stand_in=BUILT_IN.index(STAND_IN),
        )

    @property
    def settings(self) -> dict[str, Any]:
        """The fields, as files and messages hold them."""
        return asdict(self)

    @property
    def on_air(self) -> "LinkConfig":
        """The link as its users see it, with a stand-in for each choice of the transmitter's alone.

        So a receiver needs no word of those. The stand-ins together may be no link that could run.
        """
        power = self.power if self.power in POWER_RULES.built_in else "sum-rate"
        schedule = "all" if self.users <= self.antennas else "fair"
        schedule = self.schedule if self.schedule in ("all", "fair") else schedule
        parts = {"method": name_on_air(self.method), "power": power, "schedule": schedule}
        return self.draft(**asdict(self) | parts)

    @property
    def sample_rate(self) -> float:
        return self.sps * self.symbol_rate

    @property
    def largest_group(self) -> int:
        return min(self.users, self.antennas)

    @property
    def block_period(self) -> int:
        """B_r, in symbols."""
        return self.period_of(self.method)

    def period_of(self, method: str) -> int:
        redundancy = redundancy_for(name_on_air(method), self.taps, self.redundancy)
        return self.block_len + redundancy + self.taps - 2

    @property
    def identity(self) -> str:
        """The settings that tell one link from another, but for the waveform and the head."""
        # Listed by hand: a setting added later must not change an existing link's fingerprint.
        on_air = self.on_air
        settings = (
            *(self.antennas, self.users, self.taps, self.block_len, self.redundancy),
            *(on_air.method, on_air.power, on_air.schedule, self.sps),
            *(round(self.symbol_rate), round(self.carrier), self.frame_len, self.mcs),
        )
        return " ".join(map(str, settings))

    @cached_property
    def fingerprint(self) -> int:
        """32 bits that differ between links. Frames and reports are checked against them."""
        return zlib.crc32(f"{WAVEFORM} {self.identity} {self.head}".encode())
