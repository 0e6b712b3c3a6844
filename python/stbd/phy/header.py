"""The header, which gives a frame's length, and the control message, with each user's MCS."""

import struct
import zlib
from contextlib import suppress
from dataclasses import dataclass
from typing import NamedTuple

from ..errors import BadInput
from ..precoding.methods import BUILT_IN, METHODS, name_on_air
from . import announced_filters
from .config import LinkConfig
from .control_channel import Format
from .crc import CRC_BYTES, append_crc, check_crc
from .layout import Layout
from .mcs import LDPC, Mcs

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
_LEVELS = SERIALS = 7
LONGEST_CONTROL = 4095  # OFDM symbols
_EARLIER = 1 << 31  # in the taps' size, it says that the lower bits are earlier taps' CRC


def header_format(layout: Layout) -> Format:
    return Format(HEADER_BYTES, layout.head.header_symbols, bits_per_symbol=2)


def room_for_taps(method: str, users: int) -> int:
    """The most bytes that `ControlInfo.taps` can hold."""
    return announced_filters.largest_size(users) * METHODS[name_on_air(method)].joint


def largest_control(config: LinkConfig, method: str) -> int:
    """In bytes."""
    users = config.largest_group
    grant = _GRANT.size + _ADDRESS.size + MOST_RETRANSMISSIONS * _RETRANSMISSION.size
    return _CONTROL.size + users * grant + room_for_taps(method, users) + CRC_BYTES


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

    def pack(self, config: LinkConfig) -> bytes:
        flags = BUILT_IN.index(name_on_air(self.method)) | self.level << 4 | self.closing << 7
        flags |= _POSTAMBLE * self.postamble
        counts = self.control_symbols | self.bare << 12 | self.serial << 13
        body = _HEADER.pack(self.session, self.number % COUNTER_MODULUS, flags, counts)
        return append_crc(body, config.fingerprint)

    @classmethod
    def parse(cls, data: bytes, config: LinkConfig) -> "Header":
        if len(data) != HEADER_BYTES:
            raise BadInput(f"a header has {HEADER_BYTES} bytes, not {len(data)}")
        session, number, flags, counts = _HEADER.unpack(
            check_crc(data, "the header", config.fingerprint)
        )
        method, postamble, level = flags & 7, bool(flags & _POSTAMBLE), flags >> 4 & 7
        symbols, bare, serial = counts & LONGEST_CONTROL, bool(counts >> 12 & 1), counts >> 13
        if method >= len(BUILT_IN) or level >= _LEVELS or (bare and (postamble or not serial)):
            raise BadInput("the header names a method or a level that this version lacks")
        fields = flags >= 128, level, symbols, serial, postamble, bare
        return cls(session, number, BUILT_IN[method], *fields)

    def payload_end(self, config: LinkConfig) -> int:
        """In symbols from where the preamble starts, or would."""
        layout = config.layout
        payload = layout.payload_blocks * config.period_of(self.method)
        return layout.payload_start(self.control_symbols) + payload

    def frame_len(self, config: LinkConfig) -> int:
        """In symbols."""
        layout = config.layout
        whole = layout.frame_len(self.control_symbols, config.period_of(self.method))
        repeated = (layout.head.header_symbols + self.control_symbols) * self.postamble
        return whole + repeated * layout.ofdm_period - self.skipped(layout)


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
    address: int = 0
    """Of the receiver that it is for, or 0 for any."""
    retransmissions: tuple[Retransmission, ...] = ()

    @property
    def reserved(self) -> int:
        """The data symbols that go to retransmissions. `mcs` fills the others."""
        return sum(len(each.codewords) * each.symbols for each in self.retransmissions)

    @property
    def size(self) -> int:
        return _GRANT.size + _ADDRESS.size + len(self.retransmissions) * _RETRANSMISSION.size

    def mcs_name(self, data_len: int) -> str:
        return self.mcs.name(data_len - self.reserved) if self.mcs.packets else "off"

    def pack(self) -> bytes:
        hundredths = round(100 * min(max(self.predicted_sinr_db, -300), 300))
        oldest = self.oldest_packet % COUNTER_MODULUS
        data = _GRANT.pack(self.user, *self.mcs, self.window, oldest, hundredths)
        data += _ADDRESS.pack(self.address, len(self.retransmissions))
        return data + b"".join(each.pack() for each in self.retransmissions)

    @classmethod
    def parse(cls, data: bytes, start: int, config: LinkConfig) -> "Grant":
        user, bits, packets, window, oldest, hundredths = _GRANT.unpack_from(data, start)
        address, count = _ADDRESS.unpack_from(data, start + _GRANT.size)
        start, size = start + _GRANT.size + _ADDRESS.size, _RETRANSMISSION.size
        repeats = tuple(Retransmission.parse(data, start + n * size) for n in range(count))
        grant = cls(user, Mcs(bits, packets), window, oldest, hundredths / 100, address, repeats)
        symbols = config.layout.data_len - grant.reserved
        if packets and not (symbols > 0 and LDPC.fits(grant.mcs, symbols)):
            raise BadInput("the control message grants packets that do not fit a frame")
        return grant


@dataclass(frozen=True)
class ControlInfo:
    design: int
    grants: tuple[Grant, ...]
    """In the order of the design's users."""
    taps: bytes = b""
    """What JPBD's users make their combiners from: see `announced_filters`."""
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
        if taps_size >= _EARLIER:
            taps_size, earlier = 0, taps_size - _EARLIER
        grants, start = [], _CONTROL.size
        with suppress(struct.error):
            for _ in range(min(count, config.largest_group)):
                grants.append(Grant.parse(body, start, config))
                start += grants[-1].size
        if len(grants) < count or start + taps_size > len(body):
            raise BadInput("the control message claims more than it holds")
        return cls(design, tuple(grants), body[start : start + taps_size], earlier)
