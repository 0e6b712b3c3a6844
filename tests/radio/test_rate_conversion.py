import math

import numpy as np
import pytest
from gnuradio.stbd import BadInput
from gnuradio.stbd.radio.resampler import RateConverter


def tone(hertz, rate, count):
    return np.exp(2j * np.pi * hertz / rate * np.arange(count))


def in_pieces(convert, samples):
    cuts = sorted([0, 1, 1, 2, *np.random.default_rng(0).integers(0, len(samples), 30)])
    return np.concatenate([*map(convert, np.split(samples, cuts)), convert.flush()])


@pytest.mark.parametrize("rate", [6.7e6, 7.68e6, 9.999e6, 10e6, 12.5e6, 20e6, 61.44e6, 200e6])
def test_the_band_passes_unchanged_to_its_edges_and_nothing_is_lost(rate):
    count = int(rate * 5e-4)
    for hertz in -3.125e6, 1e5, 2e6, 3.125e6:
        out = in_pieces(RateConverter(rate, 10e6, 6.25e6), tone(hertz, rate, count))
        assert len(out) == pytest.approx(math.ceil(count * 10e6 / rate), abs=0.5)
        error = (out - tone(hertz, 10e6, len(out)))[100:-100]
        assert np.mean(abs(error) ** 2) < 1e-6


@pytest.mark.parametrize("hertz", [6.9e6, -9e6, 12e6])
def test_a_neighbour_does_not_fold_into_the_band(hertz):
    out = in_pieces(RateConverter(25e6, 10e6, 6.25e6), tone(hertz, 25e6, 9000))
    assert np.mean(abs(out[100:-100]) ** 2) < 1e-6


@pytest.mark.parametrize("rate", [0, 1e3, 1e12, math.nan])
def test_an_absurd_ratio_is_refused(rate):
    with pytest.raises(BadInput, match="factor of 128"):
        RateConverter(rate, 10e6)
