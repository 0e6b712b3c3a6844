"""Feedback reports, down to the frame that the transmitter then sends.

The input is a run of reports, each after a byte that gives its length. They are sealed first,
since a fuzzer would never get past the CRC.
"""

from collections.abc import Iterator

import numpy as np
from gnuradio.stbd._native import Images
from gnuradio.stbd.mac.planning import Planner
from gnuradio.stbd.mac.reports import Acknowledgement, ChannelReport, parse_report
from gnuradio.stbd.mac.streams import OUTPUT_STATUS, Condition, OutputStatus, State
from gnuradio.stbd.mac.tx import MacTx
from gnuradio.stbd.phy.config import LinkConfig
from gnuradio.stbd.phy.crc import CRC_BYTES, append_crc

CONFIG = LinkConfig(antennas=3, users=2, taps=2, block_len=8, sps=1, frame_len=4096)


def parse(data: bytes) -> None:
    planner, mac = Planner(CONFIG), MacTx(CONFIG, session=0)
    mac.add_pdu(0, bytes(4000))
    planner.plan(0, 0, [0])
    while data and mac.frames < 6:
        packed = append_crc(data[1 : 1 + data[0]], CONFIG.fingerprint)
        if packed[1] == OUTPUT_STATUS:
            packed = append_crc(packed[:-CRC_BYTES])
        data = data[1 + data[0] :]
        if isinstance(report := parse_report(packed, CONFIG), ChannelReport):
            planner.take(report)
        mac.take_report(packed)
        plan, design = planner.plan(0, mac.frames, [0])
        assert np.isfinite(np.frombuffer(plan.images, np.complex64)).all()
        mac.next_frame(plan)
        symbols = mac.symbols
        assert design is None or np.isfinite(design.precoder(symbols[plan.users, :8])).all()


def seeds() -> Iterator[bytes]:
    taps = np.random.default_rng(0).standard_normal((3, 3, 4)).view(complex)
    reports = [ChannelReport(n % 2, 0, n // 2, 0, 0, taps[n], 0.01) for n in range(3)]
    reports[1] = reports[1]._replace(images=Images([0.01, -0.02j, 0], 1e-3))
    acknowledgement = Acknowledgement(0, 0, 1, 7, 2, b"\6", 15.0, 4, 5)
    bodies = [report.pack(CONFIG)[:-CRC_BYTES] for report in (*reports, acknowledgement)]
    bodies.append(OutputStatus(0, 0, 0, Condition(State.FULL)).pack()[:-CRC_BYTES])
    yield b"".join(bytes([len(body)]) + body for body in bodies)
