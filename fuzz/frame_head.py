"""A frame's header and announcement, down to the combiner that they imply.

The input chooses a link, and is then a run of frames, each after a byte that gives its length. They
are sealed first, since a fuzzer would never get past the CRCs.
"""

from collections.abc import Iterator

import numpy as np
from gnuradio.stbd.mac.planning import Planner
from gnuradio.stbd.mac.reports import Acknowledgement
from gnuradio.stbd.mac.transmission import Transmission
from gnuradio.stbd.phy.announcing import Recollection
from gnuradio.stbd.phy.broadcast import Broadcast
from gnuradio.stbd.phy.checks import CRC_BYTES, seal
from gnuradio.stbd.phy.combining import combiner_for
from gnuradio.stbd.phy.config import LinkConfig
from gnuradio.stbd.phy.header import HEADER_BYTES, Announcement, Header

SIZES = {"antennas": 3, "users": 2, "taps": 3, "block_len": 8, "sps": 1}
LINKS = [LinkConfig(**SIZES, **more) for more in ({"waveform": 1}, {}, {"head": "long"})]
BROADCASTS = [Broadcast(config.layout) for config in LINKS]
SPLIT = HEADER_BYTES - CRC_BYTES


def parse(data: bytes) -> None:
    choice, recollection = sum(data[:1]) % len(LINKS), Recollection()
    config, data = LINKS[choice], data[1:]
    while data:
        frame, data = data[1 : 1 + data[0]], data[1 + data[0] :]
        packed = seal(frame[:SPLIT], config.fingerprint)
        header, heard = Header.parse(packed, config), None
        assert header.pack(config) == packed
        assert header.frame_len(config) > 0
        if header.announcement_symbols:
            header.announcement_format(config, BROADCASTS[choice])
            heard = Announcement.parse(seal(frame[SPLIT:]), config)
        announcement = recollection.complete(header, heard)
        if announcement and announcement.grant_for(0):
            combine = combiner_for(header.link(config), header.method, announcement, 0)
            assert np.isfinite(combine(np.ones(combine.block_period, np.complex64))).all()


def seeds() -> Iterator[bytes]:
    taps = np.random.default_rng(0).standard_normal((2, 3, 6)).view(complex)
    for choice, config in enumerate(LINKS):
        planner, transmission = Planner(config, csi=taps, snr=25), Transmission(config, session=1)
        for planner.method in "jpbd", "stmmse", "tr":
            frames = []
            for _ in range(4):  # Acknowledged, they come to leave things out.
                header, announcement, *_ = transmission.next_frame(planner.plan(1, 0, [0, 1])[0])
                body = announcement[:-CRC_BYTES].rstrip(b"\0").ljust(100, b"\0")
                frames.append(header.pack(config)[:SPLIT] + body)
                for user in 0, 1:
                    ack = Acknowledgement(user, 1, header.number, 7, 0, 0, 20.0, 4, 4)
                    transmission.acknowledge(ack)
            yield bytes([choice]) + b"".join(bytes([len(each)]) + each for each in frames)
