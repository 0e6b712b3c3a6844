"""Users' own data, over the feedback connection."""

from contextlib import closing

import pmt
import pytest
from gnuradio import blocks, stbd
from gnuradio.stbd.blocks.messages import pdu
from gnuradio.stbd.io import sockets
from gnuradio.stbd.io.keys import make_keys
from gnuradio.stbd.io.return_path import ReturnPath
from loopback.crowded import Link, pdus_in
from radio.support import running
from support import wait_until

SETTINGS = {"antennas": 4}


@pytest.mark.parametrize("secured", [False, True])
def test_each_users_pdus_reach_its_own_port_whole_and_in_order(tmp_path, secured):
    config, graph = stbd.LinkConfig(), stbd.top_block()
    tx_key, rx_key = make_keys(tmp_path) if secured else (None, None)
    source = stbd.feedback_source(config, "127.0.0.1:0", tx_key)
    sinks = [stbd.feedback_sink(config, source.address, rx_key) for _ in range(2)]
    inboxes, idle = [blocks.message_debug() for _ in sinks], blocks.var_to_msg_pair("unused")
    sent = [[bytes([user, n % 256]) * (n * 13 % 900) for n in range(1000)] for user in range(2)]
    sent[0].append(bytes(65_536))
    for user, sink in enumerate(sinks):
        graph.msg_connect(source, f"data{user}", inboxes[user], "store")
        graph.msg_connect(idle, "msgout", sink, "data")
    with running(graph):
        for user, sink in enumerate(sinks):
            for data in sent[user]:
                sink._post(pmt.intern("data"), pdu(data))
            sink._post(pmt.intern("reports"), pdu(bytes([3, 1, user]) + bytes(20)))
        wait_until(lambda: [box.num_messages() for box in inboxes] == [1001, 1000])
    assert list(map(pdus_in, inboxes)) == sent


def path_to(collector, limit):
    path = ReturnPath(lambda: sockets.DataSender(collector.address, SETTINGS, None), limit)
    path.user = 0
    return closing(path)


def test_a_report_does_not_wait_behind_a_flood_of_data():
    with (
        closing(sockets.ReportCollector("127.0.0.1:0", SETTINGS, None)) as collector,
        closing(sockets.ReportSender(collector.address, SETTINGS, None)) as sender,
        path_to(collector, 1 << 24) as path,
    ):
        wait_until(lambda: collector.receive(0.01) or sender.check() or sender.takes_data)
        for _ in range(4000):
            path.send(bytes(4000))
        wait_until(lambda: path.check() or (collector.receive(0.01) == [] and collector.data))
        sender.send(b"report")
        passed = 0
        while not collector.receive(0.1):  # Only what had left by then can be ahead of it.
            passed += len(collector.data)
        assert passed < 300 and path.is_waiting


def test_data_waits_within_its_limit_for_a_transmitter_of_an_older_release(monkeypatch):
    with monkeypatch.context() as older:
        older.setattr(sockets, "_DATA", sockets._REPORT)
        collector = sockets.ReportCollector("127.0.0.1:0", SETTINGS, None)
    with closing(collector), path_to(collector, 2500) as path:
        path.send(bytes(1000))
        wait_until(lambda: collector.receive(0.01) or path.check() or path._sender.link_matches)
        path.send(bytes(1000))
        with pytest.raises(stbd.BadInput, match="dropped"):
            path.send(bytes(1000))
        assert path.close() == [bytes(1000)] * 2


def test_in_simulation_each_pdu_comes_back_after_the_delay():
    link, echoes = Link(), blocks.message_debug()
    link.msg_connect(link.users[0], "data", link.feedback, "data0")
    link.msg_connect(link.feedback, "data0", echoes, "store")
    pdus = [bytes([n]) * 3000 for n in range(20)]
    for data in pdus:
        link.tx.send_pdu(0, data)
    with running(link):
        wait_until(lambda: echoes.num_messages() == len(pdus))
    assert pdus_in(echoes) == pdus
