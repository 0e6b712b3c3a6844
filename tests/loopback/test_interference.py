"""What pulses, narrowband signals and the next channel leave of the goodput."""

import json
from functools import cache

import numpy as np
import pytest
from loopback.crowded import Link, band, pulses


@cache
def calm(**settings):
    return Link(**settings).carry()


@pytest.mark.parametrize(
    ("change", "settings", "least"),
    [
        (pulses(10, 1000, 20_000), {}, 0.7),
        (pulses(1000, 1000, 20_000), {"seed": 1}, 0.7),
        (pulses(0.1, 1000, 20_000), {}, 0.8),
        (pulses(10, 1000, 20_000), {"method": "stthp"}, 0.6),
        (pulses(10, 1000, 20_000), {"snr": 10}, 0.7),
        (band(1, 0.9e6, 1.1e6), {}, 0.5),
        (band(100, -1.7e6, -1.5e6), {}, 0.45),
        (band(3, 0.5e6, 0.525e6), {}, 0.6),
        (band(1e4, 3.6e6, 5e6), {}, 0.9),
        (band(1e5, -5e6, -3.4e6), {}, 0.85),
    ],
)
def test_the_share_of_the_goodput_that_is_left(change, settings, least):
    assert Link(change, **settings).carry()["goodput"] > least * calm(**settings)["goodput"]


def test_frequent_pulses_leave_half_of_the_goodput():
    # Which heads they hit is a matter of chance, so one seed gives anything from 0.44 to 0.6.
    left = [
        Link(pulses(10, 100, 2000), seed).carry()["goodput"] / calm(seed=seed)["goodput"]
        for seed in range(16)
    ]
    assert np.mean(left) > 0.5


def test_a_postamble_saves_the_frames_whose_heads_pulses_hit():
    link, numbers = Link(pulses(10, 1000, 13_000)), []
    link.users[0].decoder.on_symbols = lambda event, _: numbers.append(event.header.number)
    link.carry(400_000)
    late = [number for number in numbers if number >= 12]
    assert len(late) > 0.9 * (late[-1] - 11)


def test_a_notch_comes_and_goes_with_its_interferer():
    other, widths = band(1, 0.9e6, 1.1e6), []
    link = Link(lambda x, n: np.where((n > 300_000) & (n < 900_000), other(x, n), x))
    rx = link.users[0]
    rx.decoder.on_symbols = lambda *_: widths.append(rx.stats()["band_removed"])
    link.carry(400_000)
    assert widths[0] == widths[-1] == 0 and 200e3 < max(widths) < 400e3


@pytest.mark.parametrize("seed", range(4))
def test_a_signal_that_multipath_has_coloured_is_not_notched(seed):
    link = Link(seed=seed, antennas=1, users=1, method="tr", frame_len=4096)
    assert link.carry(10_000)["band_removed"] == 0


def summed_goodput(run_stbd, *flags):
    result = run_stbd("loopback", "--json", *flags)
    assert result.returncode == 0
    return sum(user["goodput"] for user in json.loads(result.stdout)["users"])


def test_bursts_that_last_half_the_time_leave_over_a_third(run_stbd):
    assert summed_goodput(run_stbd, "--noise-bursts", 10) > 0.35 * summed_goodput(run_stbd)


def test_rates_follow_phase_noise_that_lies_between_the_pilots(run_stbd):
    flags = "--bytes=100k", "--impair=phase_noise_deg=20", "--impair=phase_noise_bandwidth=300Hz"
    fixed = summed_goodput(run_stbd, *flags, "--mcs", "16qam-1/2")
    assert summed_goodput(run_stbd, *flags) > 0.9 * fixed
