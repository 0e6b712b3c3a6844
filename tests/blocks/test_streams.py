"""Byte ports, and the settings that change while a link runs."""

import threading

import numpy as np
import pytest
from gnuradio import blocks, gr, stbd
from radio.support import running
from support import wait_until

LINK = stbd.LinkConfig(frame_len=4096)


class Reader(gr.sync_block):
    """Takes bytes only while `reads` is set."""

    def __init__(self):
        super().__init__("reader", [np.uint8], None)
        self.reads, self.data = threading.Event(), bytearray()

    def work(self, inputs, _):
        if not self.reads.wait(0.05):
            return 0
        self.data += inputs[0].tobytes()
        return len(inputs[0])


def link_between(sources, sinks, link=LINK, snr=25, **options):
    graph = stbd.top_block()
    graph.tx = tx = stbd.transmitter(link, lockstep=True, streams=True, **options)
    air, feedback = stbd.multipath_channel(link, snr=snr), stbd.feedback_channel(link)
    graph.users = [stbd.receiver(link, user, stream=True) for user in range(link.users)]
    for antenna in range(link.antennas):
        graph.connect((tx, antenna), (air, antenna))
    for user, (source, rx, sink) in enumerate(zip(sources, graph.users, sinks, strict=True)):
        graph.connect(source, (tx, user))
        graph.connect((air, user), rx, *(sink if isinstance(sink, list) else [sink]))
        graph.msg_connect(rx, "reports", feedback, "reports")
    graph.msg_connect(tx, "request", feedback, "request")
    graph.msg_connect(feedback, "release", tx, "release")
    graph.msg_connect(feedback, "reports", tx, "reports")
    return graph


def endless(count=2):
    return [blocks.null_source(1) for _ in range(count)]


def nowhere(count=2):
    return [blocks.null_sink(1) for _ in range(count)]


@pytest.mark.parametrize("sizes", [(300_000, 1), (0, 70_001)])
def test_stock_file_blocks_carry_bytes_and_the_flowgraph_ends(tmp_path, sizes):
    sent = [np.random.default_rng(size).bytes(size) for size in sizes]
    (tmp_path / "sent").write_bytes(sent[0] or sent[1])
    other = blocks.vector_source_b(list(sent[1] if sent[0] else b""))
    sources = [blocks.file_source(1, str(tmp_path / "sent")), other][:: 1 if sent[0] else -1]
    sinks = [blocks.file_sink(1, str(tmp_path / f"got{user}")) for user in range(2)]
    link_between(sources, sinks, must_deliver=True).run()
    assert [(tmp_path / f"got{user}").read_bytes() for user in range(2)] == sent


def test_a_slow_reader_holds_its_own_source_back_and_no_other():
    sent, reader = np.random.default_rng(0).integers(0, 256, 4_000_000, np.uint8), Reader()
    sources = [blocks.vector_source_b(sent.tolist()), blocks.null_source(1)]
    graph = link_between(sources, [reader, blocks.null_sink(1)], patience=50, must_deliver=True)
    with running(graph):
        wait_until(lambda: graph.tx.user_stats()[1]["bytes_delivered"] > 4_000_000)
        assert 1 << 20 < graph.tx.user_stats()[0]["bytes_delivered"] < 1_400_000
        assert sources[0].nitems_written(0) < 1_700_000
        reader.reads.set()
        wait_until(lambda: len(reader.data) == len(sent))
    assert reader.data == sent.tobytes()


def test_a_sink_that_has_had_enough_ends_its_source():
    sinks = [[blocks.head(1, 100_000), blocks.vector_sink_b()] for _ in range(2)]
    link_between(endless(), sinks, must_deliver=True).run()
    assert [len(sink.data()) for _, sink in sinks] == [100_000] * 2


def test_a_user_that_gets_nothing_does_not_hang_an_endless_source():
    graph = link_between(endless(), nowhere(), snr=-30, patience=10, must_deliver=True)
    with pytest.raises(stbd.LinkFailure, match="user 0 lacks its data, as it is silent"):
        graph.run()


def test_a_lock_is_not_allowed_to_lose_bytes_in_silence():
    graph = link_between(endless(), nowhere(), must_deliver=True)
    graph.start()
    wait_until(lambda: all(user["bytes_delivered"] > 50_000 for user in graph.tx.user_stats()))
    graph.lock(), graph.unlock()
    with pytest.raises(stbd.LinkFailure, match=r"a gap from byte \d+ on"):
        graph.wait()


def test_symbols_come_before_bytes():
    signature = stbd.receiver(LINK, 0, symbols=True, stream=True).output_signature()
    assert signature.sizeof_stream_items() == [8, 1]
    with pytest.raises(stbd.BadInput, match="either files or streams"):
        stbd.transmitter(LINK, streams=True, files=["/dev/zero"])


def test_the_mcs_changes_live():
    graph = link_between(endless(), nowhere())
    with running(graph):
        for mcs, shown in ("qpsk-1/2", "qpsk 0.50"), ("auto", "qam"), ("bpsk-1/2", "bpsk"):
            graph.tx.set_mcs(mcs)
            wait_until(lambda text=shown: all(text in rx.stats()["mcs"] for rx in graph.users))
        with pytest.raises(stbd.BadInput, match="mcs must be"):
            graph.tx.set_mcs("8psk")
        graph.tx.set_mcs(None)
        wait_until(lambda: "qam" in graph.users[0].stats()["mcs"])


def test_the_power_rule_and_the_schedule_change_live():
    stbd.register_power("first", lambda design: [1] + [0] * (len(design.powers) - 1))
    stbd.register_scheduler("last", lambda taps, busy, rates: busy[-1:])
    graph = link_between(endless(), nowhere())

    def served():
        first = graph.tx.encoder.frames
        wait_until(lambda: graph.tx.encoder.frames > first + 10)
        before, first = [user["frames_served"] for user in graph.tx.user_stats()], first + 10
        wait_until(lambda: graph.tx.encoder.frames > first + 20)
        after = [user["frames_served"] for user in graph.tx.user_stats()]
        return [now > then for then, now in zip(before, after, strict=True)]

    try:
        with running(graph):
            assert served() == [True, True]
            graph.tx.set_power("first")
            assert served() == [True, False]
            assert "the power rule first left it off" in graph.tx.problem(1)
            graph.tx.set_power("equal"), graph.tx.set_schedule("last")
            assert served() == [False, True]
            graph.tx.set_schedule(None)
            assert served() == [True, True]
    finally:
        stbd.POWER_RULES.own.clear(), stbd.SCHEDULERS.own.clear()


def test_a_setting_that_cannot_work_is_refused_and_the_old_one_stays():
    tx = stbd.transmitter(stbd.LinkConfig(antennas=2, users=3))
    for setter, value in (tx.set_schedule, "all"), (tx.set_schedule, "x"), (tx.set_power, 3):
        with pytest.raises(stbd.BadInput):
            setter(value)
    assert (tx.encoder.mac.schedule, tx.encoder.mac.power) == ("busy", "sum-rate")
