"""A frame's header and control message, down to the combiner that they imply.

The input chooses a link, and is then a run of frames, each after a byte that gives its length. They
are sealed first, since a fuzzer would never get past the CRCs.
"""

from collections.abc import Iterator

import numpy as np
from gnuradio.stbd.mac.planning import Planner
from gnuradio.stbd.mac.reports import Acknowledgement
from gnuradio.stbd.mac.tx import MacTx
from gnuradio.stbd.phy.combining import combiner_for
from gnuradio.stbd.phy.config import LinkConfig
from gnuradio.stbd.phy.control_cache import ControlInfoCache
from gnuradio.stbd.phy.control_channel import ControlChannel
from gnuradio.stbd.phy.crc import CRC_BYTES, append_crc
from gnuradio.stbd.phy.header import HEADER_BYTES, ControlInfo, Header

SIZES = {"antennas": 3, "users": 2, "taps": 3, "block_len": 8, "sps": 1}
LINKS = [LinkConfig(**SIZES, **more) for more in ({"waveform": 1}, {}, {"head": "long"})]
BROADCASTS = [ControlChannel(config.layout) for config in LINKS]
SPLIT = HEADER_BYTES - CRC_BYTES


def parse(data: bytes) -> None:
    choice, recollection = sum(data[:1]) % len(LINKS), ControlInfoCache()
    config, data = LINKS[choice], data[1:]
    while data:
        frame, data = data[1 : 1 + data[0]], data[1 + data[0] :]
        packed = append_crc(frame[:SPLIT], config.fingerprint)
        header, heard = Header.parse(packed, config), None
        assert header.pack(config) == packed
        assert header.frame_len(config) > 0
        if header.control_symbols:
            header.control_format(config, BROADCASTS[choice])
            heard = ControlInfo.parse(append_crc(frame[SPLIT:]), config)
        control = recollection.complete(header, heard)
        if control and control.grant_for(0):
            combine = combiner_for(header.link(config), header.method, control, 0)
            assert np.isfinite(combine(np.ones(combine.block_period, np.complex64))).all()


def seeds() -> Iterator[bytes]:
    taps = np.random.default_rng(0).standard_normal((2, 3, 6)).view(complex)
    for choice, config in enumerate(LINKS):
        planner, mac = Planner(config, csi=taps, snr=25), MacTx(config, session=1)
        for planner.method in "jpbd", "stmmse", "tr":
            frames = []
            for _ in range(4):  # Acknowledged, they come to leave things out.
                header, control, *_ = mac.next_frame(planner.plan(1, 0, [0, 1])[0])
                body = control[:-CRC_BYTES].rstrip(b"\0").ljust(100, b"\0")
                frames.append(header.pack(config)[:SPLIT] + body)
                for user in 0, 1:
                    ack = Acknowledgement(user, 1, header.number, 7, 0, 0, 20.0, 4, 4)
                    mac.acknowledge(ack)
            yield bytes([choice]) + b"".join(bytes([len(each)]) + each for each in frames)
