"""What the transmitter learns of a user must not swing with bursts of interference."""

import numpy as np
import pytest
from gnuradio.stbd import LinkConfig
from gnuradio.stbd._native import LinkAdaptation, NoiseFloor, parity_for
from gnuradio.stbd.mac.planning import Planner
from gnuradio.stbd.mac.reports import ChannelReport
from gnuradio.stbd.phy.mcs import FOLDED_LDPC, LDPC, ladder
from phy.reference import best

CONFIG = LinkConfig()
LADDER = ladder(LDPC, CONFIG.layout.data_len)
PREDICTED_DB, LAG = 25, 3


def packets_at(sinr_db):
    return best(LDPC, sinr_db, CONFIG.layout.data_len).packets


def delivered(sinrs_db):
    """The packets that each frame delivers, when acknowledgements take LAG frames."""
    control, packets, choices, lost = LinkAdaptation(0.0), [], [], []
    for frame, sinr_db in enumerate(sinrs_db):
        if frame >= LAG:
            control.learn(choices[frame - LAG], sinrs_db[frame - LAG], lost[frame - LAG])
        choices.append(control.choose(LADDER, PREDICTED_DB))
        sent = choices[-1].packets
        lost.append(sent > packets_at(sinr_db))
        # A frame that falls short is worth the parity that it spares its repeat.
        packets.append(sent * max(1 - parity_for(packets_at(sinr_db) / sent), 0))
    return np.array(packets)


@pytest.mark.parametrize("hit_db", [-5, 8, 18])
@pytest.mark.parametrize("clean, hit", [(1, 1), (1, 4), (2, 3), (5, 8), (9, 2)])
def test_among_bursts_the_rate_is_as_good_as_the_best_fixed_one(clean, hit, hit_db):
    sinrs_db = np.resize([PREDICTED_DB] * clean + [hit_db] * hit, 400)
    most = max(packets_at(hit_db), packets_at(PREDICTED_DB) * clean / (clean + hit))
    assert delivered(sinrs_db)[100:].mean() > 0.8 * most


def test_a_fall_that_lasts_is_followed_even_after_bursts():
    assert delivered([25] * 50 + [10] * 50)[50 + LAG + 3 :].all()
    assert delivered([25, 25, -5] * 20 + [10] * 50)[60 + LAG + 17 :].all()


def test_a_prediction_that_was_too_low_does_not_raise_a_right_one():
    control = LinkAdaptation(0.0)
    control.learn(control.choose(LADDER, 12), 24, 0)
    assert control.choose(LADDER, 12).packets == packets_at(24)
    assert control.choose(LADDER, 22.5).packets == packets_at(24)


@pytest.mark.parametrize("true_db", [3, 10, 18])
def test_losses_are_believed_where_the_pilots_look_clean(true_db):
    control, choices, packets = LinkAdaptation(0.0), [], []
    for frame in range(300):
        if frame >= LAG:
            control.learn(choices[frame - LAG], PREDICTED_DB, loss=not packets[frame - LAG])
        choices.append(control.choose(LADDER, PREDICTED_DB))
        packets.append((sent := choices[-1].packets) * (sent <= packets_at(true_db)))
    assert np.mean(packets[50:]) > 0.7 * packets_at(true_db)


def test_the_cost_of_the_csis_age_lowers_the_first_rate():
    control = LinkAdaptation(0.0)
    assert control.choose(LADDER, 25, age_cost_db=4).packets == control.choose(LADDER, 21).packets


def floors(noise_powers, signal_powers=1, growths=1, frames_apart=1):
    floor, result = NoiseFloor(), []
    for number, powers in enumerate(np.broadcast(noise_powers, signal_powers, growths)):
        result.append(floor.add(number * frames_apart, *powers))
    return np.array(result)


def test_the_noise_floor_is_that_between_bursts():
    assert set(floors(np.resize([30] * 9 + [1] * 2, 200))[9:]) == {1}


def test_the_noise_floor_follows_a_lasting_change_and_a_receivers_gain():
    assert floors([1] * 10 + [30] * 40 + [0.1])[[41, 42, 50]].tolist() == [1, 30, 0.1]
    gains = 1.3 ** np.arange(20)
    assert floors(gains, gains)[-1] == gains[-4]


def test_a_lasting_change_takes_as_long_however_rare_the_soundings():
    assert floors([1] * 10 + [30] * 10, frames_apart=8)[[13, 14]].tolist() == [1, 30]


@pytest.mark.parametrize("step", [0.1, 10])
def test_a_shadow_leaves_the_noise_floor_and_a_step_of_gain_moves_it(step):
    powers, growths = np.repeat([1, step], 5), np.where(np.arange(10) == 5, step**0.5, 1)
    assert floors(1, powers, growths) == pytest.approx(1)
    assert floors(powers, powers, growths) == pytest.approx(powers)


@pytest.mark.parametrize("kept, cost_db", [(1.0, 0), (0.9, 19), (0.5, 29)])
def test_a_channel_that_outruns_its_soundings_has_the_cost_that_they_show(kept, cost_db):
    """Each report is an epoch of its own, with its own phase and timing."""
    rng, planner, taps = np.random.default_rng(0), Planner(CONFIG), 0
    for frame in range(4):
        fresh = rng.normal(size=(4, 12)).view(complex) / 12**0.5
        taps = kept * taps + (1 - kept**2) ** 0.5 * fresh if frame else fresh
        seen = 1j**frame * np.pad(taps, ((0, 0), (frame, CONFIG.taps - 6 - frame)))
        planner.csi.advance(0, 9 * frame)
        planner.take(ChannelReport(0, 0, 9 * frame, frame, 0, seen, 3e-3))
    planner.csi.advance(0, 28)
    _, (noise,), (interference,) = planner.csi.gather([0])
    assert 10 * np.log10(1 + interference / noise) == pytest.approx(cost_db, abs=3)


def test_a_margin_that_saves_no_announcement_is_given_up():
    planner, taps, levels = Planner(CONFIG), np.eye(4, CONFIG.taps), []
    for frame in range(20):
        planner.plan(0, frame, [])
        planner.take(ChannelReport(0, 0, frame, 0, frame, taps, 0.003))
        levels.append(planner.plan(0, frame, [])[0].level)
    assert levels[:16] == sorted(levels[:16], reverse=True) and levels[15] == 0 < levels[0]
    assert levels[16:] == levels[:4]


@pytest.mark.parametrize("rates", [LDPC, FOLDED_LDPC])
def test_the_rate_recovers_after_frames_were_lost_even_at_the_lowest(rates):
    control, steps = LinkAdaptation(0.0), ladder(rates, CONFIG.layout.data_len)
    for _ in range(200):  # Pulses miss the pilots, and spoil all the data.
        control.learn(choice := control.choose(LADDER, PREDICTED_DB), PREDICTED_DB, 1.0)
    assert choice.packets == LADDER.packets[0]
    for _ in range(500):
        control.learn(choice := control.choose(steps, PREDICTED_DB), PREDICTED_DB, 0.0)
    assert choice.packets > 0.9 * packets_at(PREDICTED_DB)
