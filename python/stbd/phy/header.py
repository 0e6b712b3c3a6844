"""The header, which gives a frame's length, and the control message, with each user's MCS."""

import struct
import zlib
from contextlib import suppress
from dataclasses import dataclass
from typing import NamedTuple

from ..errors import BadInput
from ..precoding.methods import BUILT_IN, METHODS, folds, name_on_air
from . import announced_filters, announced_taps
from .config import LinkConfig
from .control_channel import ControlChannel, Format
from .crc import CRC_BYTES, append_crc, check_crc, crc_matches
from .layout import Layout
from .mcs import Mcs
from .waveforms import NEWEST

COUNTER_MODULUS = 1 << 16
"""Frame, design and packet numbers wrap here on the air."""

_HEADER = struct.Struct("<HHBH")
HEADER_BYTES = _HEADER.size + CRC_BYTES
_CONTROL = struct.Struct("<HBI")
_GRANT = struct.Struct("<BBHHHh")
_ADDRESS = struct.Struct("<HB")
_RETRANSMISSION = struct.Struct("<BBHHH")
_POSTAMBLE = 8  # in the header's flags
MOST_RETRANSMISSIONS = 4  # in one grant
OFFSET_STEP = 32  # bits
CODEWORDS_AT_ONCE = 16
_BARE_LEVEL = 7  # marks a bare frame in waveform 2
_EARLIER = 1 << 31  # in the taps' size, it says that the lower bits are earlier taps' CRC


def header_format(layout: Layout) -> Format:
    return Format(HEADER_BYTES, layout.head.header_symbols, bits_per_symbol=2)


def longest_control(config: LinkConfig) -> int:
    """In OFDM symbols. Above their count, its 16 bits hold the serial and a bare frame's flag."""
    return (1 << 16 - config.wave.serials.bit_length() - config.wave.sounds_on_demand) - 1


def room_for_taps(config: LinkConfig, method: str, users: int) -> int:
    """The most bytes that `ControlInfo.taps` can hold."""
    if not METHODS[method].joint:
        return 0
    if config.wave.regularised:
        return announced_filters.largest_size(users)
    return announced_taps.largest_size(users, config.antennas, config.taps)


def taps_check(taps: bytes) -> int:
    return zlib.crc32(taps) % _EARLIER


def unwrap(counter: int, near: int) -> int:
    """The number nearest to `near` that wraps to `counter`."""
    return near + (counter - near + COUNTER_MODULUS // 2) % COUNTER_MODULUS - COUNTER_MODULUS // 2


class Header(NamedTuple):
    session: int
    """Tells one run of a transmitter from the next."""
    number: int
    method: str
    """A plug-in's is packed as its stand-in, and so parsed."""
    closing: bool = False
    level: int = 0
    """The control message's place among the head's levels."""
    control_symbols: int = 0
    serial: int = 0
    """Names the control message, so that a later frame can do without it. 0 names none."""
    waveform: int = NEWEST
    """Is not sent, but shows in the CRC."""
    postamble: bool = False
    """Whether the control message and the header come again after the payload."""
    bare: bool = False
    """Whether the frame goes without its preamble and sounding."""

    @property
    def has_payload(self) -> bool:
        """Otherwise the frame only sounds."""
        return bool(self.control_symbols or self.serial)

    def skipped(self, layout: Layout) -> int:
        """The symbols that this frame leaves out at its start."""
        return layout.header_start if self.bare else 0

    def link(self, config: LinkConfig) -> LinkConfig:
        """`config`, in this frame's waveform."""
        return config.versions[self.waveform]

    def pack(self, config: LinkConfig) -> bytes:
        link = self.link(config)
        level, above = self.level, self.serial
        if link.wave.sounds_on_demand:
            above = 2 * above + self.bare
        elif self.bare:
            level = _BARE_LEVEL
        flags = BUILT_IN.index(name_on_air(self.method)) | level << 4 | self.closing << 7
        flags |= _POSTAMBLE * self.postamble
        counts = self.control_symbols + above * (longest_control(link) + 1)
        body = _HEADER.pack(self.session, self.number % COUNTER_MODULUS, flags, counts)
        return append_crc(body, link.fingerprint)

    @classmethod
    def parse(cls, data: bytes, config: LinkConfig) -> "Header":
        """Takes a header of any waveform."""
        if len(data) != HEADER_BYTES:
            raise BadInput(f"a header has {HEADER_BYTES} bytes, not {len(data)}")
        links = config.versions.values()
        link = next((each for each in links if crc_matches(data, each.fingerprint)), config)
        session, number, flags, counts = _HEADER.unpack(
            check_crc(data, "the header", link.fingerprint)
        )
        postamble = link.wave.postambles and bool(flags & _POSTAMBLE)
        method, level = (flags & 15) - _POSTAMBLE * postamble, flags >> 4 & 7
        serial, symbols = divmod(counts, longest_control(link) + 1)
        if link.wave.sounds_on_demand:
            serial, bare = serial // 2, bool(serial % 2)
        elif bare := level == _BARE_LEVEL and not symbols:
            level = 0
        known = method < len(BUILT_IN) and (link.wave.folded or not folds(BUILT_IN[method]))
        if not known or level == _BARE_LEVEL or (bare and (postamble or not serial)):
            raise BadInput("the header names a method or a level that this version lacks")
        fields = flags >= 128, level, symbols, serial, link.waveform, postamble, bare
        return cls(session, number, BUILT_IN[method], *fields)

    def payload_end(self, config: LinkConfig) -> int:
        """In symbols from where the preamble starts, or would."""
        layout = config.layout
        payload = layout.payload_blocks * config.period_of(self.method)
        return layout.payload_start(self.control_symbols) + payload

    def frame_len(self, config: LinkConfig) -> int:
        """In symbols."""
        layout = self.link(config).layout
        whole = layout.frame_len(self.control_symbols, config.period_of(self.method))
        repeated = (layout.head.header_symbols + self.control_symbols) * self.postamble
        return whole + repeated * layout.ofdm_period - self.skipped(layout)

    def control_format(self, config: LinkConfig, control_channel: ControlChannel) -> Format:
        group = config.largest_group
        taps = room_for_taps(self.link(config), name_on_air(self.method), group)
        more = _ADDRESS.size + MOST_RETRANSMISSIONS * _RETRANSMISSION.size
        grant = _GRANT.size + more * self.link(config).wave.addresses
        largest = _CONTROL.size + group * grant + taps + CRC_BYTES
        if self.control_symbols > control_channel.symbols_for(self.level, largest):
            raise BadInput("the header gives a control message longer than this link can have")
        return control_channel.format(self.level, self.control_symbols)


class Retransmission(NamedTuple):
    """More parity, for codewords of one earlier frame."""

    age: int
    """Frames since that one."""
    codewords: tuple[int, ...]
    """Their numbers in it, rising, and within CODEWORDS_AT_ONCE of the first."""
    offset: int
    """The redundancy version: bits from the end of the first transmission, in OFFSET_STEPs."""
    symbols: int
    """For each codeword."""

    def pack(self) -> bytes:
        first = self.codewords[0]
        bitmap = sum(1 << number - first for number in self.codewords)
        return _RETRANSMISSION.pack(self.age, first, bitmap, self.offset, self.symbols)

    @classmethod
    def parse(cls, data: bytes, start: int) -> "Retransmission":
        age, first, bitmap, *rest = _RETRANSMISSION.unpack_from(data, start)
        if not bitmap & 1:
            raise BadInput("a retransmission lacks its first codeword")
        codewords = tuple(first + bit for bit in range(CODEWORDS_AT_ONCE) if bitmap >> bit & 1)
        return cls(age, codewords, *rest)


class Grant(NamedTuple):
    """One user's share of a frame."""

    user: int
    mcs: Mcs
    """No packets, for a user that the power allocation switched off."""
    window: int
    """The first sample that the user keeps, after its filter if it has one."""
    oldest_packet: int
    """Nothing older will be sent again."""
    predicted_sinr_db: float
    address: int | None = None
    """Of the receiver that it is for, or 0 for any. None in a waveform without addresses."""
    retransmissions: tuple[Retransmission, ...] = ()

    @property
    def reserved(self) -> int:
        """The data symbols that go to retransmissions. `mcs` fills the others."""
        return sum(len(each.codewords) * each.symbols for each in self.retransmissions)

    @property
    def size(self) -> int:
        more = _ADDRESS.size + len(self.retransmissions) * _RETRANSMISSION.size
        return _GRANT.size + more * (self.address is not None)

    def mcs_name(self, data_len: int) -> str:
        return self.mcs.name(data_len - self.reserved) if self.mcs.packets else "off"

    def pack(self) -> bytes:
        hundredths = round(100 * min(max(self.predicted_sinr_db, -300), 300))
        oldest = self.oldest_packet % COUNTER_MODULUS
        data = _GRANT.pack(self.user, *self.mcs, self.window, oldest, hundredths)
        if self.address is None:
            return data
        data += _ADDRESS.pack(self.address, len(self.retransmissions))
        return data + b"".join(each.pack() for each in self.retransmissions)

    @classmethod
    def parse(cls, data: bytes, start: int, config: LinkConfig) -> "Grant":
        user, bits, packets, window, oldest, hundredths = _GRANT.unpack_from(data, start)
        address: int | None = None
        repeats: tuple[Retransmission, ...] = ()
        if config.wave.addresses:
            address, count = _ADDRESS.unpack_from(data, start + _GRANT.size)
            start, size = start + _GRANT.size + _ADDRESS.size, _RETRANSMISSION.size
            repeats = tuple(Retransmission.parse(data, start + n * size) for n in range(count))
        grant = cls(user, Mcs(bits, packets), window, oldest, hundredths / 100, address, repeats)
        symbols = config.layout.data_len - grant.reserved
        if packets and not (symbols > 0 and config.wave.rates.fits(grant.mcs, symbols)):
            raise BadInput("the control message grants packets that do not fit a frame")
        return grant


@dataclass(frozen=True)
class ControlInfo:
    design: int
    grants: tuple[Grant, ...]
    """In the order of the design's users."""
    taps: bytes = b""
    """What JPBD's users make their combiners from: `announced_filters` or `announced_taps`."""
    earlier_taps: int | None = None
    """In place of `taps`, the `taps_check` of those that an earlier frame announced."""

    @property
    def size(self) -> int:
        grants = sum(grant.size for grant in self.grants)
        return _CONTROL.size + grants + len(self.taps) + CRC_BYTES

    def grant_for(self, user: int) -> Grant | None:
        for grant in self.grants:
            if grant.user == user and grant.mcs.packets:
                return grant
        return None

    def bits_for(self, user: int) -> int:
        """In each of `user`'s symbols, or 0 if it has none."""
        grant = self.grant_for(user)
        return grant.mcs.bits_per_symbol if grant else 0

    def pack(self, byte_count: int) -> bytes:
        """Padded to `byte_count`, which is at least `size`."""
        taps = len(self.taps) if self.earlier_taps is None else _EARLIER + self.earlier_taps
        body = _CONTROL.pack(self.design % COUNTER_MODULUS, len(self.grants), taps)
        body += b"".join(grant.pack() for grant in self.grants)
        return append_crc((body + self.taps).ljust(byte_count - CRC_BYTES, b"\0"))

    @classmethod
    def parse(cls, data: bytes, config: LinkConfig) -> "ControlInfo":
        body = check_crc(data, "the control message")
        if len(body) < _CONTROL.size:
            raise BadInput("the control message is cut short")
        design, count, taps_size = _CONTROL.unpack_from(body)
        earlier = None
        if taps_size >= _EARLIER and config.wave.serials:
            taps_size, earlier = 0, taps_size - _EARLIER
        grants, start = [], _CONTROL.size
        with suppress(struct.error):
            for _ in range(min(count, config.largest_group)):
                grants.append(Grant.parse(body, start, config))
                start += grants[-1].size
        if len(grants) < count or start + taps_size > len(body):
            raise BadInput("the control message claims more than it holds")
        return cls(design, tuple(grants), body[start : start + taps_size], earlier)
