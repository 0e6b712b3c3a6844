"""Habits that UHD's source shows, and how our USRP blocks live with them."""

import numpy as np
import pytest
from gnuradio import stbd
from gnuradio.stbd import BadInput, LinkFailure
from radio.bench import CONFIG, FRAME_LEN, Bench, Frames
from radio.support import running
from support import wait_until

PLAN = "max-20", "max-30"


def test_a_second_x310_with_no_pps_is_named(start_air):
    air = start_air(model="x310", tx_boards=2, miswire=[["pps", 1]])
    with pytest.raises(LinkFailure, match="times do not align: A001 gets no PPS"):
        stbd.usrp_sink(CONFIG, air.tx_args, PLAN[0])


def test_a_b210_of_an_array_with_no_pps_is_named(start_air):
    air = start_air(model="b210", tx_boards=2, miswire=[["pps", 0]])
    with pytest.raises(LinkFailure, match="A000 gets no PPS"):
        stbd.usrp_sink(CONFIG, air.tx_args.split(";"), PLAN[0])


@pytest.mark.parametrize(
    ("args", "settings", "cause"),
    [
        (["serial=A", "serial=A"], {}, "the same device is given twice"),
        ("serial=A;type=b200", {}, "needs its own serial="),
        ("serial=A;serial=B", {"time_source": "internal"}, "one 10 MHz and PPS"),
        ("serial=A;serial=B;serial=C", {}, "3 devices are too many for a link of 2 antennas"),
        (7, {}, "a string or a list"),
    ],
)
def test_an_array_that_cannot_work_never_reaches_uhd(monkeypatch, args, settings, cause):
    monkeypatch.setattr("gnuradio.stbd.radio.uhd.radios.Usrp", None)
    with pytest.raises(BadInput, match=cause):
        stbd.usrp_sink(CONFIG, args, 10, **settings)


@pytest.mark.parametrize(
    ("antennas", "boards", "rate", "clock"), [(3, 2, 10e6, 10e6), (4, 3, 7e6, 28e6)]
)
def test_b210s_with_uneven_shares_have_one_master_clock(start_air, antennas, boards, rate, clock):
    air = start_air(antennas, model="b210", tx_boards=boards)
    sink = stbd.usrp_sink(stbd.LinkConfig(antennas, 1, symbol_rate=rate / 2), air.tx_args, PLAN[0])
    assert [each.block.get_clock_rate(0) for each in sink._radio.devices] == [clock] * boards


def test_b210s_that_are_given_different_master_clocks_are_refused(start_air):
    args = start_air(model="b210", tx_boards=2).tx_args + ",master_clock_rate=20e6"
    with pytest.raises(BadInput, match="master clocks of 40, 20 MHz"):
        stbd.usrp_sink(CONFIG, args, PLAN[0])


def test_a_b210_with_a_gpsdo_is_not_blamed_on_its_10_mhz_cable(start_air):
    air = start_air(model="b210", tx_boards=2, gpsdo=True)
    with pytest.raises(BadInput, match="B210 A001 takes no external 10 MHz while it has a GPSDO"):
        stbd.usrp_sink(CONFIG, air.tx_args, PLAN[0])


def test_each_end_says_which_connector_it_uses(start_air):
    bench = Bench(start_air(model="b210"), PLAN)
    assert (bench.sink.stats()["port"], bench.source.stats()["port"]) == ("TX/RX", "RX2")


def test_a_b210_sends_the_end_of_a_burst(start_air):
    bench = Bench(start_air(model="b210", patience=60), PLAN)
    with running(bench.graph):
        wait_until(bench.dues)
        bench.send(np.full(FRAME_LEN, 0.25))
        wait_until(lambda: bench.sink.stats()["starved_bursts"])
        bench.send(np.full(FRAME_LEN, 0.5))
        wait_until(lambda: np.any(np.abs(bench.signal()) > 0.4))
    assert np.sum(np.abs(bench.signal()) < 0.4) == FRAME_LEN


@pytest.mark.parametrize("serials", ["serial0=A000,serial1=A001", "serial0=A000"])
def test_b210s_are_not_opened_by_numbered_serials(start_air, serials):
    air = start_air(4, model="b210")
    args = air.tx_args.partition("serial=")[0] + serials
    with pytest.raises(BadInput, match=r"opened the B210 A001.*--args once for each"):
        stbd.usrp_sink(CONFIG, args, PLAN[0])


def test_an_x410_is_flat_to_the_edge_of_the_band(start_air):
    bench = Bench(start_air(model="x410", patience=60), PLAN)
    with running(bench.graph):
        bench.send(0.25 * np.exp(2j * np.pi * 0.3 * np.arange(FRAME_LEN)))
        wait_until(lambda: len(bench.signal()) > FRAME_LEN / 2)
    assert np.abs(bench.signal()[1000 : FRAME_LEN // 2]) == pytest.approx(0.25, rel=0.02)


@pytest.mark.parametrize(("more", "least", "most"), [("", 4, 13), (",num_send_frames=16", 0, 1.7)])
def test_a_b210_is_given_room_for_the_lead_unless_told_otherwise(start_air, more, least, most):
    air = start_air(model="b210", patience=60)
    bench = Bench(air, PLAN, Frames(), lead=0.02, more=more)
    with running(bench.graph):
        wait_until(lambda: len(bench.signal()) > FRAME_LEN)
    assert least < 1e3 * air.ask()["most_queued"] / CONFIG.sample_rate < most
