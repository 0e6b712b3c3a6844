"""A frame's header and announcement, down to the combiner that they imply.

The input is sealed first, since a fuzzer would never get past the CRCs.
"""

from collections.abc import Iterator

import numpy as np
from gnuradio.stbd.mac.planning import Planner
from gnuradio.stbd.mac.transmission import Transmission
from gnuradio.stbd.phy.broadcast import Broadcast
from gnuradio.stbd.phy.checks import CRC_BYTES, seal
from gnuradio.stbd.phy.combining import combiner_for
from gnuradio.stbd.phy.config import LinkConfig
from gnuradio.stbd.phy.header import HEADER_FORMAT, Announcement, Header

CONFIG = LinkConfig(antennas=3, users=2, taps=3, block_len=8, sps=1)
BROADCAST = Broadcast(CONFIG.layout)
SPLIT = HEADER_FORMAT.byte_count - CRC_BYTES


def parse(data: bytes) -> None:
    packed = seal(data[:SPLIT], CONFIG.fingerprint)
    header = Header.parse(packed, CONFIG)
    assert header.pack(CONFIG) == packed
    header.announcement_format(CONFIG, BROADCAST)
    announcement = Announcement.parse(seal(data[SPLIT:]), CONFIG)
    if announcement.grant_for(0):
        combine = combiner_for(CONFIG, header.method, announcement, 0)
        assert np.isfinite(combine(np.ones(combine.block_period, np.complex64))).all()


def seeds() -> Iterator[bytes]:
    taps = np.random.default_rng(0).standard_normal((2, 3, 6)).view(complex)
    planner, transmission = Planner(CONFIG, csi=taps, snr=25), Transmission(CONFIG, session=1)
    for planner.method in "jpbd", "stmmse", "tr":
        frame = transmission.next_frame(planner.plan(1, 0, [0, 1])[0])
        yield frame.header.pack(CONFIG)[:SPLIT] + frame.announcement[:-CRC_BYTES]
