"""Each impairment against its theory."""

import dataclasses
import gc
import tracemalloc

import numpy as np
import pytest
from gnuradio.stbd import BadInput
from gnuradio.stbd.channels import FRONT_ENDS, Air, Channel, Impairments, open_channel
from gnuradio.stbd.channels.fading import Fading, complex_normal
from scipy import special, stats

RATE = 10e6
WIRE = Channel.from_taps([[[1.0]]])
TONES = np.array([-0.3125, -0.11, 0.02, 0.2, 0.3125])  # out to the edges of the signal at sps 2


def run(air, samples, cuts=()):
    pieces = [air.process(piece) for piece in np.split(np.atleast_2d(samples), cuts, axis=1)]
    return [np.concatenate(user) for user in zip(*pieces, air.flush(), strict=True)]


def through(samples, channel=WIRE, seed=0, **impairments):
    return run(Air(channel, impairments=Impairments(**impairments), seed=seed), samples)


def tones(time):
    return np.exp(2j * np.pi * np.multiply.outer(time, TONES)).sum(axis=-1)


def db(samples):
    return 10 * np.log10(np.mean(np.abs(samples) ** 2))


def error_db(heard, expected):
    middle = slice(100, len(expected) - 100)
    return db(heard[middle] - expected[middle]) - db(expected[middle])


def gaussian(*shape, power=1.0):
    return complex_normal(np.random.default_rng(5), shape) * np.sqrt(power)


@pytest.mark.parametrize("sps", [1, 2, 3])
def test_with_nothing_on_it_is_the_convolution(sps):
    channel = open_channel("paper", 3, 4, seed=1)
    sent = gaussian(4, 500)
    filters = np.zeros((3, 4, 8 * sps + 1), complex)
    filters[..., ::sps] = channel.taps
    for heard, links in zip(run(Air(channel, sps=sps), sent), filters, strict=True):
        assert heard.dtype == np.complex64
        np.testing.assert_allclose(heard, sum(map(np.convolve, sent, links)), atol=1e-5)


def test_noise_is_white_circular_gaussian_and_never_repeats():
    count = 200_000
    air = Air(Channel.from_taps(np.ones((2, 1, 1))), noise_power=0.25)
    first, second = run(air, np.zeros(count))
    assert np.mean(np.abs(first) ** 2) == pytest.approx(0.25, rel=0.01)
    assert stats.kstest(first.real / np.sqrt(0.125), "norm").pvalue > 0.01
    assert len(np.unique(first)) == count
    for other in (second.conj(), np.roll(first, 1).conj(), first):
        assert abs(np.mean(first * other)) < 4 * 0.25 / np.sqrt(count)


def test_noise_has_the_tails_that_error_rates_depend_on():
    noise = run(Air(WIRE, noise_power=2.0), np.zeros(4_000_000, np.complex64))[0].view(np.float32)
    for sigmas in (2, 3, 4, 4.5):
        expected = noise.size * stats.norm.sf(sigmas)
        for beyond in (noise > sigmas, noise < -sigmas):
            assert abs(beyond.sum() - expected) < 4 * np.sqrt(expected)


def test_noise_power_changes_while_running():
    air = Air(WIRE)
    assert not air.process(np.zeros((1, 100)))[0].any()
    air.noise_power = 10.0
    assert db(air.process(np.zeros((1, 50_000)))[0]) == pytest.approx(10, abs=0.1)
    with pytest.raises(BadInput, match="noise_power"):
        air.noise_power = -1


@pytest.mark.parametrize("delay", [0.05, 0.25, 0.4, 3.37])
def test_a_fractional_delay_shifts_every_frequency_in_the_band(delay):
    time = np.arange(2000)
    channel = Channel(np.ones((1, 1, 1)), np.array([delay]), np.ones(1))
    assert error_db(through(tones(time), channel)[0], tones(time - 2 * delay)) < -60


def test_each_antenna_has_its_gain_phase_and_skew():
    time = np.arange(2000)
    heard = through(
        np.tile(tones(time), (4, 1)),
        Channel.from_taps(np.eye(4)[..., None]),
        antenna_gain_db=3.0,
        antenna_phase_deg=(0, 10, -90, 180),
        antenna_skew=200e-9,
    )
    for samples, gain, phase, skew in zip(
        heard, [3, 1, -1, -3], [0, 10, -90, 180], np.linspace(0, 200e-9, 4), strict=True
    ):
        factor = 10 ** (gain / 20) * np.exp(1j * np.radians(phase))
        assert error_db(samples, factor * tones(time - skew * RATE)) < -60


def test_one_oscillator_drives_each_users_carrier_and_sample_clock():
    count = 150_000
    air = Air(Channel.from_taps(np.ones((3, 1, 1))), impairments=Impairments(clock_ppm=40))
    heard = run(air, tones(np.arange(count)))
    for user, error in enumerate([40e-6, 0, -40e-6]):
        assert len(heard[user]) == air.output_index(user, count)
        assert len(heard[user]) == pytest.approx(count * (1 + error), abs=1)
        time = np.arange(len(heard[user])) / (1 + error)
        carrier = np.exp(-2j * np.pi * error * 2.45e9 * time / RATE)
        assert error_db(heard[user], tones(time) * carrier) < -60


def test_fading_starts_from_the_channel_and_follows_jakes():
    channel = open_channel("paper", 40, 40, seed=2)
    fading = Fading(channel, 10.0, np.random.default_rng(3))
    np.testing.assert_allclose(fading.gains(0), channel.gains, atol=1e-12)

    def unit(time):
        return fading.gains(time) / np.sqrt(channel.powers)

    for start in (0.0, 7.0):
        now = unit(start)
        for lag in (0.0, 0.01, 0.0383, 0.061, 0.2):
            correlation = np.mean(unit(start + lag) * now.conj())
            assert abs(correlation - special.j0(2 * np.pi * 10 * lag)) < 0.03
    assert stats.kstest(np.abs(now.ravel()) ** 2, "expon").pvalue > 0.01
    for axis in range(3):
        assert abs(np.mean(now * np.roll(now, 1, axis).conj())) < 0.03


@pytest.mark.parametrize("doppler", [5.0, 500.0])
def test_samples_meet_the_fading_gain_of_their_own_instant(doppler):
    air = Air(Channel.from_taps([[[1.0, 0.5j]]]), impairments=Impairments(doppler=doppler))
    heard = run(air, tones(np.arange(150_000)))[0]
    time = np.arange(10, 150_000, 211)
    gains = np.array([air._multipath._fading.gains(at)[0, 0] for at in doppler * time / RATE])
    assert error_db(heard[time], gains[:, 0] * tones(time) + gains[:, 1] * tones(time - 2)) < -55


def test_the_doppler_changes_while_running_and_the_taps_never_jump():
    air, pieces = Air(WIRE), []
    for doppler in (0, 200, 0, 20):
        air.set_doppler(doppler)
        pieces.append(air.process(np.ones((1, 30_011)))[0])
    still, fast, stopped, slow = (np.abs(np.diff(piece)).mean() for piece in pieces)
    assert still == stopped == 0 and fast > 3 * slow > 0
    assert np.abs(np.diff(np.concatenate(pieces))).max() < 3e-3


def test_a_heard_tone_spreads_to_the_doppler_frequency_and_no_further():
    air = Air(WIRE, sps=1, symbol_rate=1e5, impairments=Impairments(doppler=50))
    heard = run(air, np.ones(100_000))[0]
    spectrum = np.abs(np.fft.fft(heard * np.blackman(len(heard)))) ** 2
    hertz = np.abs(np.fft.fftfreq(len(heard), 1e-5))
    assert spectrum[hertz > 53].sum() < 1e-5 * spectrum.sum()
    assert spectrum[hertz > 40].sum() > 0.2 * spectrum.sum()


def test_phase_noise_has_its_level_and_bandwidth_and_the_antennas_share_theirs():
    channel = Channel.from_taps([[[1.0], [0.0]], [[0.0], [1.0]], [[1.0], [-1.0]]])
    first, second, null = through(np.ones((2, 400_000)), channel, phase_noise_deg=2.0)
    np.testing.assert_allclose(np.abs(first), 1, atol=1e-5)
    phase = np.degrees(np.angle(first))
    assert np.var(phase) == pytest.approx(2 * 2.0**2, rel=0.04)  # transmitter and receiver
    decay = np.mean(phase[16:] * phase[:-16]) / np.var(phase)
    assert decay == pytest.approx(np.exp(-2 * np.pi * 100e3 * 16 / RATE), abs=0.02)
    assert np.corrcoef(phase, np.angle(second))[0, 1] == pytest.approx(0.5, abs=0.03)
    assert not null.any()


def test_dc_offset_stands_below_the_nominal_power_at_both_ends():
    air = Air(WIRE, impairments=Impairments(dc_offset_db=-30))
    both = air.process(np.zeros((1, 4)))[0]
    # Past the end the transmitter is off, and only the receiver's own offset remains.
    late = Channel.from_taps([[[1.0, 0.0]]])
    receiver = through(np.zeros(4), late, dc_offset_db=-30)[0][-1]
    assert db(receiver) == pytest.approx(-30 + db(0.5**0.5), abs=0.01)
    assert db(both - receiver) == pytest.approx(-30 + db(0.5**0.5), abs=0.01)


def test_iq_imbalance_mirrors_about_each_radios_own_carrier():
    shift = 2.45e9 * 20e-6 / RATE
    heard = through(np.exp(0.2j * np.pi * np.arange(50_000)), iq_image_db=-25, clock_ppm=20)[0]
    time = np.arange(len(heard)) / (1 + 20e-6)

    def level(frequency):
        return db(
            np.average(heard * np.exp(-2j * np.pi * frequency * time), 0, np.hanning(len(time)))
        )

    assert level(0.1 - shift) == pytest.approx(0, abs=0.05)
    assert level(-0.1 - shift) == pytest.approx(-25, abs=0.05)
    assert level(-0.1 + shift) == pytest.approx(-25, abs=0.05)


def test_clipping_follows_bussgang():
    sent = gaussian(200_000, power=0.5)
    heard = through(sent, headroom_db=0.0)[0]
    assert np.abs(heard.view(np.float32)).max() == pytest.approx(0.5**0.5)
    # I and Q each clip at √2 of their own standard deviation.
    gain = np.vdot(sent, heard) / np.vdot(sent, sent)
    assert gain == pytest.approx(special.erf(1.0), abs=0.003)


@pytest.mark.parametrize("converter", ["dac_bits", "adc_bits"])
@pytest.mark.parametrize("bits", [6, 12])
def test_quantisation_noise_is_a_twelfth_of_the_squared_step(converter, bits):
    sent = gaussian(50_000, power=0.5)
    heard = through(sent, headroom_db=14.0, **{converter: bits})[0]
    step = 2 * 0.5**0.5 * 10 ** (14 / 20) / 2**bits
    assert db(heard - sent) == pytest.approx(10 * np.log10(2 * step**2 / 12), abs=0.1)


@pytest.mark.parametrize(
    "impairments",
    [Impairments(), dataclasses.replace(FRONT_ENDS["b210"], clock_ppm=35.0, doppler=40.0)],
)
def test_the_output_depends_on_the_seed_and_not_on_the_cuts(impairments):
    def heard(seed, cuts=()):
        channel = open_channel("paper", 3, 4)
        return run(Air(channel, noise_power=0.01, impairments=impairments, seed=seed), sent, cuts)

    sent = gaussian(4, 140_000, power=1 / 8)
    cuts = sorted([0, 1, 2, 2, 5, 65_536, *np.random.default_rng(0).integers(140_000, size=60)])
    for whole, cut, other in zip(heard(1), heard(1, cuts), heard(2), strict=True):
        np.testing.assert_array_equal(whole, cut)
        assert not np.array_equal(whole, other)


def test_little_is_held_back_and_the_input_is_left_alone():
    air = Air(open_channel("paper"), impairments=FRONT_ENDS["b210"])
    sent = gaussian(4, 37).astype(np.complex64)
    heard = np.cumsum([[len(user) for user in air.process(list(sent))] for _ in range(60)], axis=0)
    assert np.max(37 * np.arange(1, 61)[:, None] - heard) < 300
    np.testing.assert_array_equal(sent, gaussian(4, 37).astype(np.complex64))


def test_an_air_is_freed_without_waiting_for_the_garbage_collector():
    flaws = {"doppler": 5, "tones": 1e5, "noise_burst_db": 0, "gain_step_db": 3, "dc_step_db": 0}
    impairments = dataclasses.replace(FRONT_ENDS["b210"], carrier_offset=1e3, **flaws)

    def held_after(links):
        for seed in range(links):
            Air(open_channel("paper", seed=seed), impairments=impairments).process(
                np.ones((4, 999))
            )
        return tracemalloc.get_traced_memory()[0]

    held_after(1)
    gc.disable()
    tracemalloc.start()
    try:
        before = held_after(2)
        assert held_after(10) - before < 100_000  # One Air holds megabytes.
    finally:
        tracemalloc.stop()
        gc.enable()


@pytest.mark.parametrize("front_end", FRONT_ENDS)
def test_a_nan_spoils_only_the_samples_near_it(front_end):
    sent = gaussian(4, 5000, power=1 / 8)
    sent[1, 2000] = np.nan
    for heard in run(Air(open_channel("paper"), impairments=FRONT_ENDS[front_end]), sent):
        assert np.abs(np.flatnonzero(np.isnan(heard)) - 2000).max() < 50


@pytest.mark.parametrize(
    ("settings", "impairments", "message"),
    [
        ({"sps": 1}, {"clock_ppm": 1}, "use sps 2"),
        ({"sps": 1}, {"antenna_skew": 1e-8}, "use sps 2"),
        ({"sps": 0}, {}, "sps must be"),
        ({"seed": -1}, {}, "seed must be"),
        ({"symbol_rate": 1e4}, {"clock_ppm": 20}, "49000 Hz does not fit"),
        ({}, {"clock_ppm": (1, 2, 3)}, "3 values, but there are 2 users"),
        ({}, {"doppler": float("nan")}, "doppler must be a finite number"),
        ({}, {"adc_bits": 12}, "needs headroom_db"),
    ],
)
def test_what_cannot_be_simulated_is_refused(settings, impairments, message):
    with pytest.raises(BadInput, match=message):
        Air(open_channel("paper"), impairments=Impairments(**impairments), **settings)


@pytest.mark.parametrize("gain", [1e-40, 1e200])
def test_a_channel_beyond_single_precision_is_refused(gain):
    with pytest.raises(BadInput, match="scale the channel"):
        Air(Channel(np.full((1, 1, 1), gain), np.zeros(1), np.ones(1)))


@pytest.mark.parametrize("samples", [np.zeros((3, 9)), np.zeros(2), [np.zeros(3), np.zeros(4)]])
def test_samples_of_the_wrong_shape_are_refused(samples):
    with pytest.raises(BadInput, match="the channel takes"):
        Air(open_channel("paper", 1, 2)).process(samples)
