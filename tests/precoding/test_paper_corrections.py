"""Each place where the paper as printed is wrong, and the figures that the right version gives."""

import numpy as np
import pytest
from gnuradio import stbd
from gnuradio.stbd.channels.profiles import exponential_profile
from gnuradio.stbd.precoding import Gains, allocate_power
from gnuradio.stbd.precoding.methods.ebd import multiplier
from precoding import reference
from precoding.reference import db, paper_taps, relative_error


def test_the_delay_profile_is_normalised_with_negative_exponents():
    decay = np.exp(-np.arange(9) / 1.5)
    printed = decay * (1 - np.exp(1 / 1.5)) / (1 - np.exp(9 / 1.5))
    right = decay * (1 - np.exp(-1 / 1.5)) / (1 - np.exp(-9 / 1.5))
    assert printed.sum() == pytest.approx(0.0048, abs=5e-5)
    assert right.sum() == pytest.approx(1)
    np.testing.assert_allclose(exponential_profile(9, 1.5), right)
    drawn = abs(paper_taps(128, 64)) ** 2
    np.testing.assert_allclose(drawn.mean(axis=(0, 1)), right, rtol=0.05)


def test_time_reversal_is_normalised_by_the_block_length():
    taps = paper_taps(4, 2)
    design = stbd.design(taps, "tr", 30)
    for user, precoder in enumerate(design.precoders):
        by_block_len = reference.time_reversal(taps[user], 30)
        assert np.linalg.norm(by_block_len) == pytest.approx(1)
        assert relative_error(precoder, by_block_len) < 1e-12


def test_jpbd_sinr_is_b_times_the_printed_one():
    taps = paper_taps(4, 2)
    design = stbd.design(taps, "jpbd", 30, noise_power=0.5)
    for user in range(2):
        values = reference.singular_values(taps, user, 30)[:30]
        printed = design.powers[user] / 0.5 / np.sum(1 / values) ** 2
        assert design.sinr[user] == pytest.approx(30 * printed, rel=1e-9)


@pytest.mark.parametrize("redundancy", [1, 5])
def test_jpbd_diversity_gain_adds_the_redundancy(redundancy):
    taps = paper_taps(4, 2)
    low, high = (stbd.design(taps, "jpbd", 30, redundancy, energy) for energy in (1e9, 2e9))
    multiplexing_gain = high.rates - low.rates
    diversity_gain = (1 - multiplexing_gain) * np.log2(high.sinr / low.sinr)
    np.testing.assert_allclose(diversity_gain, (9 + redundancy - 2) / low.block_period, rtol=1e-4)


def gains_without_iui(desired, isi, block_len=30):
    desired = np.array(desired, float)
    return Gains.from_leaks(desired, np.diag(isi), np.sqrt(desired / block_len), block_len)


def test_power_allocation_has_the_noise_squared_and_drops_users_below_the_multiplier():
    gains, eta = gains_without_iui([4, 2, 0.01], [0.3, 0.02, 0.001]), 0.2
    powers = allocate_power(gains, 100, eta)
    d, i, n = gains.desired, gains.isi, gains.noise
    slopes = eta * n * d / (powers * i + eta * n) / (powers * (d + i) + eta * n) / np.log(2)
    lagrange = slopes[0]

    root = np.sqrt((eta * d * n) ** 2 + 4 * eta * d * i * n * (d + i) / (lagrange * np.log(2)))
    formula = (root - eta * n * (d + 2 * i)) / (2 * i * (d + i))
    np.testing.assert_allclose(powers, np.maximum(formula, 0), rtol=1e-9)
    limits = d / (eta * n * np.log(2))
    assert limits.min() < lagrange < limits.max()
    assert powers[2] == 0


@pytest.mark.parametrize("isi", [1e-6, 1e-12, 1e-30, 0])
def test_power_allocation_becomes_water_filling_as_isi_vanishes(isi):
    gains = gains_without_iui([3, 1, 0.1], [isi] * 3)
    # The floors η·α_N/α_D are 10, 30 and 300, so 100 fills the first two up to 70.
    np.testing.assert_allclose(allocate_power(gains, 100, 1), [60, 40, 0], atol=1e-9 + 100 * isi)


def test_ebd_multiplier_solves_its_equation_when_it_has_a_root():
    for eigenvalues in ([0.5], [3, 0.2, 1e-12], np.linspace(1, 20, 64)):
        mu = multiplier(np.array(eigenvalues, float))
        assert mu > 0
        assert np.sum(eigenvalues / (np.add(eigenvalues, mu)) ** 2) == pytest.approx(1, rel=1e-9)


def test_ebd_is_the_normalised_pseudoinverse_when_its_multiplier_has_no_root():
    taps, block_len, redundancy = paper_taps(64, 2), 4, 9
    matrices = reference.channel(taps, block_len + redundancy - 1)
    basis = reference.null_space(matrices, 0)
    inverse = np.linalg.pinv(reference.centred_drop(4, 20) @ matrices[0] @ basis)
    assert np.linalg.norm(inverse) < 1
    precoder = stbd.design(taps, "ebd", block_len, redundancy).precoders[0]
    assert relative_error(precoder, basis @ inverse / np.linalg.norm(inverse)) < 1e-9


def test_a_one_gain_receiver_measures_less_than_the_sinr_formula(measured):
    taps = stbd.load_channel(measured("office_2x4.npy"))
    design = stbd.design(taps, "ebd", 64, block_energy=95_000, power="equal")
    symbols = reference.noise(2, 64 * 500) / np.sqrt(2)
    heard = reference.through_channel(taps, design.precode(symbols))[0]
    heard += reference.noise(len(heard), seed=1) / np.sqrt(2)
    error = design.combine(0, heard) - symbols[0]
    assert db(design.sinr[0]) == pytest.approx(6.9, abs=0.06)
    assert db(design.one_gain_sinr[0]) == pytest.approx(4.2, abs=0.06)
    assert -db(np.mean(abs(error) ** 2)) == pytest.approx(4.2, abs=0.15)


@pytest.mark.parametrize("antennas, users, redundancy", [(4, 3, 1), (2, 2, 9)])
def test_jpbd_needs_only_b_singular_values(antennas, users, redundancy):
    taps, block_len = paper_taps(antennas, users), 16
    assert (block_len + redundancy - 1) * (antennas - users) < users * (9 - 1)
    design = stbd.design(taps, "jpbd", block_len, redundancy, power="equal")
    desired, isi, iui = reference.energies(taps, design.precoders, design.combiners)
    assert np.all(isi + iui.sum(axis=1) < 1e-14 * desired)


def test_null_spaces_come_from_numerical_rank():
    """By count, three users need more room than this. Their last taps are zero, so they do not."""
    short = reference.noise(3, 3, 2)
    padded = stbd.design(np.pad(short, ((0, 0), (0, 0), (0, 7))), "jpbd", 8, redundancy=3)
    np.testing.assert_allclose(padded.sinr, stbd.design(short, "jpbd", 8, redundancy=3).sinr, 1e-7)
    with pytest.raises(ValueError, match="infeasible"):
        stbd.design(reference.noise(3, 3, 9), "jpbd", 8, redundancy=3)


def test_a_transmitter_alone_can_remove_isi():
    taps = paper_taps(8, 2)
    design = stbd.design(taps, "stzf", 30)
    assert np.count_nonzero(design.combiners) == 2 * 30
    desired, isi, iui = reference.energies(taps, design.precoders, design.combiners)
    assert np.all(db((isi + iui.sum(axis=1)) / desired) < -270)


def test_doubling_the_antennas_gains_less_than_6_db():
    def mean_db(antennas):
        channels = (paper_taps(antennas, 2, seed) for seed in range(24))
        return np.mean([db(stbd.design(h, "jpbd", 100, power="equal").sinr) for h in channels])

    np.testing.assert_allclose(np.diff([mean_db(4), mean_db(8), mean_db(16)]), [4.6, 3.8], atol=0.6)


# Ergodic sum rates at P_max/η = 20, 30, 40 and 50 dB, for M = 8, B = 30 and equal powers.
@pytest.mark.parametrize(
    "users, method, redundancy, expected",
    [
        (2, "tr", 9, [2.97, 3.47, 3.54, 3.54]),
        (2, "trbd", 9, [3.59, 4.72, 4.91, 4.93]),
        (2, "ebd", 1, [4.99, 7.56, 8.20, 8.27]),
        (2, "jpbd", 1, [5.42, 10.46, 15.68, 20.92]),
        (6, "tr", 9, [4.23, 5.08, 5.19, 5.20]),
        (6, "trbd", 9, [4.04, 7.97, 9.00, 9.12]),
        (6, "ebd", 1, [4.92, 11.68, 14.10, 14.42]),
        (6, "jpbd", 1, [0.20, 1.76, 9.19, 22.98]),
        (6, "jpbd", 9, [3.60, 12.87, 25.30, 38.24]),
    ],
)
def test_equal_power_sum_rates(users, method, redundancy, expected):
    count = 300 if users == 2 else 100  # as many channels as the expected figures had
    powers = np.outer([1e2, 1e3, 1e4, 1e5], np.ones(users)) / users
    rates = []
    for seed in range(count):
        design = stbd.design(paper_taps(8, users, seed), method, 30, redundancy, 1e3, power="equal")
        rates.append(30 / design.block_period * np.log2(1 + design.gains.sinr(powers, 1)).sum(1))
        assert design.rates.sum() == pytest.approx(rates[-1][1])
    error_of_difference = np.sqrt(2 / count) * np.std(rates, axis=0)
    np.testing.assert_array_less(abs(np.mean(rates, 0) - expected), 3 * error_of_difference + 0.005)


@pytest.mark.parametrize(
    "method, expected",
    [("tr", [2.4, 2.3]), ("trbd", [7.0, 6.6]), ("ebd", [6.9, 6.8]), ("jpbd", [29.1, 28.8])],
)
def test_sinr_in_the_measured_office(measured, method, expected):
    taps = stbd.load_channel(measured("office_2x4.npy"))
    energy = 1000 * stbd.design(taps, method, 64).block_period
    design = stbd.design(taps, method, 64, block_energy=energy, power="equal")
    np.testing.assert_allclose(db(design.sinr), expected, atol=0.06)
