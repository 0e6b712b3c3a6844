import numpy as np
import pytest
from gnuradio.stbd import BadInput, LinkConfig
from gnuradio.stbd.channels import draw_taps
from gnuradio.stbd.mac.planning import Planner
from gnuradio.stbd.mac.prediction import Predictor
from gnuradio.stbd.mac.reports import ChannelReport, parse_report

CONFIG = LinkConfig(taps=9, block_len=30, sps=1)
TAP_NOISE = 1e-5


def noise(rng, *shape):
    return rng.standard_normal((*shape, 2)).view(complex)[..., 0] / np.sqrt(2)


def paper_taps(users=2):
    return draw_taps("paper", users, 4, np.random.default_rng(0))


def report(user, frame, taps, session=0):
    return ChannelReport(user, session, frame, 0, 0, taps, 0.003)


def prediction_errors_db(radians_a_frame):
    """Two frames ahead: with the predictor, and on the latest report."""
    rng, predictor, errors = np.random.default_rng(0), Predictor(), []
    gains = noise(rng, 4, 9, 30) / np.sqrt(9 * 30)
    turns = radians_a_frame * np.cos(rng.uniform(0, 2 * np.pi, gains.shape))

    def channel(frame):
        return np.sum(gains * np.exp(1j * turns * frame), axis=2)

    def error(taps, truth):
        aligned = taps * np.exp(1j * np.angle(np.vdot(taps, truth)))
        return np.linalg.norm(aligned - truth) ** 2

    for frame in range(60):
        measured = channel(frame) + noise(rng, 4, 9) * TAP_NOISE**0.5
        predictor.add(frame, measured * np.exp(2j * np.pi * rng.random()))
        guesses = predictor.predict(frame + 2, TAP_NOISE), predictor.latest
        errors.append([error(guess, channel(frame + 2)) for guess in guesses])
    return 10 * np.log10(np.mean(errors[20:], axis=0))


@pytest.mark.parametrize("radians_a_frame, gain_db", [(0, 8), (0.03, 6), (0.11, 12), (0.4, 12)])
def test_prediction_beats_the_latest_report_without_knowing_the_doppler(radians_a_frame, gain_db):
    predicted, latest = prediction_errors_db(radians_a_frame)
    assert predicted < latest - gain_db


def test_a_report_keeps_its_taps_at_any_gain():
    for gain in 1e-9, 1, 1e9:
        sent = ChannelReport(1, 9, 5, 3, 2, gain * paper_taps()[0], 0.01 * gain**2)
        got = parse_report(sent.pack(CONFIG), CONFIG)
        assert got[:5] == sent[:5]
        assert got.noise_power == pytest.approx(sent.noise_power, rel=1e-5)
        np.testing.assert_allclose(got.taps, sent.taps, atol=1e-4 * gain)


def test_a_report_from_another_link_or_version_is_refused():
    packed = report(0, 0, paper_taps()[0]).pack(CONFIG)
    with pytest.raises(BadInput, match="other settings"):
        parse_report(packed, LinkConfig(taps=9, sps=1))
    with pytest.raises(BadInput, match="version 2"):
        parse_report(b"\2" + packed[1:], CONFIG)


def test_late_repeated_early_and_foreign_reports_change_nothing():
    planner, taps = Planner(CONFIG), paper_taps()
    planner.plan(0, 10, [])
    for user in 0, 1:
        planner.take(report(user, 9, taps[user]))
    first, _ = planner.plan(0, 10, [])
    for frame, session in (3, 0), (9, 0), (500, 0), (10, 1):
        planner.take(report(0, frame, taps[1], session))
    assert planner.plan(0, 11, []) == (first, None)
    assert first.users == [0, 1]


def test_a_silent_user_is_dropped_and_taken_back():
    planner, taps, groups = Planner(CONFIG), paper_taps(), []
    for frame in range(50):
        groups.append(list(planner.plan(0, frame, [])[0].users))
        for user in [0] if 5 < frame < 40 else [0, 1]:
            planner.take(report(user, frame, taps[user]))
    assert [groups[frame] for frame in (0, 1, 30, 41)] == [[], [0, 1], [0], [0, 1]]


def test_a_retune_forgets_reports_that_are_still_on_their_way():
    planner = Planner(CONFIG)
    planner.plan(0, 10, [])
    planner.forget()
    planner.take(report(0, 9, paper_taps()[0]))
    assert not planner.plan(0, 11, [])[0].users


def test_the_fair_schedule_keeps_twins_apart_and_serves_the_weak():
    taps = paper_taps(6)
    taps[1], taps[5] = taps[0], taps[5] / 10
    config = LinkConfig(users=6, taps=9, block_len=30, sps=1, schedule="fair")
    planner = Planner(config, csi=taps, snr=25)
    groups = [set(planner.plan(0, frame, range(6))[0].users) for frame in range(120)]
    assert not any({0, 1} <= group for group in groups)
    assert np.mean([len(group) for group in groups]) > 1.5
    assert min(sum(user in group for group in groups) for user in range(6)) >= 120 / 6


def test_reports_of_version_1_still_read():
    config = LinkConfig(antennas=2, users=1, taps=1, sps=1)
    channel = bytes.fromhex("01010007000900030001000000400000803eff7f0000000001809a697c2b")
    acknowledgement = bytes.fromhex("01020007000900050000002800660803000400060b0c20de")
    np.testing.assert_equal(parse_report(channel, config), (0, 7, 9, 3, 1, [[2], [-2j]], 0.25))
    assert parse_report(acknowledgement, config) == (0, 7, 9, 5, 40, 0b110, 21.5, 3, 4)
