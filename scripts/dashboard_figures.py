"""Measures the dashboard's share of the CPU time, for docs/measurements/speed.md."""

import statistics
import time

from gnuradio import blocks, stbd
from gnuradio.stbd.blocks.gui.dashboard import dashboard
from PyQt5 import Qt

ROUNDS, ROUND_MS = 5, 2000


def share(application: Qt.QApplication, antennas: int, users: int, symbol_rate: float) -> float:
    """All that the window's thread takes, over what the other threads do."""
    link, graph = stbd.LinkConfig(antennas, users, symbol_rate=symbol_rate), stbd.top_block()
    tx = stbd.transmitter(link, lockstep=True, files=["/dev/zero"] * users)
    air, feedback = stbd.multipath_channel(link), stbd.feedback_channel(link)
    receivers = [stbd.receiver(link, user) for user in range(users)]
    for antenna in range(antennas):
        graph.connect((tx, antenna), (air, antenna))
    for user, rx in enumerate(receivers):
        graph.connect((air, user), rx)
        graph.msg_connect(rx, "reports", feedback, "reports")
    graph.connect(air, blocks.throttle(8, link.sample_rate), blocks.null_sink(8))
    graph.msg_connect(tx, "request", feedback, "request")
    for port in "release", "reports":
        graph.msg_connect(feedback, port, tx, port)
    window, shares = dashboard(lambda: [tx, *receivers]), []
    window.resize(1264, 640)
    window.show()
    graph.start()
    for _ in range(ROUNDS):
        own, whole = time.thread_time(), time.process_time()
        Qt.QTimer.singleShot(ROUND_MS, application.quit)
        application.exec_()
        own, whole = time.thread_time() - own, time.process_time() - whole
        shares.append(own / (whole - own))
    graph.stop()
    graph.wait()
    window.deleteLater()
    return statistics.median(shares)


if __name__ == "__main__":
    application = Qt.QApplication([])
    for size in (2, 1, 250e3), (4, 2, 1.25e6), (4, 2, 5e6), (16, 8, 5e6), (64, 16, 5e6):
        print("{} × {} at {:g} symbols a second:".format(*size), f"{share(application, *size):.1%}")
