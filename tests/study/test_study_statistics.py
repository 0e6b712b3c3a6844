import numpy as np
import pytest
from gnuradio.stbd.study.claims.verdicts import Claim, Finding
from gnuradio.stbd.study.statistics import Estimate, derived, estimate, ratio, trials_needed


def covers(interval, truth):
    return np.mean((interval.low <= truth) & (truth <= interval.high))


def test_intervals_cover_the_truth_19_times_in_20():
    rng = np.random.default_rng(0)
    bottom = rng.normal(4, 1, (12, 4000))
    top = 2 * bottom + rng.normal(0, 1, bottom.shape)
    assert covers(estimate(bottom), 4) == pytest.approx(0.95, abs=0.012)
    assert covers(ratio(top, bottom), 2) == pytest.approx(0.95, abs=0.012)


def test_a_derived_figure_pairs_the_channels_that_both_sides_ran():
    first, second = np.random.default_rng(1).normal(size=(2, 30))
    paired = derived(np.subtract, first, second[:20])
    np.testing.assert_allclose(paired, estimate(first[:20] - second[:20]))


def test_halving_the_margin_takes_four_times_the_channels():
    samples = np.random.default_rng(2).normal(10, 1, 50)
    mean, margin = estimate(samples)
    assert trials_needed(samples, margin / mean / 2) in (200, 201)


HOLDS, FAILS, UNCLEAR = (Finding("", Estimate(mean, 0.2), 1, 2) for mean in (1.5, 2.3, 1.9))


@pytest.mark.parametrize(
    ("findings", "verdict"),
    [
        ([HOLDS], "holds"),
        ([FAILS], "fails"),
        ([Finding("", Estimate(0.7, 0.2), least=1)], "fails"),
        ([Finding("", Estimate(np.nan, np.nan), least=1)], "unclear"),
        ([HOLDS, UNCLEAR], "unclear"),
        ([FAILS, UNCLEAR], "fails"),
        ([HOLDS, FAILS], "partly"),
        ([], "not measured"),
    ],
)
def test_a_verdict_needs_the_whole_interval(findings, verdict):
    assert Claim("name", "paper", "text", tuple(findings)).verdict == verdict
