"""What an end keeps from frame to frame does not grow with the number of frames."""

import tracemalloc
import weakref

import numpy as np
from gnuradio.stbd import LinkConfig
from gnuradio.stbd.phy import announced_taps
from gnuradio.stbd.phy.combining import Combiners
from gnuradio.stbd.phy.framing import FrameBuilder
from gnuradio.stbd.phy.header import ControlInfo, Grant, Header
from gnuradio.stbd.phy.mcs import Mcs

CONFIG = LinkConfig(users=3, schedule="fair", waveform=2)


def control(users, seed):
    shape = len(users), CONFIG.antennas, 2 * CONFIG.taps
    taps = np.random.default_rng(seed).standard_normal(shape).view(complex)
    rounded, _ = announced_taps.quantise(taps, np.full(len(users), 0.01))
    grants = tuple(Grant(user, Mcs(2, 4), 0, 0, 20.0) for user in users)
    return ControlInfo(seed, grants, announced_taps.pack(rounded))


def test_a_user_keeps_one_combiner_for_each_of_its_groups():
    combiners, groups = Combiners(0), [(0, 1), (0, 2), (0, 1, 2)]
    made = [weakref.ref(combiners(CONFIG, "jpbd", control(groups[n % 3], n))) for n in range(9)]
    assert [each() is not None for each in made] == [False] * 6 + [True] * 3
    for n in 6, 7, 8:
        assert combiners(CONFIG, "jpbd", control(groups[n % 3], n)) is made[n]()


def test_two_blocks_of_one_user_share_a_design_and_take_it_with_them():
    ends = [Combiners(1), Combiners(1)]
    first, second = (weakref.ref(end(CONFIG, "jpbd", control((0, 1), 0))) for end in ends)
    assert first() is second() is not None
    ends.clear()
    assert first() is None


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
