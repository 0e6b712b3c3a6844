"""One user's incoming packets, put back in order and into PDUs."""

from ..limits import MAX_PDU_BYTES
from ..phy.header import unwrap
from .packets import FIRST, LAST, WINDOW, Packet


class Reassembly:
    """A PDU comes out whole, once and in order, or not at all."""

    def __init__(self, first_packet: int) -> None:
        self.next_packet = first_packet
        self._early: dict[int, Packet] = {}
        self._partial: bytearray | None = None

    @property
    def later_packets(self) -> int:
        """Bit i says that next_packet + i has arrived."""
        return sum(1 << (number - self.next_packet) for number in self._early)

    def take(self, packets: list[Packet], oldest: int) -> list[bytes]:
        """Take a frame's packets. The transmitter will not again send any before `oldest`."""
        pdus: list[bytes] = []
        self._advance(unwrap(oldest, self.next_packet), pdus)
        for packet in packets:
            number = unwrap(packet.number, self.next_packet)
            if not packet.idle and 0 <= number - self.next_packet < WINDOW:
                self._early[number] = packet
        self._advance(self.next_packet, pdus)
        return pdus

    def _advance(self, at_least: int, pdus: list[bytes]) -> None:
        while self.next_packet in self._early or self.next_packet < at_least:
            packet = self._early.pop(self.next_packet, None)
            self.next_packet += 1
            if packet and packet.flags & FIRST:
                self._partial = bytearray()
            if packet is None or self._partial is None or len(self._partial) >= MAX_PDU_BYTES:
                self._partial = None
                continue
            self._partial += packet.data
            if packet.flags & LAST:
                pdus.append(bytes(self._partial))
                self._partial = None
