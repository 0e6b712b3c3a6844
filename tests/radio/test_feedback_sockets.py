import socket
import stat
import time
from contextlib import ExitStack, closing
from dataclasses import asdict
from itertools import count
from pathlib import Path
from types import SimpleNamespace

import pytest
import zmq
from gnuradio import blocks, stbd
from gnuradio.stbd import BadInput, LinkFailure
from gnuradio.stbd.blocks.messages import pdu
from gnuradio.stbd.io import sockets
from gnuradio.stbd.io.keys import Key, load_key, make_keys
from gnuradio.stbd.survey.room import Room
from radio.support import running
from support import wait_until

SETTINGS = {"antennas": 4, "block_len": 64}
SAMPLES = Path(__file__).parent / "samples"


@pytest.fixture
def ends():
    """Opens a collector on a free loopback port, and a sender to it."""
    with ExitStack() as stack:

        def open_ends(tx_key=None, rx_key=None, rx_settings=SETTINGS):
            collector = sockets.ReportCollector("127.0.0.1:0", SETTINGS, tx_key)
            stack.enter_context(closing(collector))
            sender = sockets.ReportSender(collector.address, rx_settings, rx_key)
            return collector, stack.enter_context(closing(sender))

        yield open_ends


def new_keys(folder):
    tx_path, rx_path = make_keys(folder)
    return load_key(tx_path, "tx"), load_key(rx_path, "rx")


def first_to_arrive(collector, sender, report):
    def exchange():
        sender.check()
        sender.send(report)
        return collector.receive(0.01)

    return wait_until(exchange)[0]


@pytest.mark.parametrize("secured", [False, True])
def test_reports_arrive_unchanged(ends, tmp_path, secured):
    collector, sender = ends(*new_keys(tmp_path) if secured else ())
    report = bytes(range(256)) * 256
    assert first_to_arrive(collector, sender, report) == report
    assert sender.connected


@pytest.mark.parametrize("case", ["other pair", "unknown user", "rx has none", "tx has none"])
def test_a_wrong_key_is_named_and_no_report_passes(ends, tmp_path, case):
    (tx, rx), (_, other) = new_keys(tmp_path / "a"), new_keys(tmp_path / "b")
    keys = {
        "other pair": (tx, other),
        "unknown user": (tx, Key(other.secret, rx.peer)),
        "rx has none": (tx, None),
        "tx has none": (None, rx),
    }[case]
    with pytest.raises(LinkFailure, match=r"refused feedback: .*key"):
        first_to_arrive(*ends(*keys), b"report")


def test_different_link_settings_are_named(ends):
    collector, sender = ends(rx_settings=SETTINGS | {"block_len": 32})
    with pytest.raises(LinkFailure, match="block_len is 32 here and 64 at the transmitter"):
        wait_until(lambda: collector.receive(0.01) or sender.check())


def test_queues_are_bounded_when_nobody_reads(ends):
    collector, sender = ends()
    first_to_arrive(collector, sender, b"first")
    for _ in range(20_000):
        sender.send(bytes(2000))
    kept = 0
    while True:
        sender.send(b"last")
        reports = collector.receive(0.01)
        kept += reports.count(bytes(2000))
        if b"last" in reports:
            break
    assert 0 < kept < 1000


def test_a_user_outlives_a_restart_of_the_transmitter(ends):
    collector, sender = ends()
    first_to_arrive(collector, sender, b"before")
    collector.close()
    wait_until(lambda: sender.check() or not sender.connected)
    with closing(sockets.ReportCollector(collector.address, SETTINGS, None)) as again:
        assert first_to_arrive(again, sender, b"after") == b"after"


def test_another_program_on_the_port_does_no_harm(ends):
    collector, sender = ends()
    with socket.create_connection(sockets.split_address(collector.address)) as stranger:
        stranger.sendall(b"GET / HTTP/1.0\r\n\r\n")
        assert first_to_arrive(collector, sender, b"report") == b"report"


def test_a_port_in_use_is_named(ends):
    collector, _ = ends()
    with pytest.raises(LinkFailure, match=f"{collector.address}: the port is in use"):
        sockets.ReportCollector(collector.address, SETTINGS, None)


@pytest.mark.parametrize("host", ["*", "0.0.0.0", "192.0.2.1", "[::]", "eth0", "127.example"])
def test_listening_beyond_loopback_needs_a_key_or_consent(host):
    with pytest.raises(BadInput, match="stbd keys"):
        sockets.check_exposure(host, None, insecure=False)
    sockets.check_exposure(host, None, insecure=True)
    sockets.check_exposure(host, Key(b"secret", b"peer"), insecure=False)


def test_addresses():
    assert sockets.split_address("tcp://localhost:1") == ("127.0.0.1", 1)
    assert sockets.split_address("[::1]:5590") == ("[::1]", 5590)
    for address in ("", "5590", "host", "host:70000", "udp://host:1", "a;b:1"):
        with pytest.raises(BadInput, match="looks like"):
            sockets.split_address(address)


def test_stbd_keys_writes_private_files_and_never_replaces_them(run_stbd, tmp_path):
    assert run_stbd("keys", "lab").returncode == 0
    tx, rx = (load_key(tmp_path / "lab" / f"{end}.key", end) for end in ("tx", "rx"))
    assert (zmq.curve_public(tx.secret), zmq.curve_public(rx.secret)) == (rx.peer, tx.peer)
    assert stat.S_IMODE((tmp_path / "lab/tx.key").stat().st_mode) == 0o600
    again = run_stbd("keys", "lab")
    assert again.returncode == 2 and "exists already" in again.stderr
    assert load_key(tmp_path / "lab/tx.key", "tx") == tx


def test_a_version_1_key_file_opens():
    assert load_key(SAMPLES / "zero-key-v1.toml", "rx") == Key(b"0" * 40, b"0" * 40)


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ('"rx"', '"tx"', "needs rx.key"),
        ('"00000', '"', "damaged"),
        ('"00000', '"#####', "damaged"),
        ('"00000', '"0 000', "damaged"),
        ("version = 1", "version = 2", "version 2"),
    ],
)
def test_a_bad_key_file_is_explained(tmp_path, old, new, cause):
    (tmp_path / "rx.key").write_text((SAMPLES / "zero-key-v1.toml").read_text().replace(old, new))
    with pytest.raises(BadInput, match=cause):
        load_key(tmp_path / "rx.key", "rx")


def test_a_transmitter_that_is_slow_to_answer_is_not_said_to_refuse_the_key(tmp_path, monkeypatch):
    tx_key, rx_key = new_keys(tmp_path)
    with socket.create_server(("127.0.0.1", 0)) as busy:
        address = f"127.0.0.1:{busy.getsockname()[1]}"
        sender = sockets.ReportSender(address, SETTINGS, rx_key)
        # Each look at the clock finds that another 30 s have passed.
        monkeypatch.setattr(sockets, "time", SimpleNamespace(monotonic=count(0, 30).__next__))
        for _ in range(6):
            busy.accept()[0].close()
            sender.check()
    with closing(sender), closing(sockets.ReportCollector(address, SETTINGS, tx_key)) as collector:
        assert first_to_arrive(collector, sender, b"report") == b"report"


def test_the_blocks_listen_only_while_they_run_and_outlive_pauses():
    config, graph, inbox = stbd.LinkConfig(), stbd.top_block(), blocks.message_debug()
    source = stbd.feedback_source(config, "127.0.0.1:0")
    sink = stbd.feedback_sink(config, source.address)
    strobe = blocks.message_strobe(pdu(b"report"), 5)
    graph.msg_connect(strobe, "strobe", sink, "reports")
    graph.msg_connect(source, "reports", inbox, "store")

    def listens():
        with socket.socket() as probe:
            return probe.connect_ex(sockets.split_address(source.address)) == 0

    assert not listens()
    with running(graph):
        for steps in [], [graph.lock, graph.unlock], [graph.stop, graph.wait, graph.start]:
            for step in steps:
                step()
            seen = inbox.num_messages()
            wait_until(lambda seen=seen: inbox.num_messages() > seen + 20)
    assert not listens()


def test_a_user_that_leaves_while_the_queue_is_full_does_no_harm(ends):
    """With heartbeats on, ZeroMQ 4.3.4 and 4.3.5 would abort here once one was due."""
    collector, sender = ends()
    first_to_arrive(collector, sender, b"first")
    for end in collector, sender:
        assert not end._socket.heartbeat_ivl and end._socket.tcp_keepalive == 1
    for _ in range(20 * sockets.QUEUE_REPORTS):
        sender.send(bytes(4000))
    sender.close()
    with closing(sockets.ReportSender(collector.address, SETTINGS, None)) as other:
        wait_until(lambda: other.send(b"other") or b"other" in collector.receive(0.01))


def test_a_user_whose_reports_do_not_get_through_tells_the_surveyor():
    config, graph = stbd.LinkConfig(), stbd.top_block()
    settings, room = asdict(config.on_air), Room(config)
    with closing(sockets.ReportCollector("127.0.0.1:0", settings, None)) as collector:
        sink = stbd.feedback_sink(config, collector.address)
        strobe = blocks.message_strobe(pdu(bytes([3, 9, 1]) + bytes(900)), 1)
        graph.msg_connect(strobe, "strobe", sink, "reports")

        def findings():
            time.sleep(0.4)  # The network's slowness
            for report in collector.receive(0):
                room.take(report)
            return [each for each in room.survey().findings if each.kind == "slow_feedback"]

        with running(graph):
            (finding,) = wait_until(findings)
    assert finding.users == (1,) and "kbit/s" in finding.advice
