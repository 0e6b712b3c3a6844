import os
import threading

import pytest
from gnuradio.stbd.host.capacity import rate_to_hold, real_time_priority


@pytest.mark.parametrize(("load", "rate"), [(0.5, 2.5), (1.6, 2), (3, 1.25), (30, 0.125)])
def test_the_advised_rate_is_round_and_leaves_headroom(load, rate):
    assert rate_to_hold(5e6, load).endswith(f"--symbol-rate {rate:g}e6")


def test_priority_reaches_new_threads_where_it_is_allowed_and_is_given_back():
    before, seen = os.sched_getscheduler(0), []
    with real_time_priority(5):
        thread = threading.Thread(target=lambda: seen.append(os.sched_getscheduler(0)))
        thread.start()
        thread.join()
        assert seen == [os.sched_getscheduler(0)]
    assert os.sched_getscheduler(0) == before
    if seen != [os.SCHED_RR]:
        with pytest.raises(PermissionError):
            os.sched_setscheduler(0, os.SCHED_RR, os.sched_param(1))
