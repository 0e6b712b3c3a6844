"""What an end keeps from frame to frame does not grow with the number of frames."""

import tracemalloc

import numpy as np
from gnuradio.stbd import LinkConfig
from gnuradio.stbd.phy.framing import FrameBuilder
from gnuradio.stbd.phy.header import Header

CONFIG = LinkConfig()


def test_ever_longer_frames_are_built_in_the_same_memory():
    def build(builder, control_symbols):
        header = Header(0, 0, "jpbd", control_symbols=control_symbols)
        builder.payload(header)[:] = 0.5
        return builder.built(header, b"")

    builder = FrameBuilder(CONFIG)
    first = build(builder, 0).copy()
    tracemalloc.start()
    try:
        for count in range(1, 40):
            build(builder, count)
        assert tracemalloc.get_traced_memory()[1] < first.nbytes / 10
    finally:
        tracemalloc.stop()
    assert np.array_equal(build(builder, 0), first)
