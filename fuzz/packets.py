"""Packets, down to the file that they make up.

Each 64 bytes of input are a packet's start. It is padded and sealed first, since a fuzzer would
never get past the CRC.
"""

import tempfile
from collections.abc import Iterator
from pathlib import Path

from gnuradio.stbd._modem import Reassembly, SendWindow
from gnuradio.stbd.limits import MAX_PDU_BYTES
from gnuradio.stbd.mac.files import FileAssembler, file_pdus
from gnuradio.stbd.phy.crc import CRC_BYTES, append_crc
from gnuradio.stbd.phy.mcs import PACKET_BYTES

PIECE = 64
CONTENT = b"the file"


def parse(data: bytes) -> None:
    bodies = [data[start : start + PIECE] for start in range(0, len(data), PIECE)]
    frame = b"".join(append_crc(body.ljust(PACKET_BYTES - CRC_BYTES, b"\0")) for body in bodies)
    pdus = [
        pdu
        for aggregates in (False, True)
        for pdu in Reassembly(0, MAX_PDU_BYTES, aggregates).take(frame + data, 0)[0]
    ]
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
        pdus = list(file_pdus(path))
    for aggregates in False, True:
        window, packets = SendWindow(repeats=False, aggregates=aggregates, backs_off=False), b""
        for pdu in pdus:
            window.add(pdu)
            packets += window.fill(1, 0, 0)[:PIECE]
        yield packets
