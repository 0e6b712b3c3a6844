import numpy as np
import pytest
from gnuradio.stbd import LinkConfig
from gnuradio.stbd._native import Pilots, fit_timing, squared_correlation, timing_error


def noise(*shape, seed=0):
    return np.random.default_rng(seed).standard_normal((*shape, 2)).view(complex)[..., 0]


def test_timing_errors_are_the_least_squares_step():
    known, slopes = noise(3, 37), noise(3, 37, seed=1)
    late = np.array([0.1, -0.03, 2.0])
    errors = list(map(timing_error, (1 - 2j) * known - late[:, None] * slopes, slopes, known))
    assert errors == pytest.approx([0.1, -0.03, 0.5], abs=1e-5)


def test_silence_tells_nothing_about_timing():
    assert timing_error(np.zeros(8), np.zeros(8), noise(8)) == 0


def test_the_pilots_gains_and_sinr_are_those_of_least_squares():
    pilots = Pilots(LinkConfig(block_len=67), 0)
    heard = (1 - 2j) * pilots.runs + 0.1 * noise(*pilots.runs.shape)
    fits = [np.linalg.lstsq(a[:, None], b, None) for a, b in zip(pilots.runs, heard, strict=True)]
    gains, errors = np.array([each[0][0] for each in fits]), np.array([each[1][0] for each in fits])
    fit = pilots.fit(heard)
    assert fit.gains == pytest.approx(gains, rel=1e-5)
    assert 1 / fit.sinr == pytest.approx(np.mean(errors / abs(gains) ** 2) / 67 * 68 / 66, rel=1e-3)


def test_rows_that_do_not_match_are_refused():
    with pytest.raises(ValueError, match="do not match"):
        timing_error(noise(5), noise(5), noise(6))


def test_likeness():
    assert squared_correlation(np.array([3j, 4]), np.array([1, 0])) == pytest.approx(9 / 25)
    assert squared_correlation(np.zeros(2), np.ones(2)) == 0


def test_a_line_follows_the_runs_by_their_weight():
    known, times = noise(4, 400), [10.0, 20.0, 30.0, 40.0]
    slopes = noise(4, 400, seed=1) * np.array([1, 2, 1, 0])[:, None]
    late = np.array([0.01, 0.03, 0.05, -0.4])
    both = np.stack([known - late[:, None] * slopes, slopes])
    assert fit_timing(both, known, times) == pytest.approx((-0.01, 0.002), abs=1e-5)


def test_one_run_or_none_gives_no_slope():
    known, slopes = noise(2, 50), noise(2, 50, seed=1) * np.array([[1], [0]])
    both = np.stack([known - 0.1 * slopes, slopes])
    assert fit_timing(both, known, [40.0, 2000.0]) == pytest.approx((0.1, 0), abs=1e-5)
    assert fit_timing(0 * both, known, [40.0, 2000.0]) == (0, 0)
