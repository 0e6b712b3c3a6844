from functools import cache

import numpy as np
import pytest
from gnuradio.stbd import LinkConfig
from gnuradio.stbd.channels import draw_taps
from gnuradio.stbd.phy.pulse import root_raised_cosine
from gnuradio.stbd.phy.samples import Clock, SampleHistory
from gnuradio.stbd.phy.sounding import Sounding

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


def sounded(layout, taps, late):
    """A history that holds a sounding through `taps` (M, L), `late` symbols after its place."""
    sent = layout.extend(Sounding(layout).symbols())
    symbols = sum(np.convolve(row, own) for row, own in zip(sent, taps, strict=True))
    times = 2 * (layout.sounding_start + late + np.arange(len(symbols)))
    pulse = root_raised_cosine(np.arange(-20, 21) - times[0] % 1, 2)
    stuffed = np.zeros(2 * layout.report_time, complex)
    stuffed[times.astype(int)] = symbols
    history = SampleHistory(2, look_back=0)
    history.learns_spurs = False
    history.fill(np.convolve(stuffed, pulse, "same"), 0, len(stuffed))
    return history


@pytest.mark.parametrize("late", [0, 0.01, 0.3, -0.35])
def test_a_sounding_is_read_at_the_timing_of_its_reference(late):
    layout = LinkConfig().layout
    taps = np.pad(draw_taps("paper", 1, 4, np.random.default_rng(0))[0], ((0, 0), (4, 3)))
    reader, history, clock = Sounding(layout).reader(), sounded(layout, taps, late), Clock(0, 2, 0)
    shift, squared_correlation, _, responses, measured = reader.read(history, clock, 1j * taps)
    assert (shift, squared_correlation) == pytest.approx((late, 1), abs=2e-3)
    np.testing.assert_allclose(measured, taps, atol=5e-3)
    assert np.array_equal(measured, responses[Sounding(layout).window])
    assert reader.read(history, clock, None)[:2] == (0, 1)
    assert reader.read(history, clock, taps[::-1])[1] < 0.5
    with pytest.raises(ValueError, match="reference does not fit"):
        reader.read(history, clock, taps[1:])
