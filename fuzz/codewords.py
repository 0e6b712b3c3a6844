"""A payload's symbols, through the LDPC decoder, at any grant that a control message may give.

The input is the grant, then the float32 values of symbols and reliabilities, which are repeated.
"""

from collections.abc import Iterator

import numpy as np
from gnuradio.stbd._native import LdpcCodec
from gnuradio.stbd.errors import BadInput
from gnuradio.stbd.phy.mcs import LDPC, PACKET_BYTES, Mcs


def parse(data: bytes) -> None:
    bits, packets, more = data[:3].ljust(3, b"\0")
    symbols = 4096 + 4 * more
    if not LDPC.fits(Mcs(bits, packets), symbols):
        raise BadInput("the grant does not fit")
    values = np.resize(np.frombuffer(data[3:].ljust(2048, b"\0")[:2048], "<f4"), 2 * symbols)
    codec = LdpcCodec(packets * PACKET_BYTES, symbols, bits, "fuzz", folds=bool(more % 2))
    decoded = codec.decode(values.view(np.complex64), values[:4])
    sent = np.empty((1, symbols), np.complex64)
    codec.encode(decoded, sent)
    assert np.abs(sent).max() < 2


def seeds() -> Iterator[bytes]:
    values = np.random.default_rng(0).standard_normal(512, np.float32).tobytes()
    for grant in (2, 1, 0), (6, 9, 3), (12, 24, 1):
        yield bytes(grant) + values
