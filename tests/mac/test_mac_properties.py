"""The MAC alone: what was acknowledged has arrived, whatever the air and the two ends do."""

from collections import defaultdict
from dataclasses import replace

import numpy as np
import pytest
from gnuradio.stbd import LinkConfig
from gnuradio.stbd._native import Association, ControlInfoCache, Payload, PayloadDecoder, Plan
from gnuradio.stbd.mac.reports import ChannelReport, parse_report
from gnuradio.stbd.mac.rx import MacRx
from gnuradio.stbd.mac.tx import MacTx
from gnuradio.stbd.phy.header import ControlInfo
from gnuradio.stbd.phy.mcs import LDPC, ladder

SINR_DB = 14


def link():
    return LinkConfig(1, 1, 1, method="stmmse", sps=1, frame_len=4096)


class Transmitter:
    """Its PDUs start with its name and their number."""

    def __init__(self, config, name, sizes, repeats=True):
        self.name, self.mac = name, MacTx(config, session=name, repeats=repeats)
        self.pdus = [bytes([name, *divmod(n, 256)]) + bytes(size) for n, size in enumerate(sizes)]
        self.arq = self.mac.user(0).arq
        for pdu in self.pdus:
            self.mac.add_pdu(0, pdu)

    def frame(self):
        plan = Plan("stmmse", 0, [0], [10 ** (SINR_DB / 10)], [0])
        return self.mac.next_frame(plan), self.mac.symbols[0].copy()


class User:
    def __init__(self, config, rng, paired=True):
        self.config, self.rng, self.mac = config, rng, MacRx(config, 0)
        self.association, self.cache = Association(paired), ControlInfoCache()
        self.association.draw_address(rng.normal(size=4))
        self.pdus = []

    def hear(self, sent, sinr_db=SINR_DB):
        """Returns its packed reports."""
        frame, payload = sent
        config, header = self.config, frame.header
        fields = header.session, header.number, 0, 0, np.ones((1, 1)), 0.1
        reports = [ChannelReport(0, *fields, address=self.association.address)]
        heard = ControlInfo.parse(frame.control, config) if frame.control else None
        control = self.cache.complete(header, heard)
        if control and self.association.admits(header, grant := control.grant_for(0)):
            sent, sinr = config.layout.data_in(payload), 10 ** (sinr_db / 10)
            symbols = sent.ravel() + self.rng.normal(0, (2 * sinr) ** -0.5, 2 * sent.size).view(
                complex
            )
            frame = Payload(header=header, grant=grant)
            pdus, ack = self.mac.decode(frame, symbols, np.ones(1), sinr, sinr, 0)
            self.pdus += pdus
            reports.append(ack)
        return [report.pack(config) for report in reports]


@pytest.mark.parametrize("seed", range(12))
def test_nothing_is_lost_in_silence(seed):
    rng, config = np.random.default_rng([seed, 3]), link()
    frame_loss, report_loss, neighbour_share = rng.uniform(0, 0.3, 3)
    jitter, fading_db = rng.integers(1, 6), rng.uniform(0, 4)

    def sizes():
        return rng.choice([0, 40, 245, 1400, 9000], 40)

    neighbour = Transmitter(config, 200, [50] * 3000, repeats=seed % 2)
    neighbours_user = User(config, rng)
    runs, users, in_flight = (
        [Transmitter(config, 1, sizes())],
        [User(config, rng)],
        defaultdict(list),
    )
    for now in range(3000):
        if now < 100 and rng.random() < 0.03:
            users.append(User(config, rng))
        if now < 100 and rng.random() < 0.02:
            runs.append(Transmitter(config, len(runs) + 1, sizes()))
        frame, reports = runs[-1].frame(), []
        if rng.random() < neighbour_share:
            reports = users[-1].hear(theirs := neighbour.frame())
            for report in neighbours_user.hear(theirs) * (seed % 2):
                neighbour.mac.take_report(report)
        elif rng.random() >= frame_loss:
            reports = users[-1].hear(frame, rng.normal(SINR_DB, fading_db))
        for report in reports * rng.choice(3, p=[report_loss, 0.95 - report_loss, 0.05]):
            in_flight[now + rng.integers(jitter)].append(report)
        for report in in_flight.pop(now, []):
            runs[-1].mac.take_report(report)
        if now > 100 and not runs[-1].arq.is_busy:
            break

    assert not runs[-1].arq.is_busy
    for run in runs:
        heard = [[pdu for pdu in user.pdus if pdu[0] == run.name] for user in users]
        arrived = {pdu for pdus in heard for pdu in pdus}
        assert arrived == set(run.pdus[: len(arrived)])
        assert run.arq.is_busy or len(arrived) == len(run.pdus)
        for pdus in heard:  # A new receiver may repeat the last PDUs of the old one.
            assert pdus == sorted(set(pdus))
    assert not any(pdu[0] == neighbour.name for user in users for pdu in user.pdus)


def test_a_user_that_is_not_paired_takes_any_grant_until_it_is_addressed():
    rng, config = np.random.default_rng(0), link()
    user, own = User(config, rng, paired=False), Transmitter(config, 1, [10])
    recorded = Transmitter(config, 2, [500] * 100, repeats=False)
    for _ in range(3):
        user.hear(recorded.frame())
    assert (before := len(user.pdus))
    for _ in range(2):
        for report in user.hear(own.frame()):
            own.mac.take_report(report)
    user.hear(recorded.frame())
    assert user.pdus[before:] == own.pdus and user.association.neighbour_frames == 1


def test_reports_of_other_kinds_are_passed_over():
    run = Transmitter(link(), 1, [10])
    run.mac.take_report(bytes([1, 64, 0]) + bytes(40))
    assert run.arq.is_busy and not run.frame()[0].grants[0].address


def goodput(sinrs_db):
    rng, config = np.random.default_rng(0), link()
    run, user = Transmitter(config, 1, [60_000] * 20), User(config, rng)
    for sinr_db in sinrs_db:
        for report in user.hear(run.frame(), sinr_db):
            run.mac.take_report(report)
    return run.arq.packets_ok, user


def test_hybrid_arq_gains_where_the_sinr_cannot_be_foreseen():
    sinrs_db = np.random.default_rng(1).normal(SINR_DB, 2, 300)
    hybrid, user = goodput(sinrs_db)
    steps = zip(*ladder(LDPC, link().layout.data_len), strict=True)
    plain = max(count * np.sum(sinrs_db >= needed_db) for needed_db, count, _ in steps)
    assert hybrid > 1.0 * plain and user.mac.stats()["packets_recovered"] > 100


def test_soft_bits_are_bounded_when_nothing_ever_decodes():
    rng, config = np.random.default_rng(0), replace(link(), frame_len=65536, mcs="64qam-1/2")
    run = Transmitter(config, 1, [60_000] * 20, repeats=False)
    decoder, noise = PayloadDecoder(config, 0, False), rng.normal(size=2 * 65536).view(complex)
    for number in range(40):
        for grant in run.frame()[0].grants:
            decoder.decode(number, grant, False, noise, np.ones(1), 1.0)
    assert 0.99 * 2**23 < decoder.soft_bits <= 2**23


def error_rates(sinr_db, delay, packets=800, mcs="auto", frame_loss=0.0, idle_frames=0):
    """The transmitter's figures and the user's. `sinr_db(frame, rng)` is the true SINR."""
    rng, config = np.random.default_rng(delay), replace(link(), mcs=mcs)
    sender, user = Transmitter(config, 1, [245] * packets), User(config, rng, paired=False)
    in_flight = defaultdict(list)
    for now in range(3000):
        frame = sender.frame()
        if rng.random() >= frame_loss:
            in_flight[now + delay] += user.hear(frame, sinr_db(now, rng))
        for report in in_flight.pop(now, []):
            sender.mac.take_report(report)
        if (idle_frames := idle_frames - (not sender.arq.is_busy)) < 0:
            break
    assert user.pdus == sender.pdus
    return sender.mac.user_stats()[0], user.mac.stats()


@pytest.mark.parametrize("delay", [0, 4])
def test_the_block_error_rate_is_one_when_only_hybrid_arq_delivers(delay):
    for figures in error_rates(lambda *_: 4, delay, 200, "16qam-1/2"):
        assert figures["bler"] == 1 and figures["packets_failed"] == figures["packets_ok"]


@pytest.mark.parametrize("delay", [3, 8])  # frames, as on radios
@pytest.mark.parametrize(
    "sinr_db, frame_loss",
    [
        (lambda _, rng: rng.normal(SINR_DB, 2), 0),
        (lambda frame, _: SINR_DB - 20 * (frame % 16 > 12), 0),
        (lambda *_: SINR_DB, 0.2),
    ],
    ids=["fading", "bursts", "missed frames"],
)
def test_both_ends_count_the_same_failures(sinr_db, frame_loss, delay):
    sent, heard = error_rates(sinr_db, delay, frame_loss=frame_loss)
    assert sent["packets_ok"] == heard["packets_ok"] and sent["bler"] > 0.03
    assert heard["bler"] == pytest.approx(sent["bler"], rel=0.05)


def test_padding_that_fails_is_no_lost_data():
    for figures in error_rates(lambda frame, _: SINR_DB - 20 * (frame > 20), 2, 30, idle_frames=40):
        assert figures["bler"] == figures["packets_failed"] == 0


@pytest.mark.parametrize("leaves", ["rival", "first"])
def test_a_second_receiver_takes_no_data_from_the_first(leaves):
    rng, config = np.random.default_rng(0), link()
    sender, first, rival = Transmitter(config, 1, [2000] * 60), User(config, rng), User(config, rng)
    for now in range(400):
        frame = sender.frame()
        present = {"rival": rival, "first": first} if now >= 10 else {"first": first}
        for name, user in present.items():
            for report in user.hear(frame) if now < 30 or name != leaves else ():
                sender.mac.take_report(report)
    assert not sender.arq.is_busy and set(first.pdus + rival.pdus) == set(sender.pdus)
    assert first.pdus == sender.pdus[: len(first.pdus)] and bool(rival.pdus) == (leaves == "first")


def test_reports_on_a_frame_to_come_do_not_keep_a_restarted_receiver_out():
    rng, config = np.random.default_rng(0), link()
    run, first = Transmitter(config, 1, [2000] * 200), User(config, rng)
    for _ in range(10):
        reports = first.hear(run.frame())
        for report in reports:
            run.mac.take_report(report)
    assert len(reports) == 2
    for report in reports:  # as if of a neighbour's frame, with the same session
        run.mac.take_report(parse_report(report, config)._replace(frame=20_000).pack(config))
    second = User(config, rng)
    for _ in range(60):
        for report in second.hear(run.frame()):
            run.mac.take_report(report)
    assert second.pdus and run.mac.user(0).receivers.handovers == 1
