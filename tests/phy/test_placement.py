import numpy as np
import pytest
from gnuradio.stbd._native import Placement

DELAYS, TAPS, FIRST = 128, 16, 60


def profiles(powers, snr_db):
    """Of 200 soundings on four antennas."""
    rng, taps = np.random.default_rng(0), np.zeros(DELAYS)
    taps[FIRST : FIRST + len(powers)] = np.sqrt(powers / np.sum(powers))
    noise = rng.standard_normal((200, 4, DELAYS, 2)).view(complex)[..., 0]
    return np.sum(np.abs(taps + noise * np.sqrt(10 ** (-snr_db / 10) / DELAYS / 2)) ** 2, axis=1)


@pytest.mark.parametrize("snr_db", [5, 25, 45])
def test_noise_seldom_pushes_a_short_channel_to_the_windows_edge(snr_db):
    places = np.argmin([*map(Placement(TAPS).costs, profiles(0.5 ** np.arange(5), snr_db))], 1)
    assert np.mean((FIRST - places >= 2) & (FIRST - places <= 7)) > 0.95


@pytest.mark.parametrize("snr_db", [15, 45])
def test_a_channel_that_fills_the_window_loses_no_echo_and_stays_put(snr_db):
    placement, heard = Placement(TAPS), profiles(0.8 ** np.arange(TAPS), snr_db)
    assert all(placement.costs(profile).argmin() == FIRST for profile in heard)
    assert not any(placement.is_poor(profile, FIRST) for profile in heard)
    assert all(placement.is_poor(profile, FIRST + 1) for profile in heard)
