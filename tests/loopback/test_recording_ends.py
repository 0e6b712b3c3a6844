"""Runs that outlast a recorded channel."""

import pytest
from channels.test_recording_times import EVEN, recording
from gnuradio import blocks, stbd
from gnuradio.stbd.sim.loopback import Conditions, Loopback
from gnuradio.stbd.study.goodput.model import Model
from gnuradio.stbd.study.goodput.phy_abstraction import Scene


@pytest.fixture(autouse=True)
def in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_loopback_and_design_stop_at_the_recordings_end(tmp_path):
    link, channel = stbd.LinkConfig(), recording(EVEN[:6], doppler=10)
    (file := tmp_path / "data").write_bytes(bytes(500_000))
    run = Loopback(link, channel, Conditions(), [file] * 2, tmp_path)
    with pytest.raises(stbd.LinkFailure, match=r"outlasts the moving channel's 0\.01 s"):
        run.run()
    assert run.transmitter.encoder.symbols < 0.02 * link.symbol_rate
    with pytest.raises(stbd.BadInput, match="outlasts"):
        Model(Scene(channel, 25)).predict(link)
    assert Model(Scene(channel.at_speed(0.2), 25, file_bytes=50_000)).predict(link, 2).mean > 5


def test_rehearse_stops_there_too(run_stbd):
    recording(EVEN[:6], doppler=10)
    result = run_stbd("rehearse", "--channel", "h.npz", "--json")
    assert (result.returncode, result.stdout) == (1, "")
    assert "outlasts" in result.stderr.splitlines()[-1]


@pytest.mark.parametrize("size, repeat", [(100, False), (30_000, False), (30_000, True)])
def test_a_flowgraphs_transfer_fails_if_it_met_a_turn(size, repeat):
    link, graph, taps = (
        stbd.LinkConfig(mcs="qpsk-1/2"),
        stbd.top_block(),
        recording(EVEN[:6], doppler=8).taps,
    )
    tx = stbd.transmitter(link, csi=taps, snr=25)
    air = stbd.multipath_channel(link, "h.npz", repeat=repeat)
    for antenna in range(4):
        graph.connect((tx, antenna), (air, antenna))
    for user in range(2):
        graph.connect((air, user), blocks.null_sink(8))
        tx.send_pdu(user, bytes(size))
    tx.close()
    if size > 100 and not repeat:
        with pytest.raises(stbd.LinkFailure, match="set repeat"):
            graph.run()
    else:
        graph.run()
        assert (tx.encoder.symbols > 0.03 * link.symbol_rate) == repeat
