"""The study's numbers, against figures worked out independently from the literal equations."""

from dataclasses import replace

import joblib
import numpy as np
import pytest
from gnuradio import stbd
from gnuradio.stbd.study import error_rates
from gnuradio.stbd.study.checkpoint import Checkpoint
from gnuradio.stbd.study.claims import judge
from gnuradio.stbd.study.error_rates import uniform_rate
from gnuradio.stbd.study.plan import plan
from gnuradio.stbd.study.points import Results, Series
from gnuradio.stbd.study.runner import run_points
from gnuradio.stbd.study.settings import Settings
from gnuradio.stbd.study.source import Source
from gnuradio.stbd.study.trials import TRIALS
from scipy.special import erfc

# Equal-power sum rates at 20, 30, 40 and 50 dB, for M = 8 and B = 30.
LITERAL = {
    (2, "tr"): [2.97, 3.47, 3.54, 3.54],
    (2, "trbd"): [3.59, 4.72, 4.91, 4.93],
    (2, "ebd"): [4.99, 7.56, 8.20, 8.27],
    (2, "jpbd"): [5.42, 10.46, 15.68, 20.92],
    (6, "tr"): [4.23, 5.08, 5.19, 5.20],
    (6, "trbd"): [4.04, 7.97, 9.00, 9.12],
    (6, "ebd"): [4.92, 11.68, 14.10, 14.42],
    (6, "jpbd"): [0.20, 1.76, 9.19, 22.98],
}


def run(settings, schemes):
    points = [point for point in plan(settings, 9) if point.scheme in schemes]
    return run_points(points, settings, Source(), Checkpoint(joblib.Parallel(1), None))


def verdicts(results):
    return {claim.name: claim.verdict for claim in judge(results)}


@pytest.fixture(scope="module")
def sum_rates():
    schemes = ("tr", "trbd", "ebd", "jpbd", "stzf", "stmmse", "ofdm-rzf", "dpc")
    return run(Settings(("interference", "sum-rate"), trials=10), schemes)


@pytest.mark.parametrize(("users", "scheme"), LITERAL)
def test_equal_power_rates_match_the_literal_equations(sum_rates, users, scheme):
    mean, margin = sum_rates.one("sum-rate", users=users, scheme=scheme).estimate("sum_rate_equal")
    assert (abs(mean[1:5] - LITERAL[users, scheme]) < 1.5 * margin[1:5]).all()


def test_optimised_powers_lie_between_equal_powers_and_the_ceiling(sum_rates):
    for series in sum_rates.select("sum-rate"):
        ceiling = sum_rates.one("sum-rate", scheme="dpc", users=series.point.users)
        assert (series.samples["sum_rate"] >= series.samples["sum_rate_equal"] - 1e-9).all()
        assert (series.samples["sum_rate"] <= ceiling.samples["sum_rate"]).all()


def test_verdicts_on_the_sum_rates(sum_rates):
    found = verdicts(sum_rates)
    assert found["jpbd_multiplexing_gain"] == found["isi_bounds_the_rate"] == "holds"
    assert found["stmmse_matches_ofdm"] == "holds"
    assert found["precoding_alone_leaves_isi"] == "fails"
    assert found["six_db_per_doubling"] == "not measured"


def test_interference_is_measured_and_not_assumed(sum_rates):
    for scheme in ("jpbd", "stzf"):
        for levels in sum_rates.one("interference", scheme=scheme).samples.values():
            assert ((levels > -320) & (levels < -100)).all()


def test_verdicts_follow_the_data(sum_rates):
    swap = {"jpbd": "ebd", "ebd": "jpbd"}
    swapped = [
        Series(replace(s.point, scheme=swap.get(s.point.scheme, s.point.scheme)), s.samples)
        for s in sum_rates.series
    ]
    found = verdicts(Results(swapped))
    assert found["jpbd_multiplexing_gain"] == found["jpbd_removes_isi"] == "fails"


def test_the_qam_formula_has_the_textbook_cases():
    def tail(x):
        return erfc(x / np.sqrt(2)) / 2

    sinr = np.logspace(-1, 2, 7)
    step = np.sqrt(sinr / 5)
    sixteen = (3 * tail(step) + 2 * tail(3 * step) - tail(5 * step)) / 4
    np.testing.assert_allclose(error_rates.qam_ber(sinr, 2), tail(np.sqrt(sinr)))
    np.testing.assert_allclose(error_rates.qam_ber(sinr, 4), sixteen)


@pytest.mark.parametrize(("bits", "noise"), [(2, 0.4), (4, 0.07), (8, 0.005), (14, 1e-4)])
def test_counted_errors_match_the_formula_at_each_slots_sinr(bits, noise):
    rng = np.random.default_rng(bits)
    taps, noises = Source().draw(2, 4, rng), np.array([noise, 3 * noise])
    made = stbd.design(taps, "jpbd", 20, 1, 40.0, 1.0, "equal")
    counted = error_rates.count_ber(made, taps, noises, bits, 400_000, rng)
    assert counted[0] > 0.005
    np.testing.assert_allclose(counted, error_rates.formula_ber(made, noises, bits), rtol=0.05)


def test_bits_pass_through_the_channel():
    rng = np.random.default_rng(0)
    taps, other = Source().draw(2, 4, rng), Source().draw(2, 4, rng)
    made = stbd.design(taps, "jpbd", 20, 1, 40.0, 1.0, "equal")
    assert error_rates.count_ber(made, taps, np.zeros(1), 4, 4000, rng) == 0
    assert error_rates.count_ber(made, other, np.zeros(1), 4, 4000, rng) > 0.3


def test_csi_error_costs_rate_and_none_costs_nothing():
    taps = Source().draw(2, 8, np.random.default_rng(0))
    for point in plan(Settings(("csi-error",), users=2), 9):
        rng = np.random.default_rng(1)
        rates = TRIALS["csi-error"](replace(point, x=(-200, -10)), taps, rng)["sum_rate_equal"]
        if point.scheme == "stthp":  # Its errors are counted over 2,040 symbols, not computed.
            made = stbd.design(taps, "stthp", 30, 1, 1e4, power="equal", modulo=6**0.5)
            assert rates[0] == pytest.approx(made.rates.sum(), rel=1e-3)
        else:
            exact = TRIALS["block-len"](point, taps, rng)["sum_rate_equal"]
            assert rates[0] == pytest.approx(exact)
        assert rates[1] < rates[0]


def test_stthp_nears_the_capacity_and_loses_at_a_low_snr():
    taps = Source().draw(6, 8, np.random.default_rng(0))
    linear, successive = (
        TRIALS["dirty-paper"](replace(point, x=(0.0, 25.0)), taps, np.random.default_rng(0))
        for point in plan(Settings(("dirty-paper",)), 9)
        if point.users == 6
    )
    assert linear["share_uniform"][1] < linear["share"][1] < 0.9 < successive["share"][1] < 1
    assert successive["share"][0] < linear["share_uniform"][0]


def test_the_rate_without_shaping_meets_its_two_limits():
    low, high = uniform_rate(np.array([0.01, 1e6]))
    assert low == pytest.approx(np.log2(1.01), rel=0.01)
    assert high == pytest.approx(np.log2(1e6 * 6 / (np.pi * np.e)), abs=0.01)


def test_a_point_stops_once_its_interval_is_narrow_enough():
    settings = Settings(("users",), antennas=3, block_len=12, precision=0.04)
    (series,) = run(settings, ["tr"]).series
    mean, margin = series.estimate("sum_rate")
    assert 0.02 < margin / mean <= 0.04
    assert 10 < series.channels < 1000
