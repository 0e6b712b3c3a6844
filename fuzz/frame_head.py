"""A frame's header and control message, down to the combiner that they imply.

The input chooses a link and a format, and is then a run of frames, each after a byte that gives its
length. They are sealed first, since a fuzzer would never get past the CRCs.
"""

import struct
from collections.abc import Iterator

import numpy as np
from gnuradio.stbd._native import ControlInfoCache
from gnuradio.stbd.mac.planning import Planner
from gnuradio.stbd.mac.reports import Acknowledgement
from gnuradio.stbd.mac.tx import MacTx
from gnuradio.stbd.phy.config import LinkConfig
from gnuradio.stbd.phy.crc import CRC_BYTES, append_crc
from gnuradio.stbd.phy.formats import Formats
from gnuradio.stbd.phy.header import ControlInfo

SIZES = {"antennas": 3, "users": 2, "taps": 3, "block_len": 8, "sps": 1}
LINKS = [LinkConfig(**SIZES, **more) for more in ({}, {"head": "long"})]
FORMATS = [each for config in LINKS for each in Formats(config)]
SPLIT = 7  # bytes in a header, before its CRC


def parse(data: bytes) -> None:
    kind, recollection = FORMATS[sum(data[:1]) % len(FORMATS)], ControlInfoCache()
    config, data = kind.config, data[1:]
    while data:
        frame, data = data[1 : 1 + data[0]], data[1 + data[0] :]
        packed = append_crc(frame[:SPLIT].ljust(SPLIT), kind.fingerprint)
        header, heard = kind.header(packed), None
        assert kind.fingerprint != config.fingerprint or header.pack(config) == packed
        assert header.frame_len(config) > 0
        if header.control_symbols:
            message, own = append_crc(frame[SPLIT:]), kind.read_control
            heard = own(message) if own else ControlInfo.parse(message, config)
        control = recollection.complete(header, heard)
        if control and control.grant_for(0):
            combine = kind.combiner(header.method, control, 0)
            assert np.isfinite(combine(np.ones(combine.block_period, np.complex64))).all()


def seeds() -> Iterator[bytes]:
    taps = np.random.default_rng(0).standard_normal((2, 3, 6)).view(complex)
    for choice, kind in enumerate(FORMATS):
        if kind.fingerprint != (config := kind.config).fingerprint:  # JPBD, with the taps
            whole = b"\x44\x40" + bytes(range(40, 45))  # each delay's width of 2 bits, and the taps
            old = struct.pack("<HHBHHBIBBHHHh", 1, 0, 3, 1, 0, 1, len(whole), 0, 2, 1, 0, 0, 0)
            yield bytes([choice, len(old + whole)]) + old + whole
            continue
        planner, mac = Planner(config, csi=taps, snr=25), MacTx(config, session=1)
        for planner.method in "jpbd", "stmmse", "tr":
            frames = []
            for _ in range(4):  # Acknowledged, they come to leave things out.
                header, _, control, *_ = mac.next_frame(planner.plan(1, 0, [0, 1])[0])
                body = control[:-CRC_BYTES].rstrip(b"\0").ljust(100, b"\0")
                frames.append(header.pack(config)[:SPLIT] + body)
                for user in 0, 1:
                    ack = Acknowledgement(user, 1, header.number, 7, 0, b"", 20.0, 4, 4)
                    mac.take_report(ack.pack(config))
            yield bytes([choice]) + b"".join(bytes([len(each)]) + each for each in frames)
