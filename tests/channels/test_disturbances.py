"""Interferers, gain and DC changes, and a carrier offset, each against its definition."""

import numpy as np
import pytest
from gnuradio.stbd import BadInput
from gnuradio.stbd.channels import Air, Channel, Impairments

RATE = 10e6
WIRES = Channel.from_taps(np.ones((2, 1, 1)))
EVERYTHING = {
    "tones": (731e3, -2e6),
    "noise_burst_db": 10,
    "noise_burst_period": 1e-3,
    "gain_step_db": 6,
    "gain_step_interval": 2e-3,
    "gain_wander_db": 3,
    "gain_wander_interval": 3e-3,
    "dc_step_db": -10,
    "dc_step_interval": 1e-3,
}


def through(samples, cuts=(), seed=0, noise_power=0.0, **impairments):
    air = Air(WIRES, noise_power=noise_power, impairments=Impairments(**impairments), seed=seed)
    return np.hstack([air.process(piece[None]) for piece in np.split(samples, cuts)])


def changes(values):
    return np.flatnonzero(np.diff(values)) + 1


def test_a_carrier_offset_turns_the_signal_and_leaves_the_sample_clock_alone():
    time = np.arange(100_000)
    sent = np.exp(0.3j * time)
    for heard, hertz in zip(through(sent, carrier_offset=1.2e6), [1.2e6, -1.2e6], strict=True):
        np.testing.assert_allclose(heard, sent * np.exp(2j * np.pi * hertz / RATE * time), 1e-5)


def test_tones_stand_at_their_levels_over_the_transmitters_power():
    heard = through(np.zeros(100_000), tones=[731e3, -2e6], tone_db=(0, -10))[0]
    powers = np.abs(np.fft.fft(heard) / len(heard)) ** 2
    assert powers[[7310, -20_000]] == pytest.approx([0.5, 0.05], rel=1e-4)
    assert powers.sum() == pytest.approx(0.55, rel=1e-4)


def test_noise_bursts_keep_their_period_duty_and_level():
    settings = {"noise_burst_db": 10, "noise_burst_period": 5e-3, "noise_burst_duty": 0.4}
    heard = through(np.zeros(300_000), **settings)[0]
    assert np.diff(changes(heard != 0))[:6].tolist() == [20_000, 30_000] * 3
    bursts = heard[heard != 0]
    assert np.mean(np.abs(bursts) ** 2) == pytest.approx(10, rel=0.02)
    assert len(np.unique(bursts)) == len(bursts)


def test_the_gain_steps_there_and_back_and_takes_the_noise_with_it():
    settings = {"gain_step_db": -20, "gain_step_interval": 1e-3}
    gain = through(np.ones(200_000), **settings)[0]
    assert np.unique(gain) == pytest.approx([0.1, 1])
    holds = np.diff(changes(gain))
    assert 5000 <= holds.min() < 8000 < 12_000 < holds.max() <= 15_000
    silence = np.zeros(200_000)
    noise = through(silence, noise_power=1.0)[0]
    np.testing.assert_allclose(through(silence, noise_power=1.0, **settings)[0], gain * noise)


def test_the_gain_wanders_smoothly_within_its_reach():
    gain = through(np.ones(600_000), gain_wander_db=4, gain_wander_interval=2e-3)[0]
    decibels = 20 * np.log10(gain.real)
    assert decibels[0] == 0
    assert -4 <= decibels.min() < -3 < 3 < decibels.max() <= 4
    assert np.abs(np.diff(decibels)).max() < 8 * (np.pi / 2) / 20_000


def test_a_dc_offset_comes_and_goes_at_new_phases():
    heard = through(np.zeros(200_000), dc_step_db=-10, dc_step_interval=1e-3)[0]
    levels = heard[changes(heard)]
    assert not heard[0] and not levels[1::2].any()
    assert np.abs(levels[::2]) ** 2 == pytest.approx(0.1 * 0.5)
    assert len(np.unique(levels[::2])) == len(levels[::2]) > 5


def test_only_the_chosen_user_is_disturbed():
    sent = np.ones(50_000)
    calm, everyone = through(sent, noise_power=0.1), through(sent, noise_power=0.1, **EVERYTHING)
    one = through(sent, noise_power=0.1, disturbed_users=1, **EVERYTHING)
    np.testing.assert_array_equal(one, [calm[0], everyone[1]])
    assert (everyone != calm).all()


def test_they_depend_on_the_seed_and_not_on_the_cuts():
    sent = np.exp(0.3j * np.arange(100_000))
    cuts = sorted([0, 1, 1, 16_384, *np.random.default_rng(0).integers(100_000, size=60)])
    settings = EVERYTHING | {"carrier_offset": 52.7e3}
    np.testing.assert_array_equal(through(sent, **settings), through(sent, cuts, **settings))
    assert (through(sent, **settings) != through(sent, seed=1, **settings)).all()


@pytest.mark.parametrize(
    ("impairments", "message"),
    [
        ({"tones": 5e6}, "a tone's offset of 5e\\+06 Hz does not fit"),
        ({"carrier_offset": (0, -6e6)}, "a carrier offset of 6e\\+06 Hz does not fit"),
        ({"tones": (1e3, 2e3), "tone_db": (1, 2, 3)}, "3 values, but there are 2 tones"),
        ({"tones": tuple(range(65))}, "the limit is 64"),
        ({"disturbed_users": 2}, "disturbed user must be a whole number from 0 to 1"),
        ({"noise_burst_duty": 0}, "noise_burst_duty must be from"),
        ({"gain_step_db": None}, "gain_step_db must be a finite number"),
    ],
)
def test_what_cannot_be_simulated_is_refused(impairments, message):
    with pytest.raises(BadInput, match=message):
        through(np.zeros(1), **impairments)
