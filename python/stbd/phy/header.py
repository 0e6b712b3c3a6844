"""The header, which gives a frame's length, and the announcement, which says how to decode it."""

import struct
from dataclasses import dataclass
from typing import NamedTuple

from ..errors import BadInput
from ..precoding.methods import BUILT_IN, METHODS, name_on_air
from .announced_taps import largest_size
from .broadcast import LEVELS, Broadcast, Format
from .checks import CRC_BYTES, seal, unseal
from .config import LinkConfig
from .mcs import Mcs

COUNTER_MODULUS = 1 << 16
"""Frame, design and packet numbers wrap here on the air."""

_HEADER = struct.Struct("<HHBH")
HEADER_FORMAT = Format(_HEADER.size + CRC_BYTES, ofdm_symbols=1, bits_per_symbol=2)
_ANNOUNCEMENT = struct.Struct("<HBI")
_GRANT = struct.Struct("<BBHHHh")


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
    """The announcement's place in broadcast.LEVELS."""
    announcement_symbols: int = 0
    """0 in a frame that only sounds."""

    def pack(self, config: LinkConfig) -> bytes:
        flags = BUILT_IN.index(name_on_air(self.method)) | self.level << 4 | self.closing << 7
        number = self.number % COUNTER_MODULUS
        body = _HEADER.pack(self.session, number, flags, self.announcement_symbols)
        return seal(body, config.fingerprint)

    @classmethod
    def parse(cls, data: bytes, config: LinkConfig) -> "Header":
        if len(data) != HEADER_FORMAT.byte_count:
            raise BadInput(f"a header has {HEADER_FORMAT.byte_count} bytes, not {len(data)}")
        body = unseal(data, "the header", config.fingerprint)
        session, number, flags, symbols = _HEADER.unpack(body)
        method, level = flags & 15, flags >> 4 & 7
        if method >= len(BUILT_IN) or level >= len(LEVELS):
            raise BadInput("the header names a method or a level that this version lacks")
        return cls(session, number, BUILT_IN[method], flags >= 128, level, symbols)

    def frame_len(self, config: LinkConfig) -> int:
        """In symbols."""
        return config.layout.frame_len(self.announcement_symbols, config.period_of(self.method))

    def announcement_format(self, config: LinkConfig, broadcast: Broadcast) -> Format:
        group = config.largest_group
        joint = METHODS[name_on_air(self.method)].joint
        taps = largest_size(group, config.antennas, config.taps) * joint
        largest = _ANNOUNCEMENT.size + group * _GRANT.size + taps + CRC_BYTES
        if self.announcement_symbols > broadcast.symbols_for(self.level, largest):
            raise BadInput("the header gives an announcement longer than this link can have")
        return broadcast.format(self.level, self.announcement_symbols)


class Grant(NamedTuple):
    """One user's share of a frame."""

    user: int
    mcs: Mcs
    """No packets, for a user that the power allocation switched off."""
    window: int
    """The first of the B samples that a sample-drop receiver keeps."""
    oldest_packet: int
    """Nothing older will be sent again."""
    predicted_sinr_db: float


@dataclass(frozen=True)
class Announcement:
    design: int
    grants: tuple[Grant, ...]
    """In the order of the design's users."""
    taps: bytes = b""
    """What a joint design was made from; see announced_taps."""

    @property
    def size(self) -> int:
        return _ANNOUNCEMENT.size + len(self.grants) * _GRANT.size + len(self.taps) + CRC_BYTES

    def grant_for(self, user: int) -> Grant | None:
        return next((g for g in self.grants if g.user == user and g.mcs.packets), None)

    def pack(self, byte_count: int) -> bytes:
        """Padded to `byte_count`, which is at least `size`."""
        body = _ANNOUNCEMENT.pack(self.design % COUNTER_MODULUS, len(self.grants), len(self.taps))
        for user, mcs, window, oldest, sinr_db in self.grants:
            hundredths = round(100 * min(max(sinr_db, -300), 300))
            body += _GRANT.pack(user, *mcs, window, oldest % COUNTER_MODULUS, hundredths)
        return seal((body + self.taps).ljust(byte_count - CRC_BYTES, b"\0"))

    @classmethod
    def parse(cls, data: bytes, config: LinkConfig) -> "Announcement":
        body = unseal(data, "the announcement")
        if len(body) < _ANNOUNCEMENT.size:
            raise BadInput("the announcement is cut short")
        design, count, taps_size = _ANNOUNCEMENT.unpack_from(body)
        taps_start = _ANNOUNCEMENT.size + count * _GRANT.size
        if count > config.largest_group or taps_start + taps_size > len(body):
            raise BadInput("the announcement claims more than it holds")
        grants = tuple(
            Grant(user, Mcs(bits, packets), window, oldest, hundredths / 100)
            for user, bits, packets, window, oldest, hundredths in _GRANT.iter_unpack(
                body[_ANNOUNCEMENT.size : taps_start]
            )
        )
        if any(g.mcs.packets and not g.mcs.fits(config.layout.data_len) for g in grants):
            raise BadInput("the announcement grants packets that do not fit a frame")
        return cls(design, grants, body[taps_start : taps_start + taps_size])
