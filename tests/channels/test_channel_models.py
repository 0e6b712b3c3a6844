"""The named models against their sources."""

import numpy as np
import pytest
from gnuradio.stbd import BadInput, limits
from gnuradio.stbd.channels import MODEL_NAMES, draw_taps, exponential_profile, open_channel
from gnuradio.stbd.channels.fading import Fading
from scipy import stats

# The RMS delay spread by which TGn names each model, in ns, and how near its table comes to it.
TGN_SPREADS = {
    "tgn-a": (0, 0),
    "tgn-b": (15, 0.05),
    "tgn-c": (30, 0.12),
    "tgn-d": (50, 0.01),
    "tgn-e": (100, 0.02),
    "tgn-f": (150, 0.01),
}


def rms_spread(delays, powers):
    return np.sqrt(np.cov(delays, aweights=powers, ddof=0))


@pytest.mark.parametrize("name", TGN_SPREADS)
def test_tgn_delay_spreads(name):
    channel = open_channel(name, symbol_rate=20e6)
    nominal, tolerance = TGN_SPREADS[name]
    assert rms_spread(channel.delays * 50, channel.powers) == pytest.approx(nominal, rel=tolerance)


@pytest.mark.parametrize("name", ["tdl-a", "tdl-b", "tdl-c", "tdl-d", "tdl-e"])
@pytest.mark.parametrize(("setting", "spread"), [(None, 100e-9), (30e-9, 30e-9), (1e-6, 1e-6)])
def test_tdl_delay_spreads(name, setting, spread):
    channel = open_channel(name, delay_spread=setting)
    tolerance = 0.007 if name == "tdl-d" else 0.001  # 3GPP's table for TDL-D gives 0.994
    assert rms_spread(channel.delays / 5e6, channel.powers) == pytest.approx(spread, rel=tolerance)


@pytest.mark.parametrize(("name", "spread"), [("tgn-f", 150e-9), ("tdl-c", 100e-9)])
def test_drawn_taps_keep_the_delay_spread(name, spread):
    taps = draw_taps(name, 40, 50, np.random.default_rng(0), symbol_rate=80e6)
    powers = np.mean(np.abs(taps) ** 2, axis=(0, 1))
    assert rms_spread(np.arange(len(powers)) / 80e6, powers) == pytest.approx(spread, rel=0.03)


def test_the_papers_profile_decays_and_sums_to_one():
    powers = exponential_profile()
    np.testing.assert_allclose(powers[1:] / powers[:-1], np.full(8, np.exp(-1 / 1.5)))
    assert powers[0] == pytest.approx((1 - np.exp(-1 / 1.5)) / (1 - np.exp(-9 / 1.5)))


@pytest.mark.parametrize("name", MODEL_NAMES)
def test_links_are_independent_with_unit_mean_energy(name):
    channel = open_channel(name, 64, 128)
    unit = channel.gains / np.sqrt(channel.powers)
    assert channel.powers.sum() == pytest.approx(1)
    np.testing.assert_allclose(np.mean(np.abs(unit) ** 2, axis=(0, 1)), 1, atol=0.05)
    assert stats.kstest(np.abs(unit[..., -1].ravel()) ** 2, "expon").pvalue > 0.001
    for axis in (0, 1):
        assert np.abs(np.mean(unit * np.roll(unit, 1, axis).conj(), axis=(0, 1))).max() < 0.04


@pytest.mark.parametrize(("name", "k_factor_db"), [("tdl-d", 13.3), ("tdl-e", 22.0)])
def test_a_line_of_sight_has_its_k_factor_and_turns_without_fading(name, k_factor_db):
    channel = open_channel(name)
    assert 10 * np.log10(channel.powers[0] / channel.powers[1]) == pytest.approx(k_factor_db)
    np.testing.assert_allclose(np.abs(channel.gains[..., 0]) ** 2, channel.powers[0])
    later = Fading(channel, 10.0, np.random.default_rng(0)).gains(0.31)
    turn = np.exp(2j * np.pi * 0.7 * 10 * 0.31)
    np.testing.assert_allclose(later[..., 0], channel.gains[..., 0] * turn)


def test_a_seed_gives_one_channel():
    first, again, other = (open_channel("TGN-D", seed=seed).taps for seed in (4, 4, 5))
    np.testing.assert_array_equal(first, again)
    assert first.shape == other.shape and not np.allclose(first, other)


def test_the_longest_channel_that_is_accepted_fits_the_limit():
    taps = open_channel("tdl-b", delay_spread=246.9 / 4.7834 / 5e6).taps
    assert 246.9 < taps.shape[2] <= limits.MAX_TAPS


@pytest.mark.parametrize(
    ("name", "settings", "message"),
    [
        ("tgn-g", {}, "neither a file nor a channel model .*tgn-f"),
        ("tgn-b", {"delay_spread": 1e-7}, "applies to the tdl- models"),
        ("tdl-a", {"delay_spread": 300}, "in seconds must be from 0 to 1"),
        ("tdl-a", {"delay_spread": 1e-3}, "lower the delay spread"),
        ("paper", {"users": 0}, "users must be"),
        ("paper", {"antennas": 10**9}, "antennas must be"),
    ],
)
def test_what_cannot_be_drawn_is_refused(name, settings, message):
    with pytest.raises(BadInput, match=message):
        open_channel(name, **settings)
