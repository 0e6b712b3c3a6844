"""What a link asks of a design beyond the paper: windows that follow, and no user left off."""

import numpy as np
import pytest
from gnuradio import stbd
from gnuradio.stbd.channels import open_channel
from gnuradio.stbd.precoding import Gains, allocate_power


def taps_delayed_by(*delays):
    taps = open_channel("paper", users=2, antennas=4).taps[:, :, :4]
    return np.array([np.pad(h, ((0, 0), (d, 12 - d))) for h, d in zip(taps, delays, strict=True)])


@pytest.mark.parametrize("delays", [(0, 0), (3, 4), (12, 11)])
def test_ebds_window_follows_the_channel_so_that_no_slot_is_lost(delays):
    taps = taps_delayed_by(*delays)
    centred, following = (stbd.design(taps, "ebd", 32, follow_channel=on) for on in (False, True))
    assert centred.windows.tolist() == [8, 8]
    assert all(0 <= window - d < 4 for window, d in zip(following.windows, delays, strict=True))
    assert (following.one_gain_sinr > centred.one_gain_sinr).all()
    h = stbd.precoding.channel_matrix(taps, 32)
    slots = np.einsum("kii->ki", following.combiners @ h @ following.precoders)
    slots = slots * np.sqrt(following.powers)[:, None]
    assert slots.mean(axis=1) == pytest.approx(1)
    assert slots.real.min() > 0.25


def test_ebd_keeps_earlier_windows_when_told_to():
    options = {"follow_channel": True, "earlier_windows": [2, 6], "keep_windows": True}
    assert stbd.design(taps_delayed_by(3, 4), "ebd", 32, **options).windows.tolist() == [2, 6]


def test_a_user_that_the_rule_switches_off_gets_the_least_share():
    taps = taps_delayed_by(0, 0) * [[[1]], [[1e-3]]]
    assert stbd.design(taps, "jpbd", 32).powers[1] == 0
    assert stbd.design(taps, "jpbd", 32, least_share=0.5).powers == pytest.approx([750, 250])


@pytest.mark.parametrize(
    ("least", "expected"), [(0, [2.0, 1.0, 0]), (0.3, [1.8, 0.9, 0.3]), (0.9, [1.2, 0.9, 0.9])]
)
def test_the_others_give_way_in_proportion_but_not_below_it(least, expected):
    gains = Gains.from_leaks(np.array([1, 0.5, 0.01]), np.zeros((3, 3)), np.ones(3), 1)
    assert allocate_power(gains, 3.0, 1.0, least_share=least) == pytest.approx(expected)
