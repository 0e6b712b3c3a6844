"""A recording's times as loggers give them, and how it goes on past its end."""

import numpy as np
import pytest
from gnuradio import stbd
from gnuradio.stbd.channels import Air, MovingChannel, open_channel, with_movers
from gnuradio.stbd.channels.fading import Fading, complex_normal

ROOM = open_channel("paper")
EVEN = 0.002 * np.arange(200)


@pytest.fixture(autouse=True)
def in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def fading(times, doppler=4, noise=0):
    rng = np.random.default_rng(0)
    taps = np.array(list(map(Fading(ROOM, doppler, rng).gains, times)))
    return taps + complex_normal(rng, taps.shape) * (noise / 9) ** 0.5


def recording(times, **conditions):
    stbd.save_moving_channel("h.npz", fading(times, **conditions), times)
    return open_channel("h.npz")


@pytest.mark.parametrize(
    "times, cause",
    [
        (1e3 * EVEN, "2 apart, so they may not be seconds"),
        (17 * 10**17 + 2_000_000 * np.arange(200), "may not be seconds"),
        (np.float32(1e4 + EVEN), "too coarse"),
        (EVEN.round(1), "too coarse"),
    ],
)
def test_times_that_are_not_plainly_seconds_are_refused(times, cause):
    np.savez("h.npz", taps=fading(EVEN), times=times)
    with pytest.raises(stbd.BadInput, match=cause):
        open_channel("h.npz")
    with pytest.raises(stbd.BadInput, match=cause):
        stbd.save_moving_channel("h.npz", fading(EVEN), times)
    assert open_channel("h.npz", interval=0.002).motion.duration == pytest.approx(0.398)


def test_a_stated_unit_is_followed_and_a_saved_file_is_trusted():
    for unit, duration in ("ms", 0.398), ("s", 398):
        stbd.save_moving_channel("h.npz", fading(EVEN), 1e3 * EVEN, time_unit=unit)
        assert open_channel("h.npz").motion.duration == pytest.approx(duration)


@pytest.mark.parametrize("noise", [0, 1e-3, 1e-2])
@pytest.mark.parametrize(
    "times",
    [
        np.add.outer(0.01 * np.arange(40), 150e-6 * np.arange(4)).ravel(),
        np.add.outer(0.02 * np.arange(20), 1e-3 * np.arange(2)).ravel(),
        np.add.outer(2.0 * np.arange(4), EVEN[:50]).ravel(),
        np.cumsum(np.random.default_rng(0).exponential(2e-3, 200)),
        2e-4 * np.arange(600),
    ],
    ids=["bursts", "pairs", "pauses", "random", "dense"],
)
def test_the_doppler_is_that_of_the_channel_and_not_of_the_logger(times, noise):
    assert recording(times, noise=noise).motion.doppler == pytest.approx(4, rel=0.2)


def test_weak_motion_that_is_sampled_coarsely_is_not_taken_for_noise():
    walk = with_movers(ROOM, 1).motion
    fine, coarse = (
        MovingChannel(np.array(list(map(walk.gains, times))), times).as_channel(5e6).motion
        for times in (2 * EVEN, 2 * EVEN[::5])
    )
    assert coarse.doppler == pytest.approx(fine.doppler, rel=0.2) and coarse.known_for < 1


def test_a_spline_joins_bursts_of_captures():
    bursts = np.add.outer(0.01 * np.arange(30), 150e-6 * np.arange(4)).ravel()
    played, true = recording(bursts, doppler=12).motion.gains(0.105), fading([0.105], 12)[0]
    assert np.linalg.norm(played - true) < 2e-3 * np.linalg.norm(true)


def test_an_instant_for_each_sample_costs_no_step_for_each(monkeypatch):
    channel, asked = recording(np.arange(500) / 5e6), []
    gains = channel.motion.gains
    monkeypatch.setattr(channel.motion, "gains", lambda time: asked.append(time) or gains(time))
    Air(channel).process(np.ones((4, 20_000)))
    assert len(asked) < 30


def test_a_glimpse_goes_on_fading_at_its_own_pace():
    channel = recording(np.linspace(0, 5e-4, 6))
    channel.check_lasts(100)
    later = np.array([channel.motion.gains(time) for time in EVEN])
    change = np.mean(abs(np.diff(later, axis=0)) ** 2) / np.mean(abs(later) ** 2)
    assert change == pytest.approx((2 * np.pi * 4 * 0.002) ** 2 / 2, rel=0.3)


def test_a_brief_recording_goes_on_straight_but_not_for_long():
    channel = recording(np.linspace(0, 5e-3, 6))
    played, true = channel.motion.gains(0.01), fading([0.01])[0]
    assert np.linalg.norm(played - true) < 0.03 * np.linalg.norm(true)
    channel.check_lasts(0.01)
    with pytest.raises(stbd.LinkFailure, match="outlasts"):
        channel.check_lasts(0.03)


@pytest.mark.parametrize("noise", [0, 1e-2])
def test_a_still_room_has_no_end(noise, caplog):
    channel = recording(EVEN, doppler=0, noise=noise)
    channel.check_lasts(100)
    assert np.linalg.norm(channel.motion.gains(100) - ROOM.gains) < 0.5 and not caplog.text


def test_a_lost_capture_is_named():
    csi = np.fft.fft(fading(EVEN[:9]), 32)
    csi[..., :3] = np.nan
    for lost in np.s_[7, 1], np.s_[7, 1, 2, 9]:
        holed = csi.copy()
        holed[lost] = np.nan
        for use in stbd.align_csi, lambda csi: stbd.fit_taps(csi, 9):
            with pytest.raises(stbd.BadInput, match="capture 7 of user 1 has NaN"):
                use(holed)
    assert np.isfinite(stbd.align_csi(csi)[..., 3:]).all()
    taps = fading(EVEN[:9])
    taps[7, 1] = 0
    stbd.save_moving_channel("h.npz", taps, EVEN[:9])
    with pytest.raises(stbd.BadInput, match=r"instant 7 of user 1 .* is all zero"):
        open_channel("h.npz")


def test_the_air_can_wait_for_the_transmitter():
    channel, sent = recording(EVEN[:6], doppler=50), np.ones((4, 3000))
    air = Air(channel)
    air.process(np.zeros((4, 50_000)))
    air.rewind()
    np.testing.assert_array_equal(air.process(sent), Air(channel).process(sent))
