"""The dashboard's figures, against what the link really does."""

import subprocess

import numpy as np
import pytest
from blocks.test_streams import endless, link_between, nowhere
from gnuradio import blocks, stbd
from gnuradio.stbd.blocks.gui.link_meter import LinkMeter
from radio.support import running
from support import wait_until


def look(graph, *meters, frames=60):
    """Leaves each meter with a point that covers only what happened from now on."""
    for _ in range(2):
        until = graph.tx.encoder.frames + frames
        wait_until(lambda until=until: graph.tx.encoder.frames > until)
        for meter in meters:
            meter.update()


@pytest.mark.parametrize("method", ["tr", "trbd", "jpbd", "stmmse", "stthp"])
def test_who_hears_whom_follows_the_measured_sinr(method):
    link = stbd.LinkConfig(users=3, frame_len=4096, method=method, power="equal")
    graph = link_between(endless(3), nowhere(3), link)
    meter = LinkMeter([graph.tx, *graph.users])
    with running(graph):
        look(graph, meter, frames=20)
    powers, measured = 10 ** (meter.coupling_db / 10), [rx.stats()["sinr_db"] for rx in graph.users]
    signal = np.diag(powers)
    without_echoes = 10 * np.log10(signal / (1 + powers.sum(axis=1) - signal))
    if method in ("tr", "trbd"):  # A user's own echoes count as its signal.
        assert (without_echoes > measured).all()
        assert (without_echoes < 8).all() if method == "tr" else (without_echoes > 15).all()
    else:
        assert without_echoes == pytest.approx(measured, abs=1.0)


def test_either_end_alone_gives_the_links_figures_and_words():
    graph = link_between([*endless(1), blocks.vector_source_b([])], nowhere())
    both, tx, rx = meters = [
        LinkMeter(p) for p in ([graph.tx, graph.users], [graph.tx], graph.users)
    ]
    with running(graph):
        look(graph, *meters)
        goodput = graph.tx.user_stats()[0]["goodput"] * 5
        for meter in meters:
            rate, bler, sinr_db = meter.users[0].points[-1]
            assert rate == pytest.approx(goodput, rel=0.15) and bler < 0.1 and 27 < sinr_db < 32
            assert not meter.users[0].trouble and "qam" in meter.users[0].mcs
        assert [meter.users[1].trouble for meter in meters] == ["No data", "No data", "Not served"]
        errors = both.users[0].glimpse.errors
        assert -10 * np.log10(np.var(errors)) == pytest.approx(sinr_db, abs=1.5)
        assert np.isnan(tx.coupling_db[1]).all() and rx.coupling_db is None

        graph.tx.set_mcs("4096qam-uncoded")
        look(graph, *meters)
        assert {(m.users[0].trouble, m.users[0].points[-1][1]) for m in meters} == {
            ("Nothing decodes", 1)
        }


def test_a_user_that_hears_nothing_is_named_at_both_ends():
    graph = link_between(endless(), nowhere(), snr=[25, -40])
    meters = LinkMeter([graph.tx]), LinkMeter(graph.users)
    with running(graph):
        look(graph, *meters, frames=12)
    assert [meter.users[1].trouble for meter in meters] == ["No reports", "No signal"]


@pytest.mark.parametrize(("count", "cause"), [(0, "needs a transmitter"), (2, "several links")])
def test_it_needs_one_link(count, cause):
    with pytest.raises(stbd.BadInput, match=cause):
        LinkMeter([stbd.transmitter(stbd.LinkConfig()) for _ in range(count)])


@pytest.mark.parametrize("name", ["clip.mp4", "-a: b.png", "still.jpg", "loop.gif"])
def test_a_picture_of_ones_own_plays_again_and_again(tmp_path, name):
    make = "ffmpeg -v error -f lavfi -i testsrc=size=101x200:rate=15 -vf scale=100:200 -frames:v"
    subprocess.run([*make.split(), "1" if name[-1] == "g" else "2", tmp_path / name], check=True)
    graph, sink = stbd.top_block(), blocks.vector_sink_b()
    graph.connect(stbd.picture_source(0, tmp_path / name), sink)
    with running(graph):
        wait_until(lambda: bytes(sink.data()).count(b"\xff\xd9") > 5, 20)


def test_a_file_that_holds_no_picture_is_refused(tmp_path):
    (tmp_path / "text").write_text("no video")
    for name, cause in ("text", "finds no pictures"), ("absent", "no such file"):
        with pytest.raises(stbd.BadInput, match=cause):
            stbd.picture_source(0, tmp_path / name)
    with pytest.raises(stbd.BadInput, match="needs a window"):
        stbd.picture_sink()
