"""The burst scheduler and its lead, on a clock that the test moves. No GNU Radio, and no sleeps."""

from itertools import pairwise

import numpy as np
import pytest
from gnuradio.stbd import BadInput
from gnuradio.stbd.radio.base import Fault, TxRadio
from gnuradio.stbd.radio.bursts import BurstScheduler, Due, State
from gnuradio.stbd.radio.lead import LeadControl

LEAD, FRAME = 0.01, 0.004


class Bench(TxRadio):
    """A radio whose clock is the host's, with its scheduler."""

    gain_range = (0.0, 60.0)

    def __init__(self):
        self.time, self.locked, self.reports, self.dues = 100.0, True, [], []
        self.actual = {"gain": 30.0}
        self.scheduler = BurstScheduler(self, (LEAD, 8 * LEAD), self.dues.append, self.now)

    def now(self):
        return self.time

    def start_burst(self, earliest):
        return earliest, {"start": earliest}

    def faults(self):
        reports, self.reports = self.reports, []
        return iter(reports)

    def expect_silence_in(self, seconds):
        raise AssertionError("that is the block's job")

    def probe(self):
        return self.locked

    def relock(self, waited):
        return self.locked

    def set_gain(self, gain):
        self.actual["gain"] = gain

    tune = set_gain

    def next_state(self):
        """Lets time pass, as far as the scheduler says each time, until its state changes."""
        before = self.scheduler.state
        while True:
            wait = self.scheduler.poll()
            if self.scheduler.state is not before:
                return self.scheduler.state
            assert 0 < wait < 1
            self.time += wait + 1e-9

    def send(self, delay=0.0, age_cost=0.0):
        """A frame that comes `delay` after it is asked for. Returns its tags."""
        scheduler, arrives = self.scheduler, np.inf
        while True:
            wait = scheduler.poll()
            if scheduler.must_end:
                scheduler.end_burst()
                continue
            arrives = min(arrives, self.time + delay) if scheduler.wants_frame else np.inf
            if self.time >= arrives:
                return scheduler.begin_frame(None, FRAME, age_cost)
            self.time = min(self.time + wait + 1e-9, arrives)


@pytest.fixture
def bench():
    bench = Bench()
    assert bench.next_state() is State.STARTING
    assert bench.send() == {"start": 100 + LEAD}
    return bench


def test_frames_in_time_join_one_burst_and_each_is_asked_for_a_lead_ahead(bench):
    for frame in range(1, 50):
        assert bench.next_state() is State.WAITING
        assert bench.time == pytest.approx(100 + frame * FRAME, abs=1e-6)
        assert bench.dues[-1] == Due(frame, 0.0, False)
        assert bench.scheduler.begin_frame(frame, FRAME) == {}
    assert bench.scheduler.stats()["bursts"] == 1


def test_a_frame_that_does_not_come_is_urged_and_then_its_burst_ends(bench):
    end, left = 100 + LEAD + FRAME, {}
    for _ in range(3):
        state = bench.next_state()
        left[state] = (end - bench.time) / LEAD
    assert left == pytest.approx({State.WAITING: 1, State.URGENT: 0.6, State.STARVED: 0.25}, 1e-4)
    assert [due.urgent for due in bench.dues] == [False, False, True]
    bench.scheduler.end_burst()
    assert bench.scheduler.state is State.STARTING
    bench.time += 0.5
    assert bench.send() == {"start": bench.time + LEAD}
    assert bench.next_state() is State.WAITING
    assert bench.dues[-1].idle == pytest.approx(0.5 + 0.75 * LEAD, 1e-4)


def test_a_fault_ends_its_own_burst_but_not_a_later_one(bench):
    bench.reports = [Fault("underflows", bench.time)] * 3
    assert bench.next_state() is State.ENDING
    assert "start" in bench.send()
    bench.reports = [Fault("late_packets", bench.time - 1e-3)]
    assert bench.next_state() is State.WAITING
    stats = bench.scheduler.stats()
    assert (stats["underflows"], stats["late_packets"], stats["bursts"]) == (3, 1, 2)


def test_a_new_gain_waits_for_the_radio_to_fall_silent(bench):
    bench.scheduler.health.request_gain("max-10")
    assert bench.next_state() is State.ENDING
    bench.scheduler.end_burst()
    assert bench.next_state() is State.RETUNING
    assert bench.time >= 100 + LEAD + FRAME
    assert bench.scheduler.retune()
    assert (bench.actual["gain"], bench.next_state()) == ("max-10", State.STARTING)


@pytest.mark.parametrize("gain", [999, -1, "maxx", "max+1", float("nan"), None])
def test_a_bad_gain_is_refused_and_the_burst_goes_on(bench, gain):
    with pytest.raises(BadInput, match="gain"):
        bench.scheduler.health.request_gain(gain)
    assert bench.next_state() is State.WAITING


def test_nothing_is_sent_until_a_lost_lock_is_back(bench):
    bench.locked = False
    while bench.next_state() is State.WAITING:
        bench.scheduler.begin_frame(None, FRAME)
    bench.scheduler.end_burst()
    for bench.locked in False, False, True:
        assert bench.next_state() is State.RETUNING
        assert bench.scheduler.retune() == bench.locked
    assert bench.next_state() is State.STARTING
    assert bench.scheduler.stats()["lost_locks"] == 1


def test_after_a_restart_a_frame_that_was_lost_is_passed_over(bench):
    bench.scheduler.restart()
    assert bench.next_state() is State.STARTING
    bench.time += 0.3
    bench.scheduler.poll()
    assert [due.frame for due in bench.dues] == [0, 1, 2]


def jitter(bench, frames, age_cost):
    """One frame in 50 takes 18 ms. Returns the starved bursts of the second half."""
    for frame in range(frames):
        if frame == frames // 2:
            before = bench.scheduler.stats()["starved_bursts"]
        bench.send(0.018 if frame % 50 == 0 else 0.001, age_cost)
    return bench.scheduler.stats()["starved_bursts"] - before


def test_on_a_still_channel_the_lead_grows_to_hide_the_jitter_and_then_falls_back(bench):
    assert jitter(bench, 1000, age_cost=0.0) == 0
    assert 0.024 <= bench.scheduler.lead <= 0.03
    for _ in range(5000):
        bench.send(0.001)
    assert bench.scheduler.lead == LEAD


def test_on_a_fast_channel_the_misses_cost_less_than_the_lead_would(bench):
    assert jitter(bench, 1000, age_cost=60.0) == 10
    assert bench.scheduler.lead == LEAD
    assert not any(due.urgent and due.frame != before.frame for before, due in pairwise(bench.dues))


def test_one_stall_changes_nothing():
    control = LeadControl(LEAD, 8 * LEAD, lambda: 0.0)
    control.note_frame(0.5, FRAME, 0.0)
    assert (control.lead, control.overlaps) == (LEAD, False)


def test_a_host_that_no_lead_can_help_is_asked_to_overlap_its_work(bench):
    for _ in range(5):
        bench.send(0.2)
    bench.next_state()
    assert bench.scheduler.state is State.URGENT
    first = bench.dues[-1].frame
    bench.time += 1.5 * FRAME
    bench.scheduler.poll()
    assert bench.dues[-1].frame == first + 1
