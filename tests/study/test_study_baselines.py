import numpy as np
import pytest
from gnuradio.stbd.channels import draw_taps
from gnuradio.stbd.study import baselines, waveforms
from scipy.optimize import minimize
from scipy.signal import fftconvolve


def channel(users=3, antennas=4):
    return draw_taps("paper", users, antennas, np.random.default_rng(0))


@pytest.mark.parametrize("regularised", [False, True])
def test_ofdm_rate_is_that_of_a_simulated_signal(regularised):
    taps, subcarriers, prefix, snr = channel(), 16, 8, 10.0
    rng = np.random.default_rng(1)
    beams = baselines.ofdm_beams(taps, subcarriers, snr, regularised)
    symbols = np.hstack([waveforms.random_blocks(3, subcarriers, rng) for _ in range(8)])
    sent = np.sqrt(snr / 3) * waveforms.ofdm_signal(beams, symbols, prefix)
    assert np.mean(np.sum(abs(sent) ** 2, axis=0)) == pytest.approx(snr, rel=0.03)

    heard = fftconvolve(taps, sent[None], axes=-1).sum(axis=1)[:, : sent.shape[1]]
    heard += rng.normal(0, 0.5**0.5, (*heard.shape, 2)).view(complex)[..., 0]
    bins = np.fft.fft(heard.reshape(3, -1, subcarriers + prefix)[..., prefix:], norm="ortho")
    symbols = symbols.reshape(bins.shape)
    gain = (bins * symbols.conj()).sum(axis=1) / (abs(symbols) ** 2).sum(axis=1)
    sinr = abs(gain) ** 2 / np.mean(abs(bins - gain[:, None] * symbols) ** 2, axis=1)
    simulated = np.log2(1 + sinr).sum() / (subcarriers + prefix)
    assert baselines.ofdm_sum_rate(taps, beams, snr, "equal") == pytest.approx(simulated, rel=0.01)


def test_dirty_paper_capacity_matches_a_general_optimiser():
    taps, snr = channel()[..., :2] * np.array([1, 0.5, 0.2])[:, None, None], 3.0
    response = np.fft.fft(taps, 32).transpose(2, 0, 1)

    def rate(amplitudes):
        powers = amplitudes.reshape(32, 3, 1) ** 2
        powers *= 32 * snr / powers.sum()
        covariance = np.eye(4) + response.conj().transpose(0, 2, 1) @ (powers * response)
        return np.linalg.slogdet(covariance)[1].mean() / np.log(2)

    best = -minimize(lambda x: -rate(x), np.ones(96), method="L-BFGS-B").fun
    assert baselines.dirty_paper_capacity(taps, snr, "sum-rate") == pytest.approx(best, rel=1e-3)
    assert baselines.dirty_paper_capacity(taps, snr, "equal") == pytest.approx(rate(np.ones(96)))


@pytest.mark.parametrize("twins", [False, True])
@pytest.mark.parametrize("regularised", [False, True])
def test_water_filling_helps_ofdm_and_stays_under_the_ceiling(twins, regularised):
    taps, snr = channel(), np.logspace(-2, 5, 8)
    if twins:
        taps[1] = taps[0]
    beams = baselines.ofdm_beams(taps, 30, snr, regularised)
    equal, filled = (baselines.ofdm_sum_rate(taps, beams, snr, p) for p in ("equal", "sum-rate"))
    assert filled[0] > 1.2 * equal[0]
    assert (equal <= filled).all()
    assert (filled < baselines.dirty_paper_capacity(taps, snr, "sum-rate")).all()


def test_peaks_between_samples_are_seen():
    two_tones = np.cos(np.pi / 2 * np.arange(64) + np.pi / 4)[None].astype(complex)
    assert np.ptp(abs(two_tones)) < 1e-9
    assert waveforms.power_over_mean(two_tones).max() == pytest.approx(2)
