"""Taps from per-subcarrier CSI."""

import numpy as np
import pytest
from gnuradio.stbd import BadInput, fit_taps, load_channel
from gnuradio.stbd.channels.fading import complex_normal
from scipy.io import loadmat

BINS = np.arange(-128, 128)
MEASURED = [k for k in range(-122, 123) if abs(k) not in (0, 1, 11, 39, 75, 103)]  # 802.11ac
SHIFTS = np.array([0, -32, -16, -48])
TAPS = complex_normal(np.random.default_rng(0), (2, 4, 12))


def response(delays=0):
    """`delays` broadcasts to (K, M)."""
    spectrum = np.fft.fftshift(np.fft.fft(TAPS, 256), axes=2)
    return spectrum * np.exp(-2j * np.pi * np.multiply.outer(delays, BINS) / 256)


@pytest.mark.parametrize("gap", [np.nan, 0])
def test_taps_and_each_users_delay_are_recovered_across_missing_bins(gap):
    csi = np.where(np.isin(BINS, MEASURED), response(SHIFTS + np.array([[-5], [70]])), gap)
    fit = fit_taps(csi, 12, shifts=SHIFTS, ridge=1e-9)
    np.testing.assert_array_equal(fit.delays, [-5, 70])
    np.testing.assert_allclose(fit.taps, TAPS, atol=1e-6)


def test_rubbish_in_unused_bins_is_ignored_and_noise_is_the_residual():
    noise = complex_normal(np.random.default_rng(1), (2, 4, 256)) * np.sqrt(12 * 0.01)
    csi = np.where(np.isin(BINS, MEASURED), response() + noise, 1e4)
    fit = fit_taps(csi, 12, subcarriers=MEASURED, delays=0)
    assert fit.residual_db.mean() == pytest.approx(-20, abs=1)
    assert np.linalg.norm(fit.taps - TAPS) < 0.03 * np.linalg.norm(TAPS)


def test_the_office_measurement_gives_the_office_channel(measured):
    csi = loadmat(measured("office_raw_csi.mat"))["csi_data"][3].transpose(1, 2, 0)
    fit = fit_taps(csi, 32, subcarriers=MEASURED, shifts=SHIFTS)
    assert fit.residual_db.max() < -14
    for ours, theirs in zip(fit.taps, load_channel(measured("office_4x4.npy")), strict=True):
        assert abs(np.vdot(ours, theirs)) > 0.999 * np.linalg.norm(ours) * np.linalg.norm(theirs)


@pytest.mark.parametrize(
    ("csi", "settings", "message"),
    [
        (response()[0], {}, r"\[user, antenna, subcarrier\]"),
        (response() * np.nan, {}, "0 measured subcarriers"),
        (response(), {"subcarriers": range(6, 250)}, "count from DC"),
        (response(), {"shifts": [0, 1]}, "each of the 4 antennas"),
        (response(), {"delays": [0, 1, 2]}, "each of the 2 users"),
    ],
)
def test_what_cannot_be_fitted_is_refused(csi, settings, message):
    with pytest.raises(BadInput, match=message):
        fit_taps(csi, 12, **settings)
