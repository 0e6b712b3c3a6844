"""What later versions of the frame add, and that each stays readable. No flowgraph runs."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from gnuradio.stbd import BadInput, LinkConfig
from gnuradio.stbd._native import SoundingSchedule
from gnuradio.stbd.channels import Channel, Impairments, draw_taps
from gnuradio.stbd.channels.air import Air
from gnuradio.stbd.mac.planning import Planner
from gnuradio.stbd.mac.reports import ChannelReport, parse_report
from gnuradio.stbd.mac.rx import MacRx
from gnuradio.stbd.mac.tx import MacTx
from gnuradio.stbd.phy.deframing import Deframer, Payload
from gnuradio.stbd.phy.equalising import Equaliser
from gnuradio.stbd.phy.framing import FrameBuilder
from gnuradio.stbd.precoding import BUILT_IN, DENSE_MODULO, fold
from phy.reference import next_samples

SAMPLES = Path(__file__).parent / "samples"
SMALL = LinkConfig(antennas=2, users=1, taps=3, block_len=32, sps=1, frame_len=4096)


class User:
    def __init__(self, config, user):
        self.config, self.user = config, user
        self.deframer, self.mac = Deframer(config, user), MacRx(config, user)
        self.equalise = Equaliser(config, user)
        self.headers, self.data, self.pdus = {}, {}, []
        self.intact_packets = 0

    def hear(self, samples):
        """Yields packed reports."""
        for event in self.deframer.feed(samples):
            if isinstance(event, Payload):
                header, (data, weighing) = event.header, self.equalise(event)
                self.headers[header.number], self.data[header.number] = header, data.copy()
                pdus, report = self.mac.decode(event, data, *weighing)
                self.pdus += pdus
                self.intact_packets += report.packets_ok
            else:
                report = event.report
            yield report.pack(self.config)


class Link:
    """A closed loop. `heard` holds user 0's samples, a frame at a time."""

    def __init__(self, config, snr, frames, impairments=None, lost=(), **overrides):
        taps = draw_taps("paper", config.users, config.antennas, np.random.default_rng(1))
        settings = {"noise_power": 10 ** (-snr / 10), "impairments": impairments or Impairments()}
        air = Air(Channel.from_taps(taps), sps=config.sps, **settings)
        planner, builder = Planner(config), FrameBuilder(config)
        mac, in_use = MacTx(config, session=0), None
        self.users = [User(config, user) for user in range(config.users)]
        self.headers, self.sent, self.heard = [], [], []
        for number in range(frames):
            self.plan, design = planner.plan(0, number, [])
            in_use = design or in_use
            frame, symbols, samples = next_samples(
                mac, builder, self.plan._replace(**overrides), in_use
            )
            heard = air.process(samples)
            self.headers.append(frame.header)
            self.sent.append(config.layout.data_in(symbols[0]).flatten())
            self.heard.append(heard[0])
            for user, samples in zip(self.users, heard, strict=True):
                for packed in user.hear(samples * (number not in lost)):
                    mac.take_report(packed)
                    if isinstance(report := parse_report(packed, config), ChannelReport):
                        planner.take(report)

    def sinr_db(self, last=6):
        data = list(self.users[0].data.items())[-last:]
        errors = np.array([got - self.sent[number] for number, got in data])
        if self.plan.method == "stthp":
            errors = fold(errors, DENSE_MODULO)
        return -10 * np.log10(np.mean(abs(errors) ** 2))


@pytest.fixture(scope="module")
def still():
    return Link(LinkConfig(mcs="64qam-3/4"), 25, 32, Impairments(clock_ppm=20))


def test_a_still_channel_is_sounded_and_announced_only_now_and_then(still):
    late = still.headers[-16:]
    assert 8 <= sum(header.bare for header in late) <= 12
    assert sum(header.control_symbols for header in late) < 20
    assert list(still.users[0].headers) == list(range(1, 31))
    assert still.users[0].mac.stats()["packets_failed"] == 0
    assert still.sinr_db() == pytest.approx(10 * np.log10(still.plan.sinr[0]), abs=0.7)


@pytest.mark.parametrize("first", range(20, 24))
def test_a_late_listener_waits_no_more_than_a_few_frames(still, first):
    user = User(LinkConfig(mcs="64qam-3/4"), 0)
    list(user.hear(np.concatenate(still.heard[first:])))
    assert set(user.headers) >= set(range(first + 3, 31))


@pytest.mark.parametrize("lost", range(12, 16))
def test_a_lost_frame_costs_a_few_at_most_and_the_next_ones_are_whole(lost):
    config = LinkConfig(frame_len=4096)
    link, period = Link(config, 25, lost + 14, lost=[lost]), SoundingSchedule(config).longest_period
    assert set(link.users[0].headers) >= set(range(lost + period, lost + 13))
    assert all(header.control_symbols for header in link.headers[-6:])


@pytest.mark.parametrize(
    ("name", "head", "frames"), [("v1", "short", 2), ("v2", "short", 4), ("v2-long", "long", 1)]
)
def test_stored_frames_still_decode(name, head, frames):
    """Those of version 2 are whole, then without their taps, then bare, and then whole again."""
    user = User(replace(SMALL, head=head), 0)
    samples = np.fromfile(SAMPLES / f"frames-{name}.ci8", np.int8).astype(np.float32)
    list(user.hear(samples.view(np.complex64)))
    assert user.pdus == [bytes(range(256)) * 8]
    assert len(user.headers) == frames
    assert user.mac.stats()["packets_failed"] == 0


@pytest.mark.parametrize("redundancy", [1, 16])
def test_stored_frames_of_version_3_still_decode(redundancy):
    """With redundancy, the user derives its modes from the filter that is announced."""
    user = User(replace(SMALL, redundancy=redundancy), 0)
    samples = np.fromfile(SAMPLES / f"frames-v3-{redundancy}.ci8", np.int8).astype(np.float32)
    list(user.hear(samples.view(np.complex64)))
    assert user.pdus == [bytes(range(256)) * 8]


def test_stored_frames_with_a_retransmission_and_a_postamble_still_decode():
    """Noise spoils the first. A pulse hides the head of the second, with more of its parity."""
    user = User(SMALL, 0)
    samples = np.fromfile(SAMPLES / "frames-v3-harq.ci8", np.int8).astype(np.float32)
    list(user.hear(samples.view(np.complex64)))
    assert user.pdus == [bytes([n]) * 100 for n in range(20)]
    assert list(user.headers) == [0, 1] and user.mac.stats()["packets_recovered"] >= 8


def test_stored_bare_frames_with_control_messages_still_decode():
    """The channel turns from frame to frame, and the last four have no sounding."""
    user = User(SMALL, 0)
    samples = np.fromfile(SAMPLES / "frames-v3-bare.ci8", np.int8).astype(np.float32)
    list(user.hear(samples.view(np.complex64)))
    assert [(h.bare, h.control_symbols > 0) for h in user.headers.values()][1:] == [
        (True, True)
    ] * 4
    assert user.pdus == [bytes([n]) * 1000 for n in range(5)]


@pytest.mark.parametrize("antennas", [4, 16])
def test_moving_users_are_sounded_only_now_and_then_and_miss_nothing(antennas):
    config = LinkConfig(antennas, power="equal", mcs="16qam-1/2")
    link = Link(config, 25, 40, Impairments(doppler=2, clock_ppm=20))
    late = link.headers[-20:]
    assert sum(header.bare and header.control_symbols > 0 for header in late) >= 10
    for user in link.users:
        assert set(user.headers) >= set(range(2, 39))
        assert (
            user.mac.stats()["packets_failed"] == user.deframer.stats()["missed_announcements"] == 0
        )


def test_reports_of_version_3_still_read():
    config = LinkConfig(antennas=2, users=1, taps=1, sps=1, waveform=3)
    report = parse_report(
        bytes.fromhex("03010007000900030001000000400000803e010233331650000a508476a1a7"),
        config,
    )
    assert [*report][:5] + [*report][6:] == [0, 7, 9, 3, 1, 0.25, ([], 0), 513, 0.2]
    step = 0.5 * (0.3 / 128) ** 0.5
    np.testing.assert_allclose(report.taps, [[83 * step], [-83j * step]])
    ack = parse_report(bytes.fromhex("030200070009004d0000002c016608030004003306ab187ffd"), config)
    assert ack == (0, 7, 9, 77, 300, b"\6", 21.5, 3, 4, 0.2)


def test_stored_frames_that_fold_still_decode():
    user = User(replace(SMALL, method="stthp"), 0)
    samples = np.fromfile(SAMPLES / "frames-v2-stthp.ci8", np.int8).astype(np.float32)
    list(user.hear(samples.view(np.complex64)))
    assert user.pdus == [bytes(range(256)) * 8]
    assert user.mac.stats()["packets_failed"] == 0


def test_stthp_keeps_its_promise_and_beats_stmmse_with_no_antenna_to_spare():
    config = LinkConfig(antennas=2, method="stthp", power="equal", frame_len=4096)
    linear, successive = (
        Link(replace(config, method=method), 25, 16, Impairments(clock_ppm=20))
        for method in ("stmmse", "stthp")
    )
    # Both fall short of their design by what the sounding's noise costs.
    usual, ours = (
        10 * np.log10(link.plan.sinr[0]) - link.sinr_db() for link in (linear, successive)
    )
    assert ours == pytest.approx(usual, abs=0.3)
    before, after = (
        sum(user.intact_packets for user in link.users) for link in (linear, successive)
    )
    assert after > 1.2 * before
    own_measure = successive.users[0].mac.stats()["sinr_db"]
    assert own_measure == pytest.approx(successive.sinr_db(), abs=0.3)


def test_a_long_head_reaches_users_below_the_noise():
    config = LinkConfig(antennas=8, method="stmmse", power="equal", frame_len=4096)
    assert not Link(config, -8, 4).users[0].headers
    link = Link(replace(config, head="long"), -8, 12, Impairments(clock_ppm=2))
    for user in link.users:
        assert len(user.headers) >= 9


def test_a_long_preamble_is_not_taken_for_interference():
    short, long = (Link(LinkConfig(head=head), 30, 10) for head in ("short", "long"))
    assert long.sinr_db() > short.sinr_db() - 0.3
    assert long.plan.sinr == pytest.approx(short.plan.sinr, rel=0.25)


@pytest.mark.parametrize("ppm", [0, 5])
def test_iq_images_are_removed_at_both_ends(ppm):
    config, skewed = LinkConfig(mcs="qpsk-1/2"), Impairments(clock_ppm=ppm, iq_image_db=-30)
    clean = Link(config, 35, 14, Impairments(clock_ppm=ppm))
    assert not clean.plan.images
    assert Link(config, 35, 14, skewed).sinr_db() > clean.sinr_db() - 1
    assert Link(config, 35, 14, skewed, images=b"").sinr_db() < clean.sinr_db() - 1.5


@pytest.mark.parametrize("method", ["jpbd", "stmmse", "stthp"])
def test_phase_noise_is_tracked_between_the_pilots(method, monkeypatch):
    def sinr_db(degrees):
        config = LinkConfig(method=method, mcs="256qam-5/6")
        return Link(config, 35, 24, Impairments(phase_noise_deg=degrees)).sinr_db(last=20)

    tracked = sinr_db(1.5), sinr_db(0)
    monkeypatch.setattr("gnuradio.stbd.phy.equalising._PASSES", 0)
    assert tracked[0] > sinr_db(1.5) + 1.5
    assert tracked[1] == pytest.approx(sinr_db(0), abs=0.02)


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"waveform": 4}, "waveform must be"),
        ({"head": "huge"}, "head must be one of short, long"),
        ({"waveform": 1}, "no longer sent, though its recordings still decode"),
        ({"waveform": 2}, "upgrade every receiver"),
    ],
)
def test_settings_that_cannot_be_sent_are_refused(settings, cause):
    with pytest.raises(BadInput, match=cause):
        LinkConfig(**settings)


STORED = [(v, method) for v in (1, 2, 3) for method in BUILT_IN if (v, method) != (1, "stthp")]


def two_users(version, method):
    """The link, and what its second user heard."""
    mcs = "qpsk-1/4" if method in ("tr", "trbd", "ebd") else "16qam-1/2"
    config = LinkConfig(3, 2, 4, 32, method=method, power="equal", sps=1, frame_len=4096, mcs=mcs)
    samples = np.load(SAMPLES / f"two-users-v{version}.npz")[method]
    return config, samples.astype(np.float32).view(np.complex64)


@pytest.mark.parametrize(("version", "method"), STORED)
def test_stored_frames_of_every_method_to_two_users_still_decode(version, method):
    config, samples = two_users(version, method)
    list((user := User(config, 1)).hear(samples))
    assert user.pdus == [bytes([n]) * 200 for n in range(11, 16)]


@pytest.mark.parametrize("version", [1, 2])
def test_a_live_user_takes_an_old_transmitter_for_another_link(version):
    config, samples = two_users(version, "jpbd")
    deframer = Deframer(config, 1, paired=True)
    assert not list(deframer.feed(samples)) and deframer.stats()["other_link"]
