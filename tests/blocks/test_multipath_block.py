"""The channel block on a measured channel, whose gain is seldom 0 dB."""

import numpy as np
import pytest
from gnuradio import blocks, stbd


@pytest.mark.parametrize("gain_db", [-58, 30])
@pytest.mark.parametrize("normalise", [False, True])
def test_the_gain_is_named_unless_it_is_taken_out(gain_db, normalise, caplog):
    link = stbd.LinkConfig(antennas=1, users=1, taps=1, sps=1)
    gain = 10 ** (gain_db / 20)
    air = stbd.multipath_channel(link, np.full((1, 1, 1), gain), snr=200, normalise=normalise)
    graph, sink = stbd.top_block(), blocks.vector_sink_c()
    graph.connect(blocks.vector_source_c([1j] * 100), air, sink)
    graph.run()
    assert sink.data() == pytest.approx([1j if normalise else 1j * gain] * 100, rel=1e-5)
    assert (f"mean gain of {gain_db:+}.0 dB" in caplog.text) != normalise
