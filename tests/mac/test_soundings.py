"""How often a link sounds, and how many bits its reports take."""

import numpy as np
import pytest
from gnuradio.stbd import BadInput, LinkConfig
from gnuradio.stbd._native import Plan, SoundingSchedule
from gnuradio.stbd.channels import draw_taps
from gnuradio.stbd.channels.fading import complex_normal
from gnuradio.stbd.mac.csi_history import CsiHistory
from gnuradio.stbd.mac.reports import ChannelReport, parse_report
from gnuradio.stbd.phy.crc import CRC_BYTES, append_crc


def periods(antennas, sinr_db, cost_db):
    schedule, sounded = SoundingSchedule(LinkConfig(antennas)), []
    loss = Plan("jpbd", sinr=[10 ** (sinr_db / 10)], age_costs_db=[cost_db]).loss_to_csi_error()
    for frame in range(100):
        sounded += [frame] * schedule.is_due
        schedule.note(not schedule.is_due, loss)
    return np.diff(sounded).tolist()


def test_the_period_grows_by_a_frame_at_a_time_to_its_limit():
    assert periods(64, 30, 0.1)[:10] == [1, 2, 3, 4, 5, 6, 7, 8, 8, 8]
    assert periods(4, 30, 0.1)[:6] == [1, 2, 3, 4, 4, 4]


def test_motion_a_low_sinr_and_few_antennas_each_bring_more_soundings():
    usual = periods(16, 30, 0.6)[-1]
    assert usual >= 5
    for other in (16, 30, 2), (16, 10, 0.6), (4, 30, 0.6):
        assert periods(*other)[-1] < usual - 1
    assert set(periods(16, 30, 4)) == {1}


def test_a_history_that_is_thinned_keeps_soundings_of_odd_frames(tmp_path):
    history, taps = CsiHistory(1, 128, 256), np.ones((128, 256))
    for frame in range(400):
        history.note_forecast(frame, 0, frame * taps)
        if frame % 4 == 1:
            history.note_report(frame, frame / 1000, 0, frame * taps, 1.0)
    history.save(tmp_path / "csi.npz")
    saved = np.load(tmp_path / "csi.npz")
    np.testing.assert_allclose(saved["times"], np.arange(1, 400, 16) / 1000)
    np.testing.assert_allclose(saved["predicted"], saved["reported"], rtol=1e-5)


def test_users_that_are_off_lose_nothing():
    assert Plan("jpbd", sinr=[0.0], age_costs_db=[3.0]).loss_to_csi_error() == 0


def sounded_report(config, snr_db):
    rng, noise = np.random.default_rng(0), 10 ** (-snr_db / 10)
    taps = np.pad(draw_taps("paper", 1, config.antennas, rng)[0], ((0, 0), (4, 3)))
    error = noise / config.layout.sounding_shift
    return ChannelReport(0, 0, 0, 0, 0, taps + error**0.5 * complex_normal(rng, taps.shape), noise)


@pytest.mark.parametrize(("snr_db", "share"), [(-5, 0.3), (10, 0.36), (25, 0.46), (45, 0.6)])
def test_a_report_has_only_the_bits_that_its_noise_deserves(snr_db, share):
    config = LinkConfig(64)
    report = sounded_report(config, snr_db)
    packed = report.pack(config)
    assert len(packed) < share * 4 * report.taps.size  # as pairs of 16 bits
    rounding = np.mean(abs(parse_report(packed, config).taps - report.taps) ** 2)
    assert rounding < 0.06 * report.noise_power / config.layout.sounding_shift


@pytest.mark.parametrize("noise", [1e-11, 1e9])
def test_taps_far_from_the_noise_keep_their_shape(noise):
    config = LinkConfig()
    report = sounded_report(config, 25)._replace(noise_power=noise)
    error = parse_report(report.pack(config), config).taps - report.taps
    assert abs(error).max() < (1e-4 if noise < 1 else 0.11) * abs(report.taps).max()


def test_a_report_that_is_cut_anywhere_is_refused():
    config = LinkConfig()
    body = sounded_report(config, 25).pack(config)[:-CRC_BYTES]
    for length in range(len(body)):
        with pytest.raises(BadInput):
            parse_report(append_crc(body[:length], config.fingerprint), config)
