import numpy as np
import pytest
from gnuradio.stbd import BadInput, LinkConfig, design
from gnuradio.stbd._native import (
    BlendedPredictor,
    ForecastSummary,
    Predictor,
    Timeline,
    squared_correlation,
)
from gnuradio.stbd.channels import draw_taps
from gnuradio.stbd.mac.planning import Planner
from gnuradio.stbd.mac.reports import ChannelReport, parse_report
from gnuradio.stbd.mac.scheduling import Scheduler
from gnuradio.stbd.precoding.schedulers import serve_fairly

CONFIG = LinkConfig(taps=9, block_len=30, sps=1)
TAP_NOISE = 1e-5


def noise(rng, *shape):
    return rng.standard_normal((*shape, 2)).view(complex)[..., 0] / np.sqrt(2)


def paper_taps(users=2):
    return draw_taps("paper", users, 4, np.random.default_rng(0))


def report(user, frame, taps, session=0):
    return ChannelReport(user, session, frame, 0, 0, taps, 0.003)


SPECTRA = {  # Each ray's share of the largest Doppler
    "clarke": lambda rng: np.cos(rng.uniform(0, 2 * np.pi, (4, 9, 30))),
    "three rays": lambda rng: np.array([-0.9, 0.2, 1]) + np.zeros((4, 9, 1)),
    "one-sided": lambda rng: rng.uniform(0.2, 1, (4, 9, 30)),
    "movers among still scatterers": lambda rng: (
        rng.uniform(-1, 1, (4, 9, 30)) * (np.arange(30) < 3)
    ),
}


def prediction_errors_db(radians_a_frame, spectrum="clarke", spoil=lambda frame, taps: (taps, 1)):
    """Two frames ahead: with the predictor, on the latest report, and as the predictor expects.

    `spoil` gives the taps as reported, and how much more noise the report admits to.
    """
    rng, predictor, errors = np.random.default_rng(0), Predictor(), []
    turns = radians_a_frame * SPECTRA[spectrum](rng)
    gains = noise(rng, *turns.shape) / np.sqrt(9 * turns.shape[2])

    def channel(frame):
        return np.sum(gains * np.exp(1j * turns * frame), axis=2)

    def error(taps, truth):
        return 1 - abs(np.vdot(taps, truth) / np.linalg.norm(taps) / np.linalg.norm(truth)) ** 2

    for frame in range(160):
        measured, excess = spoil(frame, channel(frame) + noise(rng, 4, 9) * TAP_NOISE**0.5)
        predictor.add(frame, measured * np.exp(2j * np.pi * rng.random()), excess * TAP_NOISE)
        predicted, expected = predictor.predict(frame + 2)
        both = [error(guess, channel(frame + 2)) for guess in (predicted, measured)]
        errors.append([*both, expected / np.linalg.norm(predicted) ** 2])
    return 10 * np.log10(np.mean(errors[20:], axis=0))


@pytest.mark.parametrize("spectrum", SPECTRA)
@pytest.mark.parametrize("radians_a_frame, gain_db", [(0, 14), (0.03, 6), (0.11, 12), (0.4, 12)])
def test_prediction_beats_the_latest_report_and_knows_its_error(radians_a_frame, gain_db, spectrum):
    predicted, latest, expected = prediction_errors_db(radians_a_frame, spectrum)
    # Where less moves, the latest report is better to start with.
    assert predicted < latest - (gain_db if spectrum == "clarke" else gain_db / 2)
    assert expected == pytest.approx(predicted, abs=7 if radians_a_frame else 15)


def scaled(gain):
    return lambda frame, taps: (gain(frame) * taps, gain(frame) ** 2)


def jammed(admitted):
    rng = np.random.default_rng(1)
    return lambda frame, taps: (taps, 1) if frame % 7 else (taps + 0.2 * noise(rng, 4, 9), admitted)


@pytest.mark.parametrize("radians_a_frame", [0, 0.11])
@pytest.mark.parametrize(
    "make_spoil, gain_db",
    [
        (lambda: scaled(lambda frame: 1 + frame // 9 % 2), 8),
        (lambda: scaled(lambda frame: 1 + 0.03 * (frame // 5 % 2)), 3),
        (lambda: scaled(lambda frame: 10 ** (0.3 * np.sin(frame / 8))), 3),
        (lambda: jammed(0.04 / TAP_NOISE), 15),
        (lambda: jammed(1), -0.1),
    ],
    ids=["gain steps", "small steps", "gain wanders", "interference", "unnoticed interference"],
)
def test_a_poor_receiver_does_not_make_prediction_worse_than_none(
    radians_a_frame, make_spoil, gain_db
):
    predicted, latest, _ = prediction_errors_db(radians_a_frame, spoil=make_spoil())
    assert predicted < latest - gain_db


@pytest.mark.parametrize("kind", [Predictor, BlendedPredictor])
def test_a_new_channel_is_taken_up_at_once(kind):
    rng, predictor = np.random.default_rng(0), kind()
    channels = noise(rng, 2, 4, 9)
    for frame in range(60):
        taps = channels[frame // 40]
        predictor.add(frame, taps + noise(rng, 4, 9) * TAP_NOISE**0.5, TAP_NOISE)
        assert squared_correlation(predictor.commit(frame + 1)[0], taps) > 0.999


def moving_plans(config, frames=120):
    """Each frame's plan, and its SINR in dB less that of a whole design for the same taps."""
    rng, planner = np.random.default_rng(0), Planner(config)
    rays = np.array([draw_taps("paper", config.users, 4, rng) for _ in range(16)]) / 4
    for frame in range(frames):
        plan, _ = planner.plan(0, frame, [])
        if plan.users:
            taps, noise_powers, _ = planner.csi.gather(plan.users)
            taps = taps.reshape(len(plan.users), config.antennas, -1)
            whole = design(taps, config.method, 30, 1, config.block_period, noise_powers, "equal")
            yield plan, np.mean(10 * np.log10(plan.sinr / whole.one_gain_sinr))
        planner.look_ahead()
        taps = np.tensordot(np.exp(0.11j * frame * np.cos(np.linspace(0, np.pi, 16))), rays, 1)
        for user in range(config.users):
            planner.take(report(user, frame, taps[user]))


def test_jpbd_keeps_its_combiners_for_as_long_as_that_costs_little():
    renewals = []
    for users in 2, 3:
        config = LinkConfig(users=users, taps=9, block_len=30, sps=1, power="equal")
        plans, gains_db = zip(*moving_plans(config), strict=True)
        assert np.mean(gains_db) > -0.3
        renewals.append(len({plan.taps for plan in plans}))
    assert renewals[0] < 120 / 5 and renewals[1] > 1.5 * renewals[0]


@pytest.mark.parametrize("method", ["stzf", "stmmse"])
def test_kept_windows_cost_little(method):
    config = LinkConfig(users=3, taps=9, block_len=30, sps=1, method=method, power="equal")
    assert np.mean([gain_db for _, gain_db in moving_plans(config)]) > -0.3


@pytest.mark.parametrize("method", ["jpbd", "stzf"])
def test_a_new_timing_reference_renews_what_the_users_were_told(method):
    config, taps = LinkConfig(method=method), np.pad(paper_taps(), ((0, 0), (0, 0), (1, 6)))
    planner, sinr_db = Planner(config), []
    for frame in range(12):
        sinr_db.append(10 * np.log10(planner.plan(0, frame, [])[0].sinr))
        planner.look_ahead()
        epoch = frame // 6
        planner.take(report(0, frame, np.roll(taps[0], 5 * epoch, 1))._replace(epoch=epoch))
        planner.take(report(1, frame, taps[1]))
    assert np.ptp(sinr_db[1:], axis=0) == pytest.approx([0, 0], abs=0.7)


def test_gaps_between_bursts_count_as_time():
    timeline, length = Timeline(CONFIG), CONFIG.layout.frame_len(0, CONFIG.block_period)
    for frame, idle in enumerate([0, 0, 0, 5, 5]):
        timeline.note(frame, frame * length, idle * timeline.seconds)
    assert np.diff([timeline.sounding(frame) for frame in range(6)]) == pytest.approx(
        [1, 6, 1, 1, 1]
    )
    assert 0.4 < timeline.payload(4) - timeline.sounding(4) < 0.6


def test_a_report_keeps_its_taps_at_any_gain():
    for gain in 1e-9, 1, 1e9:
        sent = ChannelReport(1, 9, 5, 3, 2, gain * paper_taps()[0], 0.01 * gain**2)
        got = parse_report(sent.pack(CONFIG), CONFIG)
        assert [*got][:5] == [*sent][:5]
        assert got.noise_power == pytest.approx(sent.noise_power, rel=1e-5)
        sounding_noise = sent.noise_power / CONFIG.layout.sounding_shift
        np.testing.assert_allclose(got.taps, sent.taps, atol=0.4 * sounding_noise**0.5)


def test_a_report_from_another_link_or_version_is_refused():
    packed = report(0, 0, paper_taps()[0]).pack(CONFIG)
    with pytest.raises(BadInput, match="other settings"):
        parse_report(packed, LinkConfig(taps=9, sps=1))
    with pytest.raises(BadInput, match="version 4"):
        parse_report(b"\4" + packed[1:], CONFIG)


def test_late_repeated_early_and_foreign_reports_change_nothing():
    planner, taps = Planner(CONFIG), paper_taps()
    planner.plan(0, 10, [])
    for user in 0, 1:
        planner.take(report(user, 9, taps[user]))
    first, _ = planner.plan(0, 10, [])
    for frame, session in (3, 0), (9, 0), (500, 0), (10, 1):
        planner.take(report(0, frame, taps[1], session))
    again, new_design = planner.plan(0, 11, [])
    assert (again._replace(age_costs_db=first.age_costs_db), new_design) == (first, None)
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


@pytest.mark.parametrize("three_db, size", [(19.4, 2), (21, 3)])
def test_a_further_user_must_clearly_raise_the_sum(three_db, size):
    """Two users at 26.2 dB carry 14.3 bits, and three at 19.4 dB only 0.5 more."""
    sinr_db = {1: 29.2, 2: 26.2, 3: three_db}
    group = serve_fairly(
        paper_taps(3),
        range(3),
        np.ones(3),
        lambda group: np.full(len(group), 10 ** (sinr_db[len(group)] / 10)),
    )
    assert len(group) == size


@pytest.mark.parametrize("is_same_channel", [True, False])
def test_old_forecasts_bridge_a_new_timing_reference_but_not_a_new_channel(is_same_channel):
    old, other = paper_taps()
    new = np.roll(old, 2, axis=1) if is_same_channel else other
    planner, follows_new = Planner(CONFIG), []
    for frame in range(10):
        planner.plan(0, frame, [])
        if frame > 6:
            follows_new.append(squared_correlation(planner.latest_csi()[0], new) > 0.99)
        planner.take(report(0, frame, new if frame >= 6 else old)._replace(epoch=frame // 6))
    assert follows_new == [not is_same_channel] * 2 + [True]


@pytest.mark.parametrize("weaker_db", [50, 80])
def test_a_user_far_below_its_noise_is_designed_for_and_called_weak(weaker_db):
    config, taps = LinkConfig(), paper_taps()
    equal = Planner(config, csi=taps, snr=20).plan(0, 0, [])[0]
    taps[1] *= 10 ** (-weaker_db / 20)
    plan, _ = Planner(config, csi=taps, snr=20).plan(0, 0, [])
    change_db = 10 * np.log10(np.divide(plan.sinr, equal.sinr))
    assert change_db == pytest.approx([2, -weaker_db - 3], abs=3)


def test_a_fault_is_not_charged_to_the_age_twice():
    """An antenna that loses its lock for a moment makes the design give way, and so costs less."""
    rng, planner, taps = np.random.default_rng(0), Planner(CONFIG), paper_taps()
    summary, worst_db = ForecastSummary(), 0
    for frame in range(120):
        plan, _ = planner.plan(0, frame, [])
        if plan.users:
            summary.add(10 * np.log10(plan.sinr[0]), plan.age_costs_db[0])
            worst_db = max(worst_db, plan.age_costs_db[0])
        if frame == 34:
            planner.forget()
        if 30 <= frame < 34:
            taps[:, 2:] *= np.exp(2j)
        for user in 0, 1:
            planner.take(report(user, frame, taps[user] + noise(rng, 4, 9) * 0.007))
    assert 1 < worst_db < 12
    assert summary.age_cost_db < 0.3


def test_a_steady_cost_of_age_is_averaged_in_power():
    summary = ForecastSummary()
    for cost_db in 0, 6:
        summary.add(20, cost_db)
    assert (summary.predicted_sinr_db, summary.age_cost_db) == pytest.approx((20, 3.96), abs=0.01)


def test_a_report_that_is_seconds_old_or_a_rivals_is_not_designed_on():
    config = LinkConfig(users=1)
    planner, taps = Planner(config), np.ones((4, config.taps), complex)

    def sounded_after(frame, address):
        planner.take(ChannelReport(0, 0, frame, 0, 0, taps, 0.01, address=address))
        plan, _ = planner.plan(0, 2000, [0])
        return plan.sounded if plan.users else None

    planner.plan(0, 2000, [0])
    assert [sounded_after(frame, 7) for frame in (500, 1990)] == [None, 1990]
    assert [sounded_after(*each) for each in ((1991, 8), (1992, 7), (1993, 8))] == [
        1990,
        1992,
        1992,
    ]
    assert [*planner.warnings.values()] == [
        "two receivers answer as user 0; the first keeps the link"
    ]


def test_alike_users_keep_their_turns_when_a_frames_group_is_chosen_twice():
    csi = Planner(CONFIG, csi=paper_taps()[[0, 0]], snr=25).latest_csi
    scheduler, served = Scheduler(CONFIG, lambda subject, text: None), []
    for frame in range(6):
        designs = iter([None])  # The first fails, so the scheduler chooses again.

        def sinr_of(group, designs=designs):
            return next(designs, np.ones(len(group)))

        served += scheduler.choose([0, 1], csi, [0, 1], frame, sinr_of)
    assert served in ([0, 1] * 3, [1, 0] * 3)
