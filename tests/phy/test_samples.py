from functools import cache

import numpy as np
import pytest
from gnuradio.stbd.phy.pulse import root_raised_cosine
from gnuradio.stbd.phy.samples import Clock, SampleHistory

pytestmark = pytest.mark.usefixtures("instruction_set")


@cache
def case(sps, ppm, inverted):
    count = 1100 * sps
    samples = np.random.default_rng(0).standard_normal(2 * count, np.float32).view(np.complex64)
    clock = Clock(3.3, sps * (1 + ppm * 1e-6), 0.2, inverted)
    times = np.arange(count) - clock.origin
    turned = (samples.conj() if inverted else samples) * np.exp(-0.2j * times / clock.step)

    def filtered(symbol):
        lags = clock.step * symbol - times
        near = abs(lags) < 10 * sps
        return root_raised_cosine(lags[near], sps) @ turned[near]

    reads = (0, 1), (-20.25, 17), (7.5, 1100)
    return samples, clock, {start: [filtered(start + i) for i in range(n)] for start, n in reads}


@pytest.mark.parametrize("sps, ppm", [(2, 0), (2, -250), (2, 99), (2, -99), (3, 20), (16, 0)])
@pytest.mark.parametrize("inverted", [False, True])
def test_symbols_are_the_matched_filters_output(sps, ppm, inverted):
    samples, clock, reads = case(sps, ppm, inverted)
    history = SampleHistory(sps, look_back=0)
    assert history.fill(samples, 0, len(samples)) == len(samples)
    for start, expected in reads.items():
        heard = history.symbols(clock, [start], len(expected))
        np.testing.assert_allclose(heard, expected, atol=0.015)
