"""Packets, down to the file or stream that they make up.

Each 64 bytes of input are a packet's start. It is padded and sealed first, since a fuzzer would
never get past the CRC.
"""

import tempfile
from collections.abc import Iterator
from pathlib import Path

from gnuradio.stbd._native import ArqSender, PduStream, ReceiveWindow
from gnuradio.stbd.limits import MAX_PDU_BYTES
from gnuradio.stbd.mac.assembly import Assembler
from gnuradio.stbd.mac.files import file_pdus
from gnuradio.stbd.mac.outputs import DiskOutput
from gnuradio.stbd.mac.streams import STREAM_END, STREAM_PIECE, STREAM_TAG
from gnuradio.stbd.phy.crc import CRC_BYTES, append_crc
from gnuradio.stbd.phy.legacy.payloads import Fragments
from gnuradio.stbd.phy.mcs import PACKET_BYTES

PIECE = 64
CONTENT = b"the file"


def parse(data: bytes) -> None:
    bodies = [data[start : start + PIECE] for start in range(0, len(data), PIECE)]
    frame = b"".join(append_crc(body.ljust(PACKET_BYTES - CRC_BYTES, b"\0")) for body in bodies)
    in_order = ReceiveWindow(0).take(frame + data, 0)[0]
    pdus = PduStream(MAX_PDU_BYTES).take(in_order) + Fragments().take(in_order)
    with tempfile.TemporaryDirectory() as folder:
        file = Assembler(DiskOutput(got := Path(folder, "got")))
        try:
            for pdu in pdus:
                if file.take(pdu):
                    assert got.read_bytes() in (CONTENT, b"")
        finally:
            file.discard()


def seeds() -> Iterator[bytes]:
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "sent")
        path.write_bytes(CONTENT)
        pdus = list(file_pdus(path))
    window, packets = ArqSender(repeats=False), b""
    end = STREAM_TAG.pack(STREAM_END, len(CONTENT), 1) + pdus[-1][-32:]
    for pdu in [*pdus, STREAM_TAG.pack(STREAM_PIECE, 0, 1) + CONTENT, end]:
        window.add(pdu)
        packets += window.take(1, 0, 0)[:PIECE]
    yield packets
    fragments = (bytes([n, 0, 3, len(pdu)]) + pdu for n, pdu in enumerate(pdus))
    yield b"".join(each.ljust(PIECE, b"\0") for each in fragments)
