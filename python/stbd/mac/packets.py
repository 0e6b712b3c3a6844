"""Packets of a fixed size, each with a fragment of one PDU and a CRC."""

import struct
from collections.abc import Iterator
from typing import NamedTuple

from ..errors import BadInput
from ..phy.checks import CRC_BYTES, seal, unseal
from ..phy.header import COUNTER_MODULUS
from ..phy.mcs import PACKET_BYTES

FIRST, LAST = 1, 2
_FIELDS = struct.Struct("<HBB")
CAPACITY = PACKET_BYTES - _FIELDS.size - CRC_BYTES
WINDOW = 1 << 13
"""How many packets may be under way to one user."""


class Packet(NamedTuple):
    number: int
    flags: int
    data: bytes

    @property
    def idle(self) -> bool:
        return not (self.data or self.flags)

    def pack(self) -> bytes:
        fields = _FIELDS.pack(self.number % COUNTER_MODULUS, self.flags, len(self.data))
        return seal(fields + self.data.ljust(CAPACITY, b"\0"))

    @classmethod
    def parse(cls, data: bytes) -> "Packet":
        if len(data) != PACKET_BYTES:
            raise BadInput(f"a packet has {PACKET_BYTES} bytes, not {len(data)}")
        number, flags, length = _FIELDS.unpack_from(unseal(data, "a packet"))
        if length > CAPACITY:
            raise BadInput(f"a packet holds up to {CAPACITY} bytes, not {length}")
        return cls(number, flags, data[_FIELDS.size : _FIELDS.size + length])


IDLE = Packet(0, 0, b"").pack()


def fragments(pdu: bytes) -> Iterator[tuple[int, bytes]]:
    """Cut a PDU into the flags and data of its packets."""
    for start in range(0, len(pdu) or 1, CAPACITY):
        flags = FIRST * (start == 0) | LAST * (start + CAPACITY >= len(pdu))
        yield flags, pdu[start : start + CAPACITY]


def intact_packets(data: bytes) -> list[Packet]:
    """Those of a frame's packets that pass their CRC."""
    packets = []
    for start in range(0, len(data), PACKET_BYTES):
        try:
            packets.append(Packet.parse(data[start : start + PACKET_BYTES]))
        except BadInput:
            continue
    return packets
