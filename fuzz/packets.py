"""Packets, down to the file that they make up.

Each 64 bytes of input are a packet's start. It is padded and sealed first, since a fuzzer would
never get past the CRC.
"""

import tempfile
from collections.abc import Iterator
from pathlib import Path

from gnuradio.stbd.mac.files import FileAssembler, file_pdus
from gnuradio.stbd.mac.packets import FIRST, LAST, Packet, intact_packets
from gnuradio.stbd.mac.reassembly import Reassembly
from gnuradio.stbd.phy.checks import CRC_BYTES, seal
from gnuradio.stbd.phy.mcs import PACKET_BYTES

PIECE = 64
CONTENT = b"the file"


def parse(data: bytes) -> None:
    bodies = [data[start : start + PIECE] for start in range(0, len(data), PIECE)]
    frame = b"".join(seal(body.ljust(PACKET_BYTES - CRC_BYTES, b"\0")) for body in bodies)
    pdus = Reassembly(0).take(intact_packets(frame) + intact_packets(data), 0)
    with tempfile.TemporaryDirectory() as folder:
        file = FileAssembler(Path(folder, "got"))
        try:
            for pdu in pdus:
                if file.take(pdu):
                    assert file.path.read_bytes() in (CONTENT, b"")
        finally:
            file.discard()


def seeds() -> Iterator[bytes]:
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "sent")
        path.write_bytes(CONTENT)
        packets = [Packet(n, FIRST | LAST, pdu) for n, pdu in enumerate(file_pdus(path))]
    yield b"".join(packet.pack()[:PIECE] for packet in packets)
