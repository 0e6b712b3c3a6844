"""Our USRP sink and source, on virtual devices."""

import gc
from contextlib import suppress
from itertools import product

import numpy as np
import pytest
from gnuradio import blocks, stbd
from gnuradio.stbd import BadInput, LinkFailure
from gnuradio.stbd.blocks.messages import pdu_bytes
from gnuradio.stbd.radio.device_clock import DeviceClock
from gnuradio.stbd.radio.uhd.settings import RadioSettings
from gnuradio.stbd.sim.virtual import NOMINAL_GAIN
from radio.bench import CONFIG, FRAME_LEN, LEAD, Bench, Frames, assert_whole_frames
from radio.support import running
from support import wait_until


def test_a_slow_host_sends_whole_frames_in_timed_bursts(start_air):
    bench = Bench(start_air(patience=60))
    with running(bench.graph):
        frames = np.array([bench.send_frame() for _ in range(3)])
    assert np.abs(frames - frames[0, 0]).max() < 1e-3
    stats = bench.sink.stats()
    assert (stats["bursts"], stats["starved_bursts"], stats["underflows"]) == (3, 3, 0)


def test_a_new_gain_is_a_retune_that_the_transmitter_hears_of(start_air):
    bench = Bench(start_air(patience=60))
    with running(bench.graph):
        before = bench.send_frame()
        bench.sink.set_gain(NOMINAL_GAIN - 6.2)
        after = bench.send_frame()
        wait_until(bench.retunes.num_messages)
    assert bench.sink.stats()["gain"] == NOMINAL_GAIN - 6.5
    assert 20 * np.log10(np.abs(after / before)) == pytest.approx(-6.5, abs=0.05)


def test_a_flowgraph_that_is_dropped_frees_its_devices(start_air):
    air = start_air(patience=60)
    bench = Bench(air)
    with running(bench.graph):
        bench.send_frame()
    del bench

    def another_owner():
        gc.collect()
        with suppress(LinkFailure):
            # With the same arguments, UHD would share the device that is open.
            sink = stbd.usrp_sink(CONFIG, air.tx_args + ",another=owner", NOMINAL_GAIN)
            return sink, stbd.usrp_source(CONFIG, air.rx_args[0] + ",another=owner", NOMINAL_GAIN)

    assert wait_until(another_owner, 20)


def test_two_devices_on_their_own_references_are_refused(start_air):
    air = start_air(tx_boards=2)
    with pytest.raises(BadInput, match="one 10 MHz and PPS"):
        stbd.usrp_sink(CONFIG, air.tx_args, NOMINAL_GAIN, clock_source="internal")


@pytest.mark.parametrize("args", ["", " ", "addr=", "master_clock_rate=200e6"])
def test_arguments_that_name_no_device_never_reach_uhd(args):
    with pytest.raises(BadInput, match="must name a device"):
        RadioSettings(args, NOMINAL_GAIN)


def test_each_frame_is_asked_for_once_the_lead_is_left_and_urged_if_it_does_not_come(start_air):
    bench = Bench(start_air(patience=60))
    with running(bench.graph):
        wait_until(bench.dues)
        for _ in range(2):
            bench.send_frame()
    dues = bench.dues()
    asked = [(due["frame"], due["urgent"]) for due in dues]
    assert asked == [(0, False), (1, False), (1, True), (2, False), (2, True)]
    # Frame 1 came after its burst had ended, and so started a lead later.
    assert dues[2]["idle"] == 0 and dues[3]["idle"] >= 0.75 * LEAD
    sent = 2 * FRAME_LEN / CONFIG.sample_rate
    assert bench.sink.stats()["on_air"] == pytest.approx(sent / (sent + dues[3]["idle"]))


def test_a_bad_live_gain_is_refused_and_the_link_goes_on(start_air, caplog):
    bench = Bench(start_air(patience=60))
    with running(bench.graph):
        before = bench.send_frame()
        for block, gain in product([bench.sink, bench.source], [999, "maxx"]):
            with pytest.raises(BadInput, match="gain"):
                block.set_gain(gain)
            stbd.set_live(block.set_gain, gain)
        assert np.abs(bench.send_frame() - before).max() < 1e-3
    assert caplog.text.count("kept the old setting") == 4


@pytest.mark.parametrize("steps", [("lock", "unlock"), ("stop", "wait", "start")], ids="-".join)
def test_bursts_still_hold_whole_frames_after_a_pause(start_air, steps):
    bench = Bench(start_air(patience=60), lead=0.02, frames=Frames())
    with running(bench.graph):
        wait_until(lambda: len(bench.signal()) > FRAME_LEN)
        for step in steps:
            getattr(bench.graph, step)()
        wait_until(lambda: bench.sink.stats()["bursts"] > 1)
        bench.sink.set_gain(NOMINAL_GAIN - 20)
        wait_until(lambda: np.sum(np.abs(bench.signal()) < 0.1) > 2 * FRAME_LEN)
    signal = bench.signal()
    assert_whole_frames(signal[np.argmax(np.abs(signal) < 0.1) :])
    assert bench.source.stats()["overflows"] == 0


def test_a_whole_link_on_radios_carries_a_pdu_after_each_pause(start_air):
    air, graph, inbox = start_air(patience=60), stbd.top_block(), blocks.message_debug()
    tx, rx = stbd.transmitter(CONFIG, backoff_db=15), stbd.receiver(CONFIG, 0)
    sink = stbd.usrp_sink(CONFIG, air.tx_args, NOMINAL_GAIN)
    collector = stbd.feedback_source(CONFIG, "127.0.0.1:0")
    for antenna in range(2):
        graph.connect((tx, antenna), (sink, antenna))
    graph.connect(stbd.usrp_source(CONFIG, air.rx_args[0], NOMINAL_GAIN), rx)
    graph.msg_connect(sink, "due", tx, "due")
    graph.msg_connect(rx, "reports", stbd.feedback_sink(CONFIG, collector.address), "reports")
    graph.msg_connect(collector, "reports", tx, "reports")
    graph.msg_connect(rx, "data", inbox, "store")
    pauses = [], [graph.lock, graph.unlock], [graph.stop, graph.wait, graph.start]
    with running(graph):
        for number, steps in enumerate(2 * pauses):
            for step in steps:
                step()
            tx.send_pdu(0, bytes([number]))
            wait_until(lambda number=number: inbox.num_messages() > number, 60)
    assert [pdu_bytes(inbox.get_message(n))[0] for n in range(6)] == list(range(6))
    assert tx.user_stats()[0]["csi_age"] > 0.01


def test_the_source_shows_its_level_and_what_clips(start_air):
    bench = Bench(start_air(patience=60), frames=Frames())
    with running(bench.graph):
        wait_until(lambda: bench.source.stats()["level_dbfs"] > -12.1)
        quiet = bench.source.stats()
        bench.source.set_gain(NOMINAL_GAIN + 20)
        wait_until(lambda: bench.source.stats()["clipped"] > FRAME_LEN)
    assert quiet["clipped"] == 0
    assert quiet["highest_level_dbfs"] == pytest.approx(20 * np.log10(0.25), abs=0.2)


@pytest.mark.parametrize(("pace", "fewest", "most"), [(1.00002, 1, 100), (0.3, 1000, 10_000)])
def test_a_device_is_asked_its_time_seldom_but_never_thought_early(pace, fewest, most):
    wall, readings = [100.0], []

    def read():
        wall[0] += 100e-6
        readings.append(pace * wall[0])
        return readings[-1]

    clock = DeviceClock(read, lambda: wall[0])
    for due in clock.read() + 3.5e-3 * np.arange(1, 1001):
        while left := clock.until(due):
            wall[0] += max(left, 300e-6)
        assert pace * wall[0] == pytest.approx(due, abs=0.5e-3)
    assert fewest <= len(readings) <= most


def test_slow_answers_earn_a_device_no_trust():
    wall, device = [100.0], [0.0]

    def read():
        wall[0] += 0.02
        return device[0]

    clock = DeviceClock(read, lambda: wall[0])
    clock.read()
    device[0] = 0.02
    clock.read()
    assert clock.until(0.024) == pytest.approx(0.004)
