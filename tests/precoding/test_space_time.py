"""The two methods beyond the paper, `stzf` and `stmmse`."""

from functools import partial
from itertools import product

import numpy as np
import pytest
from gnuradio import stbd
from precoding import reference
from precoding.reference import db, paper_taps, relative_error


def merit_db(matrices, windows, loading=0, block_len=24):
    """The users' mean of −10·log10(squared error), up to a constant. Unloaded, their mean SINR."""
    pairs = zip(matrices, windows, strict=True)
    rows = np.vstack([matrix[first : first + block_len] for matrix, first in pairs])
    inverse = np.linalg.inv(rows @ rows.conj().T + loading * np.eye(len(rows)))
    return -db(inverse.diagonal().real.reshape(-1, block_len).sum(axis=1)).mean()


@pytest.mark.parametrize("method, loaded", [("stzf", 0), ("stmmse", 1)])
def test_the_precoder_is_the_loaded_inverse_of_the_kept_rows(method, loaded):
    taps, eta = paper_taps(5, 3) * np.array([1, 3, 0.2])[:, None, None], np.array([1, 0.5, 2])
    design = stbd.design(taps, method, 20, 2, 500, eta)
    loading = loaded * 3 * 20 * eta / 500
    expected = reference.space_time_precoders(taps, design.windows, 20, loading, 2)
    assert relative_error(design.precoders, expected) < 1e-9


@pytest.mark.parametrize("antennas, allowed_db", [(4, 0.03), (2, 0.2)])
def test_the_windows_are_on_average_as_good_as_a_full_search_finds(antennas, allowed_db):
    losses = []
    for seed in range(30):
        taps = paper_taps(antennas, 2, seed)
        matrices, loading = reference.channel(taps, 24), 2 * 24 / 24_000
        found = stbd.design(taps, "stmmse", 24, block_energy=24_000).windows
        best = max(merit_db(matrices, pair, loading) for pair in product(range(9), repeat=2))
        losses.append(best - merit_db(matrices, found, loading))
    assert np.mean(losses) < allowed_db


@pytest.mark.parametrize("method", ["stzf", "stmmse"])
@pytest.mark.parametrize("block_len", [16, 200])
def test_each_window_follows_its_own_users_delay(method, block_len):
    taps = np.zeros((2, 4, 20), complex)
    taps[0, :, 2:4], taps[1, :, 15:17] = reference.noise(2, 4, 2) * [1, 0.2]
    windows = stbd.design(taps, method, block_len, block_energy=1e5).windows
    assert list(windows) == [2, 15]


def test_earlier_windows_are_kept_unless_others_are_better():
    taps = paper_taps(4, 2)
    first = stbd.design(taps, "stmmse", 32)
    moved = taps + 0.01 * paper_taps(4, 2, seed=1)
    kept = stbd.design(moved, "stmmse", 32, earlier_windows=first.windows)
    assert list(kept.windows) == list(first.windows)
    forced = stbd.design(taps, "stmmse", 32, earlier_windows=[8, 8], keep_windows=True)
    assert list(forced.windows) == [8, 8]
    recovered = stbd.design(taps, "stmmse", 32, earlier_windows=[8, 8])
    assert recovered.rates.sum() == pytest.approx(first.rates.sum(), rel=0.01)


@pytest.mark.parametrize("antennas, users", [(8, 6), (4, 4), (4, 2)])
@pytest.mark.parametrize("energy", [1, 100, 1e4])
def test_stmmse_counts_its_iui_and_never_does_worse_than_equal_powers(antennas, users, energy):
    for seed in range(4):
        taps = paper_taps(antennas, users, seed) * np.geomspace(1, 0.2, users)[:, None, None]
        rates = []
        for rule in "sum-rate", "equal":
            design = stbd.design(taps, "stmmse", 16, block_energy=energy, power=rule)
            sinr = reference.sinr(taps, design.precoders, design.combiners, design.powers)
            np.testing.assert_allclose(design.sinr, sinr, rtol=1e-6)
            rates.append(np.log1p(sinr).sum())
        assert rates[0] >= rates[1]


def test_stmmse_tends_to_stzf_as_the_noise_fades():
    designs = [stbd.design(paper_taps(4, 2), m, 30, block_energy=1e12) for m in ("stmmse", "stzf")]
    assert relative_error(designs[0].precoders, designs[1].precoders) < 1e-6


def test_stmmse_serves_identical_users_whom_stzf_refuses():
    taps = np.repeat(reference.noise(1, 4, 1), 2, axis=0)
    assert stbd.design(taps, "stmmse", 8).rates.sum() > 1
    with pytest.raises(ValueError, match=r"too alike.*use stmmse"):
        stbd.design(taps, "stzf", 8)


@pytest.mark.parametrize("antennas, users, fixed_window", [(8, 2, 10.4), (8, 6, 17.8), (4, 3, 9.4)])
def test_stmmse_keeps_its_sum_rate_as_users_near_antennas(antennas, users, fixed_window):
    channels = (paper_taps(antennas, users, seed) for seed in range(40))
    rates = [stbd.design(taps, "stmmse", 30, power="equal").rates.sum() for taps in channels]
    assert np.mean(rates) > fixed_window - 3 * np.std(rates) / np.sqrt(20)


@pytest.mark.parametrize("power", ["equal", "sum-rate"])
def test_stmmse_is_within_1_5_db_of_jpbd_in_the_measured_office(measured, power):
    taps = stbd.load_channel(measured("office_2x4.npy"))
    jpbd, stmmse = (stbd.design(taps, m, 64, 1, 95_000, power=power) for m in ("jpbd", "stmmse"))
    assert np.all(db(stmmse.one_gain_sinr) > db(jpbd.sinr) - 1.5)


def test_the_best_window_in_the_measured_office_is_not_at_its_peak(measured):
    taps = stbd.load_channel(measured("office_2x4.npy"))
    merit = partial(merit_db, reference.channel(taps, 64), block_len=64)
    found = merit(stbd.design(taps, "stzf", 64).windows)
    assert found > merit([10, 10]) + 2.5
    assert found > max(merit([first, first]) for first in range(8, 24)) - 0.025
