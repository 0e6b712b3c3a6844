import itertools

import numpy as np
import pytest
from gnuradio import stbd
from gnuradio.stbd.precoding import Gains, allocate_power
from hypothesis import given
from hypothesis import strategies as st
from precoding import reference
from precoding.reference import METHODS, paper_taps


def grid(users, steps):
    """Every way to share `steps` equal parts, as fractions."""
    firsts = np.array(list(itertools.product(range(steps + 1), repeat=users - 1)))
    firsts = firsts[firsts.sum(axis=1) <= steps]
    return np.column_stack([firsts, steps - firsts.sum(axis=1)]) / steps


GRIDS = {2: grid(2, 2000), 3: grid(3, 150)}


def sum_rate(sinr):
    return np.log2(1 + sinr).sum(axis=-1)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("users", [2, 3])
@pytest.mark.parametrize("energy", [3, 100, 1e4])
def test_no_point_of_a_grid_is_better(method, users, energy):
    for seed in range(4):
        taps = paper_taps(4, users, seed) * np.array([1, 0.5, 0.2])[:users, None, None]
        eta = np.array([1, 0.4, 2])[:users]
        design = stbd.design(taps, method, 16, 9, energy, eta)
        powers = np.vstack([design.powers, energy * GRIDS[users]])
        ours, *others = sum_rate(
            reference.sinr(taps, design.precoders, design.combiners, powers, eta)
        )
        assert design.powers.min() >= 0
        assert design.powers.sum() == pytest.approx(energy)
        assert max(others) * (1 - 1e-5) <= ours <= max(others) * (1 + 1e-3)


def test_jpbd_fills_water_and_switches_a_weak_user_off():
    taps = paper_taps(8, 3) * np.array([1, 0.6, 0.01])[:, None, None]
    design = stbd.design(taps, "jpbd", 30)
    floors = design.gains.noise / design.gains.desired
    levels = design.powers + floors
    assert levels[0] == pytest.approx(levels[1])
    assert floors[2] > levels[0]
    assert design.powers[2] == design.sinr[2] == 0
    assert np.isfinite(design.combiners).all()


def test_time_reversal_serves_one_user_when_their_iui_outweighs_sharing():
    design = stbd.design(reference.noise(1, 4, 1) + reference.noise(2, 4, 1, seed=1) / 9, "tr", 8)
    assert sorted(design.powers) == [0, pytest.approx(1000)]


def test_equal_powers():
    design = stbd.design(paper_taps(4, 3), "stmmse", 8, block_energy=60, power="equal")
    np.testing.assert_allclose(design.powers, 20)


@given(
    users=st.integers(2, 8),
    seed=st.integers(0, 2**16),
    energy_db=st.integers(-150, 150),
    isi=st.sampled_from([0, 1e-20, 1e-3, 10]),
    iui=st.sampled_from([0, 1e-20, 1e-3, 10]),
)
def test_any_gains_get_at_least_the_rate_of_equal_powers(users, seed, energy_db, isi, iui):
    rng, energy = np.random.default_rng(seed), 10 ** (energy_db / 10)
    desired = 10 ** rng.uniform(-6, 2, users)
    leaks = desired[:, None] * rng.random((users, users)) * np.where(np.eye(users), isi, iui)
    gains = Gains.from_leaks(desired, leaks, np.sqrt(desired / 30), 30)
    best, equal = (allocate_power(gains, energy, 1.0, rule) for rule in ("sum-rate", "equal"))
    assert best.min() >= 0
    assert best.sum() == pytest.approx(energy)
    assert np.log1p(gains.sinr(best, 1)).sum() >= np.log1p(gains.sinr(equal, 1)).sum() * (1 - 1e-9)
