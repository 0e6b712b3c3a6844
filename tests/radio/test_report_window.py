"""Flow control of reports, on a network and a clock of the test's own."""

from collections import deque

import numpy as np
import pytest
from gnuradio.stbd.io.report_window import ReportWindow

FRAME, SIZE, HEADERS = 0.003, 150, 80


def carry(rate, latency=0.001, size=SIZE, seconds=12):
    """The window, and when each report that arrived was made and came. `rate` is in bit/s."""
    window, free_at, receipts, arrivals = ReportWindow(0.0), 0.0, deque(), []
    for now in np.arange(0, seconds, FRAME):
        while receipts and receipts[0][0] <= now:
            window.note_arrived(receipts.popleft()[1], now)
        window.hold(b"1", now.tobytes().ljust(size))
        for report in window.release():
            free_at = max(free_at, now) + 8 * (size + HEADERS) / rate
            arrivals.append((np.frombuffer(report[:8])[0], free_at + latency))
        if mark := window.mark(now):
            free_at = max(free_at, now) + 8 * (16 + HEADERS) / rate
            receipts.append((free_at + 2 * latency + 0.02, mark))
        window.count(now)
    return window, np.array(arrivals)


@pytest.mark.parametrize("rate", [19_200, 115_200])
def test_a_slow_network_drops_reports_and_ages_none_for_long(rate):
    window, arrivals = carry(rate)
    made, came = arrivals[arrivals[:, 0] > 7].T
    assert (came - made).max() < 0.7 and 8 * (SIZE + HEADERS) * len(made) / 5 > 0.4 * rate
    assert window.rate_needed == pytest.approx(8 * (SIZE + HEADERS) / FRAME, rel=0.02)


@pytest.mark.parametrize("latency, size", [(0.001, SIZE), (0.15, SIZE), (0.001, 20_000)])
def test_a_fast_network_carries_all_however_long_or_large(latency, size):
    window, arrivals = carry(1e9, latency, size)
    settled = 0 if (latency, size) == (0.001, SIZE) else 4
    assert np.diff(arrivals[arrivals[:, 0] >= settled, 0]).max() < 1.5 * FRAME
    assert not window.rate_needed
