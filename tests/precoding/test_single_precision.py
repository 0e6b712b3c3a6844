"""A link's fast path: the factor in single precision, the FFT filters, and windows found alone."""

import pickle

import numpy as np
import pytest
from gnuradio.stbd import _native
from gnuradio.stbd.channels import draw_taps
from gnuradio.stbd.channels.fading import complex_normal
from gnuradio.stbd.precoding import Precoder, tracking
from gnuradio.stbd.precoding.methods.windows import choose_windows
from gnuradio.stbd.precoding.system import System

EQUAL = "equal", 0.5


def error_of(precoder, form):
    users, antennas, block_len, sent_len, period = form.sizes
    symbols = complex_normal(np.random.default_rng(1), (users, block_len, 19))
    sent = precoder(symbols.transpose(0, 2, 1).reshape(users, -1)).reshape(antennas, -1, period)
    exact = form.apply(symbols).transpose(0, 2, 1)
    assert not sent[..., sent_len:].any()
    return np.linalg.norm(sent[..., :sent_len] - exact) / np.linalg.norm(exact)


@pytest.mark.parametrize(
    ("antennas", "users", "taps_len", "block_len", "redundancy"),
    [
        (1, 1, 1, 1, 1),
        (2, 1, 3, 5, 2),
        (4, 2, 16, 64, 1),
        (5, 3, 9, 30, 4),
        (7, 5, 2, 17, 1),
        (8, 2, 40, 300, 1),
        (9, 7, 24, 70, 1),
        (3, 1, 130, 20, 1),
        (34, 17, 5, 16, 1),
    ],
)
def test_it_agrees_with_double_precision(
    instruction_set, antennas, users, taps_len, block_len, redundancy
):
    rng = np.random.default_rng(0)
    system = System(complex_normal(rng, (users, antennas, taps_len)), block_len, redundancy, 1e-4)
    windows = rng.integers(0, system.period - block_len + 1, users).tolist()
    made = tracking.for_windows(system, windows, True, EQUAL)
    assert made.slack and error_of(Precoder(made.form, slack=1e-30), made.form) < 1e-4
    for probes in 1, 8:
        exact = _native.follow_windows(made.form.factor(), windows, block_len, probes)
        costs = made.form.single_factor().window_costs(windows, block_len, probes)
        np.testing.assert_allclose(costs, exact, rtol=1e-3, atol=1e-6 * np.max(exact))


@pytest.mark.parametrize("mmse", [True, False])
@pytest.mark.parametrize("snr_db", [0, 25, 40])
@pytest.mark.parametrize(
    ("antennas", "users", "alike"), [(2, 2, 0), (4, 2, 0), (4, 2, 0.99), (8, 8, 0), (16, 4, 0)]
)
def test_the_lags_that_a_solve_leaves_out_stay_far_under_the_noise(
    antennas, users, alike, snr_db, mmse
):
    rng = np.random.default_rng(0)
    taps = complex_normal(rng, (users, antennas, 16)) * 0.5 ** np.arange(16)
    taps[1] = alike * taps[0] + (1 - alike**2) ** 0.5 * taps[1]
    noise = 10 ** (-snr_db / 10)
    made = tracking.for_windows(System(taps, 64, 1, noise / 79), [0] * users, mmse, EQUAL)
    symbols = complex_normal(rng, (users, 64 * 20))
    missing = made.precoder(symbols) - Precoder(made.form)(symbols)
    heard = [sum(map(np.convolve, missing, each)) for each in taps]
    assert np.max(np.mean(np.abs(heard) ** 2, axis=1)) < 0.01 * noise
    assert snr_db > 25 or not made.slack or np.max(np.abs(missing)) > 1e-5


@pytest.mark.parametrize("noise", [1e-12, 1e3])
def test_double_precision_takes_over_where_single_would_fail(noise):
    rng = np.random.default_rng(0)
    taps = draw_taps("paper", 2, 2, rng)
    taps[1] = taps[0] + 1e-3 * taps[1]
    made = tracking.for_windows(System(taps, 32, 1, noise), [2, 2], True, EQUAL)
    assert not made.slack and error_of(made.precoder, made.form) < 1e-2


def test_a_precoder_is_rebuilt_exactly_and_survives_a_channel_gone_bad():
    rng = np.random.default_rng(0)
    taps = draw_taps("paper", 2, 4, rng)
    made = tracking.for_windows(System(taps, 32, 1, 1e-12), [2, 2], True, EQUAL)
    precoder, symbols = made.on(taps).precoder, complex_normal(rng, (2, 64))
    assert made.slack
    for copy in Precoder.from_arrays(precoder.to_arrays()), pickle.loads(pickle.dumps(precoder)):
        assert np.array_equal(copy(symbols), precoder(symbols))
    assert np.isfinite(made.on(taps[[0, 0]]).precoder(symbols)).all()


@pytest.mark.parametrize("redundancy", [1, 6])
@pytest.mark.parametrize(("antennas", "users"), [(6, 3), (12, 6), (16, 4)])
def test_windows_found_alone_lose_next_to_nothing(antennas, users, redundancy):
    taps = np.pad(
        draw_taps("paper", users, antennas, np.random.default_rng(0)), [(0, 0)] * 2 + [(4, 3)]
    )
    system = System(taps, 64, redundancy, 1e-3 / 79)
    choices = (
        choose_windows(system, system.mmse_loading),
        tracking.windows_alone(system, None, True),
    )
    joint, alone = (tracking.for_windows(system, w, True, EQUAL).one_gain_sinr for w in choices)
    assert np.mean(10 * np.log10(joint / alone)) < 0.1
