"""A survey names each cause, and nothing else. Its figures are those of the air."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from gnuradio.stbd import FRONT_ENDS, BadInput, Impairments, LinkConfig
from gnuradio.stbd.channels import open_channel
from gnuradio.stbd.channels.front_end import saturate
from gnuradio.stbd.phy.config import taps_for
from gnuradio.stbd.phy.crc import append_crc
from gnuradio.stbd.survey.files import save_room
from gnuradio.stbd.survey.room import Room
from gnuradio.stbd.survey.status import Starvation, Status, parse_status
from hypothesis import given
from hypothesis import strategies as st
from survey.rooms import kinds, paper_taps, sounded

B210 = FRONT_ENDS["b210"]
SIZES = [(2, 2), (2, 4), (4, 8)]
SAMPLE = Path(__file__).with_name("room-v1.npz")


def drifting(hertz):
    def turn(samples, times):
        samples[len(samples) // 2 :] *= np.exp(2j * np.pi * hertz * times).astype(np.complex64)

    return turn


def with_echo(taps, delay, level_db):
    echo = paper_taps(*taps.shape[:2], seed=9)[..., :2] * 10 ** (level_db / 20)
    return np.concatenate([np.pad(taps, [(0, 0), (0, 0), (0, delay - taps.shape[2])]), echo], 2)


def only_finding(room):
    (finding,) = room.survey().findings
    return finding


@pytest.mark.parametrize("seed", range(20))
def test_a_sound_room_has_no_finding(seed):
    rng = np.random.default_rng(seed)
    users, antennas = [(1, 2), (2, 2), (2, 4), (3, 4), (4, 8)][seed % 5]
    model = ["paper", "tgn-b", "tgn-d", "tdl-a"][seed % 4]
    channel = open_channel(model, users, antennas, seed=seed)
    flaws = replace(B210 if seed % 3 else Impairments(), doppler=rng.choice([0, 0, 2, 10]))
    taps = taps_for(int(np.ceil(channel.delays.max())) + 1, 2)
    assert kinds(sounded(channel, rng.uniform(12, 40), flaws, seed=seed, taps=taps)) == []


@pytest.mark.parametrize(("users", "antennas"), SIZES)
class TestEachCause:
    @pytest.mark.parametrize("snr", [12, 35])
    def test_a_dead_antenna(self, users, antennas, snr):
        taps = paper_taps(users, antennas)
        taps[:, 1] *= 0.02
        finding = only_finding(sounded(taps, snr, B210))
        assert (finding.kind, finding.antennas) == ("dead_antenna", (1,))

    @pytest.mark.parametrize("level", [1.5, 30])
    def test_clipping(self, users, antennas, level):
        levels = [0.05] * (users - 1) + [level]
        finding = only_finding(sounded(paper_taps(users, antennas), level=levels))
        assert (finding.kind, finding.users) == ("clipping", (users - 1,))

    @pytest.mark.parametrize("headroom_db", [-3, 5])
    def test_compression(self, users, antennas, headroom_db):
        limit = 10 ** (headroom_db / 20) / (2 * antennas) ** 0.5
        taps = paper_taps(users, antennas)
        finding = only_finding(sounded(taps, 30, B210, lambda x, _: saturate(x, limit)))
        assert finding.kind == "compression" and "at the transmitter" in finding.advice

    @pytest.mark.parametrize("hertz", [5, 1200])
    def test_boards_that_drift_apart(self, users, antennas, hertz):
        finding = only_finding(sounded(paper_taps(users, antennas), sent=drifting(hertz)))
        assert (finding.kind, finding.antennas) == (
            "incoherent",
            (*range(antennas // 2, antennas),),
        )

    @pytest.mark.parametrize(("delay", "level_db"), [(22, -15), (40, -6)])
    def test_a_long_channel_and_its_cure(self, users, antennas, delay, level_db):
        taps = with_echo(paper_taps(users, antennas), delay, level_db)
        finding = only_finding(sounded(taps))
        assert finding.kind == "long_channel"
        enough = int(finding.advice.partition("--taps ")[2].partition(",")[0])
        assert enough <= delay + 10 and kinds(sounded(taps, taps=enough, frames=8)) == []

    @pytest.mark.parametrize("loss_db", [29, 60])
    def test_a_weak_user(self, users, antennas, loss_db):
        taps = paper_taps(users, antennas)
        taps[1] *= 10 ** (-loss_db / 20)
        finding = only_finding(sounded(taps))
        assert (finding.kind, finding.users) == ("weak_user", (1,))

    def test_users_that_are_alike(self, users, antennas):
        taps = paper_taps(users, antennas)
        taps[1] = 0.5j * taps[0] + 0.02 * taps[1]
        finding = only_finding(sounded(taps))
        assert (finding.kind, finding.users) == ("users_alike", (0, 1))


def test_an_amplifier_follows_rapps_model():
    samples = np.complex64([0.01, 1.74j, -200])
    saturate(samples, 2.0)
    assert samples == pytest.approx([0.01, 1.74j * 10 ** (-1 / 20), -2], rel=2e-3)


def test_on_cables_one_cut_is_one_cause():
    assert kinds(sounded(np.eye(2)[:, :, None])) == []
    finding = only_finding(sounded(np.diag([1, 0])[:, :, None]))
    assert (finding.kind, finding.antennas, finding.users) == ("dead_antenna", (1,), (1,))


def test_causes_that_are_independent_are_all_named():
    taps = paper_taps(3, 4)
    taps[:, 0], taps[2] = 0, taps[2] / 1000
    room = sounded(taps, sent=drifting(25), level=[2, 0.05, 0.05])
    assert kinds(room) == ["clipping", "dead_antenna", "incoherent", "weak_user"]


def test_one_jump_of_phase_is_no_drift():
    def jump(samples, times):
        samples[2:] *= -1 if times[0] > 0.05 else 1

    assert kinds(sounded(paper_taps(), sent=jump, frames=80)) == []


def test_a_user_that_is_only_far_is_not_weak():
    taps = paper_taps()
    taps[1] *= 0.1
    assert kinds(sounded(taps)) == kinds(sounded(paper_taps(), -2, head="long", frames=12)) == []


def test_a_strong_signal_that_cannot_be_read_is_not_called_weak():
    assert kinds(sounded(paper_taps(), 25, Impairments(carrier_offset=3e6))) == ["unreadable"]


def test_bursts_of_noise_are_named_and_steps_of_gain_are_not():
    finding = only_finding(
        sounded(paper_taps(), 25, Impairments(noise_burst_db=-8, disturbed_users=1))
    )
    assert (finding.kind, finding.users) == ("interference", (1,))
    steps = Impairments(gain_step_db=-15, gain_step_interval=0.02)
    assert kinds(sounded(paper_taps(), 25, steps)) == []


def test_users_that_never_report_are_named():
    finding = only_finding(Room(LinkConfig()))
    assert (finding.kind, finding.users) == ("silent_user", (0, 1))


def test_the_figures_are_the_airs():
    taps = paper_taps() * np.array([1, 0.5, 1, 2])[:, None]
    figures = sounded(taps, 20, Impairments(carrier_offset=7e3)).survey().figures()
    powers = np.abs(taps) ** 2
    assert figures["snr_db"] == pytest.approx(20 + 10 * np.log10(powers.sum(axis=2)), abs=0.5)
    for user, sign, profile in zip(figures["users"], (1, -1), powers.sum(axis=1), strict=True):
        spread = np.sqrt(np.cov(np.arange(len(profile)), aweights=profile, ddof=0)) / 5e6
        assert user["delay_spread"] == pytest.approx(spread, rel=0.15)
        assert user["carrier_offset"] == pytest.approx(sign * 7e3, abs=100)
        assert user["doppler"] == 0
        assert user["floor_dbfs"] == pytest.approx(20 * np.log10(0.05) - 20, abs=1)


@pytest.mark.parametrize("doppler", [3, 30])
def test_the_doppler_is_the_airs(doppler):
    channel = open_channel("paper", 2, 8, seed=1)
    survey = sounded(channel, 30, Impairments(doppler=doppler), frames=80).survey()
    assert [view.doppler for view in survey.users] == pytest.approx([doppler] * 2, rel=0.25)


def test_the_saved_channel_is_steady_in_a_still_room_and_like_the_sample(tmp_path):
    flaws = Impairments(clock_ppm=20)
    snr_db = save_room(tmp_path / "room.npz", sounded(paper_taps(), 30, flaws, frames=8))
    saved, sample = np.load(tmp_path / "room.npz"), np.load(SAMPLE)
    assert {k: (v.dtype, v.ndim) for k, v in saved.items()} == {
        k: (v.dtype, v.ndim) for k, v in sample.items()
    }
    assert (saved["version"], saved["sample_rate"], saved["carrier"]) == (1, 5e6, 2.45e9)
    taps, frame = saved["taps"], LinkConfig(frame_len=4096).layout.frame_len(0, 79) / 5e6
    assert np.diff(saved["times"]) == pytest.approx(frame)
    assert np.mean(np.abs(taps - taps[0]) ** 2) < 1e-3 * np.mean(np.abs(taps) ** 2)
    gain = np.mean(np.sum(np.abs(paper_taps()) ** 2, axis=2))
    assert snr_db == pytest.approx(30 + 10 * np.log10(gain), abs=1)


def test_the_sample_plays_back(run_stbd):
    result = run_stbd("loopback", "--channel", SAMPLE, "--taps", 16, "--bytes", 20_000)
    assert result.returncode == 0, result.stderr


STATUS = Status(1, 0.1, 1e-4, 0.0, 500.0, 1e-3, 0.0, np.full(128, 1e-3), np.full(128, 1 / 128))


def test_a_status_survives_its_packing():
    back = parse_status(STATUS.pack(), LinkConfig())
    assert np.hstack(back) == pytest.approx(np.hstack(STATUS), rel=0.01)
    with pytest.raises(BadInput, match="other settings"):
        parse_status(STATUS.pack(), LinkConfig(taps=20))


@given(st.integers(2, len(STATUS.pack()) - 5), st.binary(min_size=1, max_size=24))
def test_a_strange_status_is_refused_or_harmless(place, change):
    body, room = bytearray(STATUS.pack()[:-4]), Room(LinkConfig())
    body[place : place + len(change)] = change
    try:
        room.take(append_crc(bytes(body)))
    except BadInput:
        return
    assert len(room.survey().figures()["users"]) == 2


def test_a_user_that_was_stopped_is_silent_although_its_statuses_outlive_its_reports():
    room = sounded(paper_taps())
    status = room.survey().users[1].statuses[-1]
    room.take(status._replace(profile=np.zeros(0)).pack())
    room.note_due(room.frame + 200, 0.0)
    assert kinds(room) == ["silent_user"]
    room.take(status._replace(profile=np.zeros(0)).pack())
    assert kinds(room) == ["unreadable", "silent_user"]


def test_slow_feedback_is_named_with_the_rate_that_it_needs():
    room = sounded(paper_taps() * [[[1]], [[1e-3]]])
    assert kinds(room) == ["weak_user"]
    room.take(Starvation(1, 283_000).pack())
    (finding,) = room.survey().findings
    assert (finding.kind, finding.users) == ("slow_feedback", (1,))
    assert "network" in finding.advice and "290 kbit/s" in finding.advice
