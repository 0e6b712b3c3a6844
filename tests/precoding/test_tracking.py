"""The link's quick precoders, held to what their kernels really send."""

import numpy as np
import pytest
from gnuradio import stbd
from gnuradio.stbd.channels import draw_taps
from gnuradio.stbd.precoding import Precoder, channel_matrix, tracking
from gnuradio.stbd.precoding.system import System


def measured_sinr_db(made, taps, combiners, noise):
    """Each user's SINR through the kernel, and the energy of a block."""
    users, block_len = len(taps), combiners[0].shape[0]
    impulses = np.eye(users * block_len, dtype=np.complex64).reshape(-1, users, block_len)
    sent = made.precoder(impulses.swapaxes(0, 1).reshape(users, -1))
    period = made.precoder.block_period
    sent_len = period - taps.shape[2] + 1
    matrix = sent.reshape(len(sent), -1, period)[..., :sent_len].swapaxes(1, 2)
    heard = channel_matrix(taps, sent_len) @ matrix.reshape(-1, users * block_len)
    sinr = []
    for user, combiner in enumerate(combiners):
        effective = combiner @ heard[user]
        signal = abs(effective.trace(user * block_len)) ** 2 / block_len
        sinr.append(signal / (np.linalg.norm(effective) ** 2 - signal + noise * block_len))
    return 10 * np.log10(sinr), np.linalg.norm(sent) ** 2


@pytest.mark.parametrize("snr_db", [0, 25, 55])
@pytest.mark.parametrize("method", ["stzf", "stmmse"])
@pytest.mark.parametrize(
    "users, antennas, block_len, redundancy, edges",
    [(2, 4, 64, 1, 1e-4), (2, 4, 64, 1, 0), (1, 2, 5, 1, 1), (3, 4, 30, 4, 1), (6, 16, 33, 1, 1)],
)
def test_it_keeps_its_promise_and_matches_a_whole_design(
    users, antennas, block_len, redundancy, edges, method, snr_db
):
    taps = draw_taps("paper", users, antennas, np.random.default_rng(0))
    taps[..., [0, -1]] *= edges
    noise, period = 10 ** (-snr_db / 10), block_len + redundancy + taps.shape[2] - 2
    whole = stbd.design(taps, method, block_len, redundancy, period, noise, "equal")
    system = System(taps, block_len, redundancy, np.full(users, noise / period))
    combiners = [np.eye(block_len, period, window) for window in whole.windows]
    made = tracking.for_windows(system, whole.windows.tolist(), method == "stmmse", ("equal", 0))

    sinr_db, energy = measured_sinr_db(made, taps, combiners, noise)
    assert energy == pytest.approx(period, rel=0.05)
    assert sinr_db == pytest.approx(10 * np.log10(made.one_gain_sinr), abs=0.3)
    assert np.all(sinr_db > 10 * np.log10(whole.one_gain_sinr) - 0.3)

    symbols = np.ones((users, block_len), np.complex64)
    rebuilt = Precoder.from_arrays(made.precoder.to_arrays())
    np.testing.assert_allclose(rebuilt(symbols), made.precoder(symbols), atol=2e-3)
