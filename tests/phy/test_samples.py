from functools import cache

import numpy as np
import pytest
from gnuradio.stbd import LinkConfig, _native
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
    config, sounding = LinkConfig(), Sounding(LinkConfig().layout)
    taps = np.pad(draw_taps("paper", 1, 4, np.random.default_rng(0))[0], ((0, 0), (4, 3)))
    rare = (lambda _: (1, _native.Header(method="jpbd"))), sounding.repaired  # It has no header.
    reader = _native.HeadReader(config, sounded(config.layout, taps, late), sounding.inverse, *rare)
    head = reader.read(clock := Clock(0, 2, 0), 1j * taps)
    assert (head.clock.origin / 2, head.squared_correlation) == pytest.approx((late, 1), abs=2e-3)
    np.testing.assert_allclose(head.responses[sounding.window], taps, atol=5e-3)
    assert reader.read(clock, None).clock.origin == 0
    assert reader.read(clock, taps[::-1]) is None
    with pytest.raises(ValueError, match="reference does not fit"):
        reader.read(clock, taps[1:])


@pytest.mark.parametrize(("piece", "skew"), [(97, -1), (5000, 1)])
def test_the_excision_filter_and_the_pairing_do_not_depend_on_how_samples_come(piece, skew):
    rng, history = np.random.default_rng(0), SampleHistory(1, look_back=3000)
    samples, taps = (rng.normal(size=2 * n).view(complex).astype("c8") for n in (400_000, 225))
    history.learns_spurs, history.iq_skew = False, skew
    history.set_excision(taps)
    for end in range(piece, len(samples), piece):
        history.move_on_to(Clock(end - piece, 1, 0))
        history.fill(samples, history.end, end)
    paired = np.roll(samples.real, max(skew, 0)) + 1j * np.roll(samples.imag, max(-skew, 0))
    clock = Clock(start := end - 2000, 1, 0)
    expected = np.convolve(paired, taps, "same")[start : start + 1800]
    np.testing.assert_allclose(history.symbols(clock, [0], 1800), expected, atol=1e-3)
    history.set_excision(())
    np.testing.assert_allclose(history.symbols(clock, [0], 2000), paired[start:end], atol=1e-6)


@pytest.mark.parametrize("bits", [0, 2, 6, 12])
@pytest.mark.parametrize("count", [1, 64, 1000])
def test_each_spans_error_is_that_to_the_nearest_points(bits, count):
    symbols = np.random.default_rng(0).normal(size=2 * count).view(complex).astype("c8")
    nearest = _native.modulate(_native.decide(symbols, bits), bits) if bits else 0
    errors = np.split(abs(symbols - nearest) ** 2, range(64, count, 64))
    means = _native.span_means(symbols, bits)
    np.testing.assert_allclose(means, [each.mean() for each in errors], rtol=1e-3)
    symbols[0] = np.nan
    assert _native.span_means(symbols, bits)[0] > 1e20
