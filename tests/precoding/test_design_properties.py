"""What must hold for any shape, including one user, one tap, and taps that are zero."""

import numpy as np
import pytest
from gnuradio import stbd
from gnuradio.stbd.precoding import joint_combiner
from hypothesis import example, given
from hypothesis import strategies as st
from precoding import reference
from precoding.reference import METHODS, noise, relative_error


@st.composite
def settings(draw):
    """Taps, B and an L_p that leaves every method room."""
    users = draw(st.integers(1, 4))
    antennas = users + draw(st.integers(0, 4))
    taps_len, block_len = draw(st.integers(1, 6)), draw(st.integers(1, 20))
    taps = noise(users, antennas, taps_len, seed=draw(st.integers(0, 2**16)))
    silent = draw(st.sets(st.integers(0, taps_len - 1), max_size=taps_len - 1))
    taps[..., list(silent)] = 0
    if antennas > users and draw(st.booleans()):
        taps[:, draw(st.integers(0, antennas - 1))] = 0
    taps *= (
        10.0
        ** np.array(draw(st.lists(st.integers(-2, 2), min_size=users, max_size=users)))[
            :, None, None
        ]
    )
    least = max(taps_len, (users - 1) * (taps_len - 1) + 1)
    return taps, block_len, least + draw(st.integers(0, 3))


def corners(test):
    delayed = np.pad(noise(2, 4, 1), ((0, 0), (0, 0), (2, 2)))
    for taps in noise(1, 1, 1), noise(1, 3, 5), noise(3, 3, 1), delayed:
        test = example((taps, 7, taps.shape[2]))(test)
    return test


def designed(setting, method, **options):
    """None if TRBD, whose redundancy is fixed, has no room."""
    taps, block_len, redundancy = setting
    users, _, taps_len = taps.shape
    live = np.count_nonzero(taps.any(axis=(0, 2)))
    sent_len = block_len + taps_len - 1
    room = live * sent_len - (users - 1) * (sent_len + taps_len - 1)
    if method == "trbd" and room < block_len:
        return None
    return stbd.design(taps, method, block_len, redundancy, **options)


@pytest.mark.parametrize("method", ["trbd", "ebd", "jpbd"])
@given(settings())
@corners
def test_block_diagonalization_leaves_no_iui_in_any_sample(method, setting):
    if design := designed(setting, method):
        taps = setting[0] / np.linalg.norm(setting[0], axis=(1, 2), keepdims=True)
        matrices = reference.channel(taps, design.block_len + design.redundancy - 1)
        heard = np.linalg.norm(matrices[:, None] @ design.precoders, axis=(2, 3))
        np.fill_diagonal(heard, 0)
        assert heard.max() < 1e-9


@pytest.mark.parametrize("method", ["jpbd", "stzf"])
@given(settings())
@corners
def test_symbols_arrive_untouched(method, setting):
    design = designed(setting, method, power="equal")
    users = len(design.powers)
    arrived = reference.effective(setting[0], design.precoders, design.combiners)
    expected = np.eye(users)[..., None, None] * np.eye(design.block_len)
    np.testing.assert_allclose(arrived * np.sqrt(design.powers[0]), expected, atol=1e-7)


@pytest.mark.parametrize("method", METHODS)
@given(settings())
@corners
def test_the_sinr_is_that_of_the_matrices(method, setting):
    if design := designed(setting, method, noise_power=0.3):
        np.testing.assert_allclose(np.linalg.norm(design.precoders, axis=(1, 2)), 1)
        assert design.powers.sum() == pytest.approx(1000)
        sinr = reference.sinr(setting[0], design.precoders, design.combiners, design.powers, 0.3)
        np.testing.assert_allclose(design.sinr, sinr, rtol=1e-6)


@pytest.mark.parametrize("method", METHODS)
@given(settings())
@corners
def test_precode_is_the_product(method, setting):
    if design := designed(setting, method):
        symbols = noise(len(design.powers), 3 * design.block_len)
        assert relative_error(design.precode(symbols), reference.precode(design, symbols)) < 1e-4


@given(settings())
@corners
def test_a_receiver_can_repeat_the_jpbd_combiner(setting):
    taps, block_len, redundancy = setting
    for user, combiner in enumerate(designed(setting, "jpbd").combiners):
        repeated = joint_combiner(taps, "jpbd", user, block_len, redundancy)
        assert relative_error(repeated, combiner * block_len**0.5 / np.linalg.norm(combiner)) < 1e-9
