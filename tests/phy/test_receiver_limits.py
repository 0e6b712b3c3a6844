"""Whatever a cheap receiver does within the documented limits, a file gets through."""

import numpy as np
import pytest
from gnuradio import blocks, stbd
from gnuradio.stbd.channels import draw_taps
from hypothesis import example, given, settings
from hypothesis import strategies as st
from phy.reference import noise, resampled, turned

CONFIG = stbd.LinkConfig(power="equal")
SIZE = 12_000


@pytest.fixture(scope="module")
def heard(tmp_path_factory):
    """User 1's samples without noise, at a rate for 15 dB, and the file that they carry."""
    sent = tmp_path_factory.mktemp("limits") / "sent"
    sent.write_bytes(np.random.default_rng(0).bytes(SIZE))
    taps = draw_taps("paper", 2, 4, np.random.default_rng(2))
    graph, sinks = stbd.top_block(), [blocks.vector_sink_c() for _ in range(4)]
    tx = stbd.transmitter(CONFIG, csi=taps, snr=15, files=[sent, sent])
    for antenna, sink in enumerate(sinks):
        graph.connect((tx, antenna), sink)
    graph.run()
    antennas = [sink.data() for sink in sinks]
    return sum(map(np.convolve, antennas, np.kron(taps[1], [1, 0]))), sent


@settings(max_examples=40)
@given(
    hertz=st.floats(-1.25e6, 1.25e6),
    ppm=st.floats(-200, 200),
    delay=st.floats(0, 20_000),
    level_db=st.floats(-100, 100),
    dc=st.complex_numbers(max_magnitude=3),
    snr_db=st.floats(15, 45),
)
@example(hertz=1.25e6, ppm=-200, delay=0.5, level_db=-100, dc=3, snr_db=15)
@example(hertz=-1.25e6, ppm=200, delay=0, level_db=100, dc=-3j, snr_db=45)
def test_every_draw_delivers(heard, hertz, ppm, delay, level_db, dc, snr_db):
    clean, sent = heard
    samples = turned(resampled(clean, ppm, delay), hertz / CONFIG.sample_rate)
    samples = (samples + dc + noise(len(samples)) * 10 ** (-snr_db / 20)) * 10 ** (level_db / 20)
    samples.astype(np.complex64).tofile(sent.with_name("heard"))

    graph, rx = stbd.top_block(), stbd.receiver(CONFIG, 1)
    file = stbd.file_sink(sent.with_name("got"))
    graph.connect(blocks.file_source(8, str(sent.with_name("heard"))), rx)
    graph.msg_connect(rx, "data", file, "data")
    graph.run()
    assert file.complete.is_set()
    assert sent.with_name("got").read_bytes() == sent.read_bytes()
