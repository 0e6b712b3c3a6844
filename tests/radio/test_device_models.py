"""Our USRP blocks on virtual devices that have the habits of real ones."""

import numpy as np
import pytest
from gnuradio import stbd
from gnuradio.stbd import BadInput
from gnuradio.stbd.radio.gain import gain_within
from gnuradio.stbd.radio.uhd.models import model_named, rates_above
from radio.bench import CONFIG, FRAME_LEN, Bench, Frames, assert_whole_frames
from radio.support import running
from support import wait_until

PLAN = "max-20", "max-30"


def test_a_b210_is_on_the_carrier_with_an_lo_offset_or_refuses_it(start_air):
    with pytest.raises(BadInput, match=r"does not fit in the 10 MHz.*at most 1\.875 MHz"):
        stbd.usrp_sink(CONFIG, start_air(model="b210").tx_args, 70, lo_offset=6e6)
    air = start_air(model="b210", patience=60)
    bench = Bench(air, PLAN, more=",master_clock_rate=20e6", lo_offset=6e6)
    with running(bench.graph):
        frame = bench.send_frame()
    assert np.abs(frame - frame[0]).max() < 1e-3


@pytest.mark.parametrize("model", ["b210", "n320"])
def test_a_lead_that_the_device_cannot_hold_waits_on_the_host(start_air, model):
    bench = Bench(start_air(model=model, patience=60), PLAN, Frames(), lead=0.08)
    with running(bench.graph):
        wait_until(lambda: len(bench.signal()) > 60 * FRAME_LEN)
    assert (bench.sink.stats()["bursts"], bench.sink.stats()["on_air"]) == (1, 1)
    assert_whole_frames(bench.signal())


@pytest.mark.parametrize(
    ("model", "clock", "rate"),
    [
        ("b210", 10e6, 10e6),
        ("x310", 200e6, 10e6),
        ("n310", 125e6, 125e6 / 12),
        ("n320", 200e6, 10e6),
        ("x410", 245.76e6, 10.24e6),
    ],
)
def test_each_model_gets_a_fitting_clock_and_the_planned_level(start_air, model, clock, rate):
    bench = Bench(start_air(model=model, patience=60), PLAN)
    with running(bench.graph):
        frame = bench.send_frame()[200 : FRAME_LEN - 200]
    for stats in bench.sink.stats(), bench.source.stats():
        assert stats["sample_rate"] == pytest.approx(rate)
        assert stats["resampled"] == (rate != 10e6)
    assert bench.sink.stats()["master_clock"] == clock
    assert np.abs(frame) == pytest.approx(0.25, abs=2e-3)


def test_a_b210_at_a_gain_of_10_is_60_db_below_the_plan(start_air):
    bench = Bench(start_air(model="b210", patience=60), (10, PLAN[1]))
    with running(bench.graph):
        frame = bench.send_frame()
    assert 20 * np.log10(np.abs(frame).mean() / 0.25) == pytest.approx(-59.75, abs=1)


def test_a_clock_that_the_user_gave_is_kept(start_air):
    args = start_air(model="n320").tx_args + ",master_clock_rate=245.76e6"
    stats = stbd.usrp_sink(CONFIG, args, 40).stats()
    assert (stats["master_clock"], stats["sample_rate"]) == (245.76e6, 10.24e6)


@pytest.mark.parametrize("model", ["n320", "x410"])
def test_a_latched_loss_of_lock_is_cleared(start_air, model):
    air = start_air(model=model, patience=60)
    sources = {"clock_source": "external", "time_source": "external"}
    bench = Bench(air, PLAN, Frames(), **sources)
    assert air.ask()["changes"] == 1
    with running(bench.graph):
        wait_until(lambda: len(bench.signal()))
        air.inject("unlock")
        wait_until(bench.retunes.num_messages, 30)
        before = len(bench.signal())
        wait_until(lambda: len(bench.signal()) > before + FRAME_LEN)
    assert bench.sink.stats()["lost_locks"] == 1
    assert bench.sink._radio.devices[0].block.get_clock_source(0) == "external"


def test_an_x410_gets_no_burst_on_an_odd_tick(start_air):
    bench = Bench(start_air(model="x410", patience=60), PLAN, Frames(), lead=0.0040001)
    with running(bench.graph):
        for bursts in range(1, 9):
            wait_until(lambda bursts=bursts: bench.sink.stats()["bursts"] >= bursts)
            bench.sink.set_gain(40)
    assert bench.sink.stats()["late_packets"] == 0


def test_a_gain_may_count_down_from_the_highest():
    typed = 12, "12", "12.5 dB", "max", "MAX-20", "max - 20dB"
    assert [gain_within(gain, 0, 89.75) for gain in typed] == [12, 12, 12.5, 89.75, 69.75, 69.75]
    trimmed = "max-20+3", "45-2.5", "12 dB+0", "max+0"
    assert [gain_within(gain, 0, 60) for gain in trimmed] == [43, 42.5, 12, 60]
    for gain in "", "dB", "most", "max+1", "max-90", "nan", "1e999":
        with pytest.raises(BadInput, match="gain"):
            gain_within(gain, 0, 89.75)


def test_clocks_and_rates_are_chosen_within_what_the_image_allows():
    assert model_named("x410").clock_for(10e6, 491.52e6) == 500e6
    assert model_named("x410").clock_for(10e6, 245.76e6) == 245.76e6  # 250 MHz is 25 times
    assert model_named("x410").clock_for(10e6, 122.88e6) == 122.88e6
    assert model_named("n310").clock_for(7.68e6, 125e6) == 122.88e6
    assert model_named("N210r4").clock_for(7e6, 100e6) == 100e6
    assert rates_above(7.3e6, 200e6)[0] == 200e6 / 26
    assert rates_above(300e6, 200e6) == []
