"""Feedback reports, down to the frame that the transmitter then sends.

The input is a run of reports, each after a byte that gives its length. They are sealed first,
since a fuzzer would never get past the CRC.
"""

from collections.abc import Iterator

import numpy as np
from gnuradio.stbd.mac.planning import Planner
from gnuradio.stbd.mac.reports import Acknowledgement, ChannelReport, parse_report
from gnuradio.stbd.mac.transmission import Transmission
from gnuradio.stbd.phy import images
from gnuradio.stbd.phy.checks import CRC_BYTES, seal
from gnuradio.stbd.phy.config import LinkConfig

CONFIG = LinkConfig(antennas=3, users=2, taps=2, block_len=8, sps=1, frame_len=4096)


def parse(data: bytes) -> None:
    planner, transmission = Planner(CONFIG), Transmission(CONFIG, session=0)
    transmission.links[0].sender.add_pdu(bytes(4000))
    planner.plan(0, 0, [0])
    while data and transmission.frames < 6:
        report = parse_report(seal(data[1 : 1 + data[0]], CONFIG.fingerprint), CONFIG)
        data = data[1 + data[0] :]
        if isinstance(report, ChannelReport):
            planner.take(report)
        else:
            transmission.acknowledge(report)
        plan, design = planner.plan(0, transmission.frames, [0])
        assert np.isfinite(np.frombuffer(plan.images, np.complex64)).all()
        symbols = transmission.next_frame(plan).symbols
        assert design is None or np.isfinite(design.precoder(symbols[plan.users, :8])).all()


def seeds() -> Iterator[bytes]:
    taps = np.random.default_rng(0).standard_normal((3, 3, 4)).view(complex)
    reports = [ChannelReport(n % 2, 0, n // 2, 0, 0, taps[n], 0.01) for n in range(3)]
    reports[1] = reports[1]._replace(images=images.pack(np.array([0.01, -0.02j, 0]), 1e-3))
    acknowledgement = Acknowledgement(0, 0, 1, 7, 2, 0b110, 15.0, 4, 5)
    bodies = [report.pack(CONFIG)[:-CRC_BYTES] for report in (*reports, acknowledgement)]
    yield b"".join(bytes([len(body)]) + body for body in bodies)
