"""The link's quick precoders, held to what their kernels really send."""

import numpy as np
import pytest
from gnuradio import stbd
from gnuradio.stbd.channels import draw_taps
from gnuradio.stbd.phy import announced_taps
from gnuradio.stbd.phy.combining import announced_combiner
from gnuradio.stbd.precoding import Precoder, channel_matrix, joint_combiner, tracking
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
@pytest.mark.parametrize("method", ["jpbd", "stzf", "stmmse"])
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
    if method == "jpbd":
        combiners = [joint_combiner(taps, method, k, block_len, redundancy) for k in range(users)]
        made = tracking.for_combiners(
            system, [*map(tracking.keep_combiner, combiners)], ("equal", 0)
        )
    else:
        combiners = [np.eye(block_len, period, window) for window in whole.windows]
        made = tracking.for_windows(
            system, whole.windows.tolist(), method == "stmmse", ("equal", 0)
        )

    sinr_db, energy = measured_sinr_db(made, taps, combiners, noise)
    assert energy == pytest.approx(period, rel=0.05)
    assert sinr_db == pytest.approx(10 * np.log10(made.one_gain_sinr), abs=0.3)
    assert np.all(sinr_db > 10 * np.log10(whole.one_gain_sinr) - 0.3)

    symbols = np.ones((users, block_len), np.complex64)
    rebuilt = Precoder.from_arrays(made.precoder.to_arrays())
    np.testing.assert_allclose(rebuilt(symbols), made.precoder(symbols), atol=2e-3)


def between_symbols(users, antennas, rng):
    """The `paper` channel as users with timings of their own measure it."""
    lags = np.arange(16) - np.arange(9)[:, None] - 3.7 - rng.random((users, 1, 1))
    pulse = np.sinc(lags) * np.cos(np.pi * lags / 4) / (1 - (lags / 2) ** 2)
    return draw_taps("paper", users, antennas, rng) @ pulse


@pytest.mark.parametrize("snr_db", [0, 25, 45])
@pytest.mark.parametrize("users, antennas", [(2, 4), (3, 4), (2, 8)])
def test_trimming_at_both_ends_costs_under_a_tenth_of_a_decibel(
    users, antennas, snr_db, monkeypatch
):
    config, noise = stbd.LinkConfig(antennas, users), np.full(users, 10 ** (-snr_db / 10))
    taps = between_symbols(users, antennas, np.random.default_rng(0))
    taps, noise = announced_taps.quantise(taps, noise)
    whole = [joint_combiner(taps, "jpbd", user, 64) for user in range(users)]
    packed = announced_taps.pack(taps)
    heard_by = [announced_combiner(config, "jpbd", packed, users, k).matrix for k in range(users)]

    def result(combiners):
        kept, system = [*map(tracking.keep_combiner, whole)], System(taps, 64, 1, noise / 79)
        made = tracking.for_combiners(system, kept, ("equal", 0))
        sinr_db, energy = measured_sinr_db(made, taps, combiners, noise[0])
        return sinr_db - 10 * np.log10(energy), np.mean(made.form.responses == 0)

    sinr_db, skipped = result(heard_by)
    monkeypatch.setattr(tracking, "_TRIMMING_ISI", 0)
    assert sinr_db == pytest.approx(result(whole)[0], abs=0.1)
    if users == 2 and snr_db <= 25:
        assert min(skipped, np.mean(np.array(heard_by) == 0)) > 0.35
