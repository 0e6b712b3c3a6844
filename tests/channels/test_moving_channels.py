"""Taps over time: their files, their playback through the air, movers, and measured CSI."""

from pathlib import Path

import numpy as np
import pytest
from gnuradio import stbd
from gnuradio.stbd.channels import Air, Impairments, open_channel, with_movers
from gnuradio.stbd.channels.fading import complex_normal
from scipy.io import savemat

STILL, TURNING = (open_channel("paper", 2, 3, seed=seed).taps[..., :5] for seed in (0, 1))
TIMES = 100 + np.cumsum(np.random.default_rng(0).uniform(0.5e-3, 1.5e-3, 60))


def taps_at(seconds):
    return STILL + TURNING * np.exp(2j * np.pi * 60 * np.reshape(seconds, (-1, 1, 1, 1)))


TAPS = taps_at(TIMES - TIMES[0])


@pytest.fixture(autouse=True)
def in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    np.savez("moving.npz", taps=TAPS, times=TIMES)


@pytest.mark.parametrize("name", ["m.npz", "m.mat"])
@pytest.mark.parametrize("rate, taps", [(None, TAPS), (20e6, TAPS), (None, TAPS[..., :1])])
def test_what_is_saved_comes_back(name, rate, taps):
    stbd.save_moving_channel(name, taps, TIMES, rate)
    moving = stbd.load_moving_channel(name)
    np.testing.assert_allclose(moving.taps, taps, atol=1e-6)
    assert (moving.times.tolist(), moving.sample_rate) == (TIMES.tolist(), rate)


@pytest.mark.parametrize("suffix", ["npz", "mat"])
def test_version_1_still_opens(suffix):
    moving = stbd.load_moving_channel(Path(__file__).parent / f"samples/moving-v1.{suffix}")
    assert moving.taps.tolist() == [[[[1, 2j]]], [[[3, 4j]]]]
    assert (moving.times.tolist(), moving.sample_rate) == ([0, 0.5], 20e6)


def test_matlab_drops_the_axis_of_a_single_tap():
    savemat("m.mat", {"taps": TAPS[..., 0], "times": TIMES[:, None]})
    with pytest.raises(stbd.BadInput, match="--axes time,user,antenna or time,antenna,tap"):
        open_channel("m.mat")  # It could as well be one user's.
    assert stbd.load_moving_channel("m.mat", "time,user,antenna").taps.shape == (60, 2, 3, 1)
    savemat("m.mat", {"taps": TAPS[..., 0], "times": TIMES[:, None], "version": 1})
    np.testing.assert_array_equal(stbd.load_moving_channel("m.mat").taps, TAPS[..., :1])


@pytest.mark.parametrize(
    "axes, array",
    [
        ("user,antenna,time,tap", np.expand_dims(TAPS.transpose(1, 2, 0, 3), (0, 2, 3))),
        ("user,antenna,tap,time", TAPS.transpose(1, 2, 3, 0)),
        ("time,user=2*antenna,tap", TAPS.reshape(60, 6, 5)),
    ],
)
def test_a_simulators_array_loads_by_its_axes(axes, array, caplog):
    np.save("h.npy", array)
    np.savez("h.npz", h=array, times=TIMES)
    np.testing.assert_array_equal(stbd.load_moving_channel("h.npz", axes).taps, TAPS)
    assert stbd.load_moving_channel("h.npy", axes, interval=0.25).times[2] == 0.5
    assert not caplog.text
    with pytest.raises(stbd.BadInput, match="--channel-interval"):
        stbd.load_moving_channel("h.npy", axes)


@pytest.mark.parametrize(
    "changes, cause",
    [
        ({"times": TIMES[1:]}, "need 60 real times, not 59"),
        ({"times": TIMES[::-1]}, "seconds that rise"),
        ({"times": np.float32(1e9 + TIMES)}, "double precision"),
        ({"taps": np.where(np.arange(5) == 3, np.nan, TAPS)}, r"\[0, 0, 0, 3\] is NaN"),
        ({"sample_rate": 20}, "sample_rate must be from 1000"),
        ({"sample_rate": 1e4}, "give --symbol-rate 10000 or less"),
        ({"version": 2}, "version 2"),
    ],
)
def test_a_bad_file_is_refused_with_its_cause(changes, cause):
    np.savez("bad.npz", **{"taps": TAPS, "times": TIMES} | changes)
    with pytest.raises(stbd.BadInput, match=cause):
        open_channel("bad.npz")


def test_still_and_moving_are_not_confused():
    with pytest.raises(stbd.BadInput, match="holds a moving channel"):
        stbd.load_channel("moving.npz")
    with pytest.raises(stbd.BadInput, match="moves by itself"):
        Air(open_channel("moving.npz"), impairments=Impairments(doppler=1))
    with pytest.raises(stbd.BadInput, match="applies to a moving file"):
        open_channel("paper").at_speed(2)
    np.savez("still.npz", taps=STILL, times=np.arange(5))
    np.testing.assert_array_equal(stbd.load_channel("still.npz", "user,antenna,tap"), STILL)


@pytest.mark.parametrize("speed", [1, 4])
def test_the_air_follows_the_taps_between_their_instants(speed):
    rate, count = 1e6, int(50_000 / speed)
    air = Air(open_channel("moving.npz").at_speed(speed), sps=1, symbol_rate=rate)
    sent = complex_normal(np.random.default_rng(0), (3, count))
    heard = np.hstack([air.process(part) for part in np.hsplit(sent, [777, 5000])])
    taps = taps_at(speed * np.arange(count) / rate)
    delayed = np.stack([np.pad(sent, ((0, 0), (lag, 0)))[:, :count] for lag in range(5)], -1)
    exact = np.einsum("nkml,mnl->kn", taps, delayed)
    assert np.linalg.norm(heard - exact) < 2e-3 * np.linalg.norm(exact)


def test_a_stated_sample_rate_sets_the_delays():
    np.savez("wide.npz", taps=TAPS, times=TIMES, sample_rate=20e6)
    air, hertz = Air(open_channel("wide.npz").at_speed(0)), 1.7e6
    tone = np.exp(2j * np.pi * hertz / 10e6 * np.arange(400))
    heard = np.array(air.process([tone, 0 * tone, 0 * tone]))[:, 200] / tone[200]
    exact = TAPS[0, :, 0] @ np.exp(-2j * np.pi * hertz / 20e6 * np.arange(5))
    np.testing.assert_allclose(heard, exact, atol=3e-3)


def test_at_its_end_it_plays_backwards_and_says_so_once(caplog):
    motion, end = open_channel("moving.npz").motion, TIMES[-1] - TIMES[0]
    earlier = motion.gains(end - 0.01)
    assert not caplog.text
    for seconds in end + 0.01, 3 * end - 0.01:
        np.testing.assert_allclose(motion.gains(seconds), earlier, atol=1e-9)
    assert caplog.text.count("plays back and forth") == 1


def test_noise_is_not_magnified_by_gaps_or_repeated_times():
    times = np.array([0, 1, 2, 2, 3, 3.001, 4, 60, 61, 62, 63])
    taps = 1 + 0.01 * complex_normal(np.random.default_rng(0), (len(times), 1, 1, 1))
    stbd.save_moving_channel("rough.npz", taps, times, time_unit="s")
    motion = open_channel("rough.npz").motion
    assert max(abs(motion.gains(time).item() - 1) for time in np.arange(0, 63, 0.1)) < 0.03


def test_normalising_goes_by_the_whole_recording():
    np.savez("weak.npz", taps=1e-3 * TAPS * np.linspace(0, 1, 60)[:, None, None, None], times=TIMES)
    motion = open_channel("weak.npz").normalised().motion
    taps = np.array([motion.gains(time) for time in TIMES - TIMES[0]])
    assert np.mean(np.sum(abs(taps) ** 2, axis=3)) == pytest.approx(1)


def test_movers_add_a_few_weak_lines_to_a_still_part():
    still = open_channel("paper")
    motion = with_movers(still, 1, level_db=-12).motion
    np.testing.assert_allclose(motion.gains(0), still.gains, atol=1e-12)
    taps = np.array([motion.gains(time) for time in np.arange(0, 12, 0.005)]).reshape(2400, -1)
    moving = taps - taps.mean(axis=0)
    level_db = 10 * np.log10(np.mean(abs(moving) ** 2) / np.mean(abs(still.gains) ** 2))
    assert level_db == pytest.approx(-12, abs=1.5)
    powers = np.sum(abs(np.fft.fft(moving.T * np.hanning(2400))) ** 2, axis=0)
    hertz = abs(np.fft.fftfreq(2400, 0.005))
    assert powers[hertz > 30].sum() < 1e-3 * powers.sum() < 0.01 * powers[hertz > 5].sum()


def test_each_user_has_its_own_noise_and_doppler():
    channel, sent = open_channel("tgn-a", 2, 1), np.ones((1, 40_000))
    settings = {"sps": 1, "symbol_rate": 1e5, "impairments": Impairments(doppler=(0, 50))}
    air = Air(channel, **settings)
    still, moving = air.process(sent)
    assert np.std(still) < 1e-5 and np.std(moving) > 0.5
    air.noise_power = [0.1, 0.001]
    assert np.var(air.process(0 * sent), axis=1) == pytest.approx([0.1, 0.001], rel=0.03)
    with pytest.raises(stbd.BadInput, match="3 values, but there are 2 users"):
        air.set_doppler([1, 2, 3])


@pytest.mark.parametrize("moving", [0.15, 1], ids=["movers", "a user that moves"])
def test_each_captures_phase_delay_and_gain_are_removed(moving):
    rng, bins, measured = np.random.default_rng(0), np.arange(-32, 32), np.r_[-28:0:2, 1:29:2]
    truth = np.fft.fftshift(np.fft.fft((1 - moving) * STILL + moving * (TAPS - STILL), 64), -1)
    own = (60, 2, 1, 1)
    turns = np.exp(2j * np.pi * (rng.random(own) + rng.uniform(-4, 4, own) * bins / 64))
    noisy = truth + 0.003 * complex_normal(rng, truth.shape)
    aligned = stbd.align_csi(noisy * turns * rng.uniform(0.5, 2, own), subcarriers=measured)

    def roughness_db(csi):
        rough = np.diff(csi[..., measured + 32], axis=0)
        return 10 * np.log10(np.mean(abs(rough) ** 2) / np.nanmean(abs(csi) ** 2))

    # No more changes than in truth, and each link keeps its relation to the others.
    assert roughness_db(aligned) < roughness_db(noisy) + 0.5
    before, after = (csi[..., measured + 32] for csi in (noisy, aligned))
    np.testing.assert_allclose(after / after[:, :, :1], before / before[:, :, :1], rtol=1e-6)
    fit = stbd.fit_taps(aligned, 10)
    assert fit.taps.shape == (60, 2, 3, 10) and np.median(fit.residual_db) < -25
