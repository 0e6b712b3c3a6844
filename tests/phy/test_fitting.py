import numpy as np
import pytest
from gnuradio.stbd.phy.fitting import fit_gains, fit_timing, squared_correlation, timing_errors


def noise(*shape, seed=0):
    return np.random.default_rng(seed).standard_normal((*shape, 2)).view(complex)[..., 0]


def test_timing_errors_are_the_least_squares_step():
    known, slopes = noise(3, 37), noise(3, 37, seed=1)
    late = np.array([0.1, -0.03, 2.0])
    errors, weights = timing_errors((1 - 2j) * known - late[:, None] * slopes, slopes, known)
    assert errors == pytest.approx([0.1, -0.03, 0.5], abs=1e-5)
    assert min(weights) > 0


def test_silence_tells_nothing_about_timing():
    assert timing_errors(np.zeros((1, 8)), np.zeros((1, 8)), noise(1, 8)) == ([0], [0])


def test_gains_and_residuals_match_numpy():
    heard, known = noise(4, 19), noise(4, 19, seed=1)
    for row, (gain, residual) in enumerate(zip(*fit_gains(heard, known), strict=True)):
        expected, rest, *_ = np.linalg.lstsq(known[row, :, None], heard[row], rcond=None)
        assert (gain, residual) == pytest.approx((expected[0], rest[0]), rel=1e-5)


def test_rows_that_do_not_match_are_refused():
    with pytest.raises(ValueError, match="do not match"):
        fit_gains(noise(2, 5), noise(2, 6))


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
