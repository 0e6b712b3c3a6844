"""Users' own data, over the feedback connection."""

from contextlib import closing

import pmt
import pytest
from gnuradio import blocks, gr, stbd
from gnuradio import pdu as stock
from gnuradio.stbd.blocks.messages import ip_pdu, pdu
from gnuradio.stbd.blocks.runtime.base import DONE
from gnuradio.stbd.io import sockets
from gnuradio.stbd.io.keys import make_keys
from gnuradio.stbd.io.return_path import ReturnPath
from loopback.crowded import Link, pdus_in
from radio.lab import free_address
from radio.support import running
from support import wait_until

REPORT = pdu(bytes([3, 1, 0]) + bytes(20))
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
        wait_until(lambda: collector.receive(0.01) or sender.check() or sender.link_matches)
        for _ in range(4000):
            path.send(bytes(4000))
        wait_until(lambda: path.check() or (collector.receive(0.01) == [] and collector.data))
        sender.send(b"report")
        passed = 0
        while not collector.receive(0.1):  # Only what had left by then can be ahead of it.
            passed += len(collector.data)
        assert passed < 300 and path.is_waiting


def test_pdus_that_a_broken_connection_held_go_again_and_none_comes_twice():
    sent, got, taken = [n.to_bytes(2, "big") * 700 for n in range(1500)], [], {}
    collector = sockets.ReportCollector("127.0.0.1:0", SETTINGS, None, taken=taken)
    with path_to(collector, 1 << 24) as path:
        for data in sent:
            path.send(data)
        for enough in 100, 700, 1500:
            with closing(collector):
                while len(got) < enough or (enough == 1500 and path.is_waiting):
                    path.check(), collector.receive(0.01)
                    got += [data for _, data in collector.data]
            collector = sockets.ReportCollector(collector.address, SETTINGS, None, taken=taken)
    collector.close()
    assert got == sent


def cut_into_pdus(graph, count, size, *target):
    """As stock blocks cut a file."""
    cutter = stock.tagged_stream_to_pdu(gr.types.byte_t, "length")
    source = blocks.vector_source_b([0] * count * size)
    graph.connect(source, blocks.stream_to_tagged_stream(1, 1, size, "length"), cutter)
    graph.msg_connect(cutter, "pdus", *target)


def test_a_source_that_ends_loses_no_pdu_and_stops_no_report():
    config, graph, inbox = stbd.LinkConfig(), stbd.top_block(), blocks.message_debug()
    source, reports = stbd.feedback_source(config, "127.0.0.1:0"), blocks.message_debug()
    sink, strobe = stbd.feedback_sink(config, source.address), blocks.message_strobe(REPORT, 5)
    cut_into_pdus(graph, 500, 1000, sink, "data")
    graph.msg_connect(strobe, "strobe", sink, "reports")
    graph.msg_connect(source, "data0", inbox, "store")
    graph.msg_connect(source, "reports", reports, "store")
    with running(graph):
        wait_until(lambda: inbox.num_messages() == 500)
        seen = reports.num_messages()
        wait_until(lambda: reports.num_messages() > seen + 30)


def test_nor_does_a_source_that_was_empty():
    config, graph, reports = stbd.LinkConfig(), stbd.top_block(), blocks.message_debug()
    source = stbd.feedback_source(config, "127.0.0.1:0")
    sink, monitor = stbd.feedback_sink(config, source.address), stbd.monitor(config, 0)
    cut_into_pdus(graph, 0, 1000, sink, "data")
    graph.connect(blocks.vector_source_c([0.1] * 4096, repeat=True), monitor)
    graph.msg_connect(monitor, "reports", sink, "reports")
    graph.msg_connect(source, "reports", reports, "store")
    with running(graph):
        wait_until(lambda: reports.num_messages() > 10)


def test_data_outlasts_every_source_of_reports_and_then_the_sink_ends():
    config, station, inbox = stbd.LinkConfig(), stbd.top_block(), blocks.message_debug()
    source, user = stbd.feedback_source(config, "127.0.0.1:0"), stbd.top_block()
    station.msg_connect(source, "data0", inbox, "store")
    sink, sender = stbd.feedback_sink(config, source.address), blocks.var_to_msg_pair("unused")
    user.msg_connect(sender, "msgout", sink, "data")
    relays = [stbd.file_sink(None) for _ in range(2)]
    for relay in relays:
        user.msg_connect(relay, "reports", sink, "reports")
    with running(station), running(user):
        relays[0]._post(pmt.intern("reports"), REPORT)
        for ending in *relays, sender:
            for _ in range(20):  # Each takes a round trip, in which the sink could have ended.
                before = inbox.num_messages()
                sink._post(pmt.intern("data"), pdu(bytes(1000)))
                wait_until(lambda before=before: inbox.num_messages() > before)
            assert sink in sink.peers
            ending._post(pmt.intern("system"), DONE)
        wait_until(lambda: sink not in sink.peers)
    assert inbox.num_messages() == 60


@pytest.mark.parametrize("count, size", [(100, 1000), (1, 70_000)])
@pytest.mark.parametrize("end", ["transmitter", "user"])
def test_a_pdu_that_a_lossless_queue_cannot_take_fails_the_flowgraph(end, count, size):
    config, graph = stbd.LinkConfig(1, 1), stbd.top_block()
    if end == "user":
        block = stbd.feedback_sink(config, free_address(), queue_limit=50_000)
    else:
        block = stbd.transmitter(config, queue_limit=50_000)
        graph.connect(block, blocks.null_sink(gr.sizeof_gr_complex))
    graph.msg_connect(blocks.var_to_msg_pair("unused"), "msgout", block, "data")
    for _ in range(count):
        getattr(block, "encoder", block)._post(pmt.intern("data"), pdu(bytes(size)))
    with pytest.raises(stbd.LinkFailure, match=r"would be lost: .*limit"):
        graph.run()


def test_ip_packets_are_dropped_instead():
    graph, sink = (
        stbd.top_block(),
        stbd.feedback_sink(stbd.LinkConfig(), free_address(), queue_limit=5500),
    )
    graph.msg_connect(blocks.message_strobe(ip_pdu(bytes(1000)), 1), "strobe", sink, "data")
    with running(graph):
        wait_until(lambda: sink.rejected > 3)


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
