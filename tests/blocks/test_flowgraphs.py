"""The two ends as a program would use them, and what happens when something goes wrong."""

import gc
import weakref
from pathlib import Path

import numpy as np
import pmt
import pytest
from gnuradio import blocks, gr, stbd
from gnuradio.stbd._native import SoundingSchedule
from gnuradio.stbd.blocks.messages import pack, pdu, pdu_bytes, unpack
from gnuradio.stbd.blocks.runtime.base import Block
from gnuradio.stbd.channels import draw_taps
from gnuradio.stbd.mac.feedback_delay import FeedbackDelay
from support import wait_until
from threadpoolctl import threadpool_info, threadpool_limits

CONFIG = stbd.LinkConfig(frame_len=4096)
TAPS = draw_taps("paper", 2, 4, np.random.default_rng(0))


def stored(sink):
    return [sink.get_message(n) for n in range(sink.num_messages())]


class Link(stbd.top_block):
    """Each user's PDUs and figures end up in `data` and `stats`."""

    def __init__(
        self, config=CONFIG, lockstep=True, impairments=None, stage=None, patience=None, **feedback
    ):
        super().__init__()
        self.tx = stbd.transmitter(config, lockstep=lockstep, patience=patience)
        air = stbd.multipath_channel(config, "paper", 25, impairments or stbd.Impairments())
        for antenna in range(config.antennas):
            self.connect((self.tx, antenna), (air, antenna))
        reports_to = self.tx
        if lockstep:
            reports_to = stbd.feedback_channel(config, **feedback)
            self.msg_connect(self.tx, "request", reports_to, "request")
            self.msg_connect(reports_to, "release", self.tx, "release")
            self.msg_connect(reports_to, "reports", self.tx, "reports")
        self.rx = [stbd.receiver(config, user) for user in range(config.users)]
        self.data, self.stats = ([blocks.message_debug() for _ in self.rx] for _ in range(2))
        for user, end in enumerate(self.rx):
            self.connect((air, user), *([stage] if stage and not user else []), end)
            self.msg_connect(end, "reports", reports_to, "reports")
            self.msg_connect(end, "data", self.data[user], "store")
            self.msg_connect(end, "stats", self.stats[user], "store")

    def post(self, port, message):
        self.tx.encoder._post(pmt.intern(port), message)

    def frames(self, user):
        return [unpack(message) for message in stored(self.stats[user])]

    def run_for(self, frames, user=0):
        count = self.stats[user].num_messages()
        wait_until(lambda: self.stats[user].num_messages() >= count + frames)

    def end(self):
        self.tx.close()
        self.wait()


@pytest.mark.parametrize("lockstep", [True, False])
def test_each_user_gets_its_own_pdus(lockstep):
    link = Link(lockstep=lockstep)
    pdus = [[np.random.default_rng([k, n]).bytes(n) for n in (1, 1500, 65536, 9)] for k in (0, 1)]
    for user in 0, 1:
        for data in pdus[user]:
            link.post(f"data{user}", pdu(data))
    link.start()
    link.end()
    assert [list(map(pdu_bytes, stored(sink))) for sink in link.data] == pdus


def test_all_that_was_posted_before_closing_is_sent():
    link, pdus = Link(), [bytes([n]) * 50 for n in range(200)]

    def may_send(frame):  # The worst moment: GNU Radio has just found the ports empty.
        if frame == 5:
            for data in pdus:
                link.post("data1", pdu(data))
            link.tx.close()
        return True

    link.tx.encoder.may_send = may_send
    link.run()
    assert list(map(pdu_bytes, stored(link.data[1]))) == pdus


def test_each_frames_offsets_sinr_and_crc_results_go_out_as_a_message():
    link = Link(impairments=stbd.Impairments(clock_ppm=10))
    link.start()
    link.run_for(20)
    link.end()
    for user, ppm in enumerate([10, -10]):
        frame = link.frames(user)[-1]
        assert frame["clock_ppm"] == pytest.approx(ppm, abs=0.5)
        assert frame["carrier_offset"] == pytest.approx(-ppm * 2450, abs=150)
        assert frame["sinr_db"] == pytest.approx(frame["predicted_sinr_db"], abs=2)
        assert frame["packets"] >= frame["packets_ok"] > 0.7 * frame["packets"]


def test_the_method_changes_while_data_flows():
    link = Link(stbd.LinkConfig(frame_len=4096, power="equal"))
    sent = [bytes([n]) * 3000 for n in range(60)]
    for data in sent:
        link.post("data0", pdu(data))
    link.start()
    sinr_db = {}
    for method in "tr", "stmmse", "stthp", "trbd", "jpbd", "ebd", "stzf":
        link.tx.set_method(method)
        link.run_for(12)
        sinr_db[method] = link.frames(0)[-1]["sinr_db"]
    link.end()
    assert list(map(pdu_bytes, stored(link.data[0]))) == sent
    assert min(sinr_db[m] for m in ("jpbd", "stzf", "stmmse", "stthp")) > 20 > sinr_db["trbd"]


def test_a_user_that_joins_late_and_falls_silent_does_not_disturb_the_other():
    link = Link(silent={1: {*range(15), *range(40, 1000)}})
    link.start()
    link.run_for(70)
    link.end()
    steady, visitor = link.frames(0), link.frames(1)
    assert 15 <= visitor[0]["frame"] <= 18
    assert 40 < visitor[-1]["frame"] < 44 + 4 * SoundingSchedule(CONFIG).longest_period
    assert np.all(np.diff([frame["frame"] for frame in steady]) == 1)
    assert min(frame["sinr_db"] for frame in steady + visitor) > 21


def test_bad_messages_are_counted_and_the_link_goes_on():
    link = Link()
    link.start()
    for message in pmt.PMT_T, pdu(b""), pdu(b"\1\2" + bytes(40)), pdu(b"\7" * 40):
        link.post("reports", message)
    link.post("data0", pmt.intern("not a PDU"))
    link.post("combiner", pmt.make_dict())
    link.post("data0", pdu(b"still here"))
    link.end()
    assert link.tx.encoder.rejected == 6
    assert list(map(pdu_bytes, stored(link.data[0]))) == [b"still here"]


def test_the_ends_do_not_depend_on_the_cuts_and_lose_no_last_frame(tmp_path):
    sent = tmp_path / "sent"
    sent.write_bytes(np.random.default_rng(0).bytes(20_000))

    def run(largest_piece):
        graph, sinks = stbd.top_block(), [blocks.vector_sink_c() for _ in range(2)]
        tx = stbd.transmitter(CONFIG, csi=TAPS, snr=25, files=[sent])
        air = stbd.multipath_channel(CONFIG, TAPS)
        rx, file = stbd.receiver(CONFIG, 0, symbols=True), stbd.file_sink(tmp_path / "got")
        for antenna in range(4):
            graph.connect((tx, antenna), (air, antenna))
        graph.connect((air, 0), rx, sinks[0])
        graph.connect((air, 1), sinks[1])
        graph.msg_connect(rx, "data", file, "data")
        graph.run(largest_piece)
        assert file.complete.is_set()
        assert rx.stats()["frames"] == tx.encoder.frames
        return [np.array(sink.data()) for sink in sinks]

    for whole, cut in zip(run(1 << 20), run(509), strict=True):
        np.testing.assert_allclose(cut, whole, atol=1e-4)


class Faulty(Block):
    def __init__(self):
        super().__init__(1, 1, handlers={"in": lambda _: 1 / 0})

    def process(self, inputs, outputs):
        if self.nitems_read(0) > 100_000 and not self.listens:
            raise ZeroDivisionError
        self.consume_each(len(inputs[0]))


@pytest.mark.parametrize("in_handler", [False, True])
def test_an_exception_stops_the_whole_flowgraph_and_reaches_the_caller(in_handler):
    link, block = Link(), Faulty()
    block.listens = in_handler
    link.connect(blocks.null_source(8), block, blocks.null_sink(8))
    if in_handler:
        link.msg_connect(link.rx[0], "stats", block, "in")
    with pytest.raises(ZeroDivisionError):
        link.run()


def test_an_exception_ends_a_plain_top_block_too(caplog):
    graph, block = gr.top_block(), Faulty()
    block.listens = False
    graph.connect(blocks.null_source(8), block, blocks.null_sink(8))
    graph.run()
    assert isinstance(block.error, ZeroDivisionError)
    assert "ZeroDivisionError" in caplog.text


def test_a_miswired_block_says_so():
    graph = stbd.top_block()
    graph.connect(blocks.null_source(8), stbd.packet_decoder(CONFIG, 0))
    with pytest.raises(stbd.BadInput, match="check the wiring"):
        graph.run()


def resources():
    gc.collect()
    maps = Path("/proc/self/maps").read_text().splitlines()
    buffers = sum(line.split()[1] == "rw-s" for line in maps)
    return [buffers, *(len(list(Path("/proc/self", name).iterdir())) for name in ("task", "fd"))]


def test_two_hundred_starts_and_stops_leak_no_buffer_thread_or_descriptor():
    def start_and_stop(frames):
        link = Link()
        link.start()
        link.run_for(frames)
        link.stop()
        link.wait()

    start_and_stop(1)
    before = resources()
    for count in range(200):
        start_and_stop(frames=int(count % 10 == 0))
        if count % 20 == 19:
            wait_until(lambda: np.all(np.less_equal(resources(), before)), seconds=20)


@pytest.mark.parametrize("frames", [0, 1], ids=["never started", "run"])
def test_links_made_in_a_loop_are_freed_as_it_goes(frames):
    alive = weakref.WeakSet()
    for _ in range(12):
        link = Link()
        alive.add(link.tx.encoder)
        if frames:
            link.start()
            link.run_for(frames)
            link.stop()
            link.wait()
    assert len(alive) <= 4


def test_blocks_that_only_a_plain_top_block_holds_stay_alive():
    graph = gr.top_block()
    end = stbd.receiver(CONFIG, 0)
    graph.connect(blocks.vector_source_c([0] * 9999), stbd.dropouts(), end)
    inner = weakref.ref(end.decoder)
    del end
    gc.collect()
    assert inner() is not None
    graph.run()


@pytest.mark.parametrize("steps", [["lock", "unlock"], ["stop", "wait", "start"]], ids="-".join)
def test_a_link_goes_on_after_a_pause_and_loses_nothing(steps, tmp_path, monkeypatch):
    given_up = []  # The link would first have stood still for up to 2 s.
    monkeypatch.setattr(FeedbackDelay, "go_on_without", lambda _, user: given_up.append(user))
    link, file, sent = Link(), stbd.file_sink(tmp_path / "got"), tmp_path / "sent"
    link.msg_connect(link.rx[1], "data", file, "data")
    sent.write_bytes(np.random.default_rng(0).bytes(400_000))
    pdus = [np.random.default_rng(n).bytes(9000) for n in range(40)]
    link.tx.send_file(1, sent)
    for data in pdus:
        link.tx.send_pdu(0, data)
    link.start()
    for _ in range(3):
        link.run_for(8)
        for step in steps:
            getattr(link, step)()
    link.end()
    assert list(map(pdu_bytes, stored(link.data[0]))) == pdus and not given_up
    assert (tmp_path / "got").read_bytes() == sent.read_bytes()


@pytest.mark.parametrize(
    "make_stage",
    [
        lambda: blocks.skiphead(gr.sizeof_gr_complex, 100_000),
        lambda: blocks.tag_gate(gr.sizeof_gr_complex),
        lambda: blocks.keep_m_in_n(gr.sizeof_gr_complex, 60_000, 61_000, 0),
    ],
    ids=["samples lost once", "tags lost", "both, again and again"],
)
def test_a_stock_block_that_drops_samples_or_tags_freezes_nobody(make_stage):
    stage = make_stage()
    stage.set_min_output_buffer(1 << 18)
    link = Link(stage=stage)
    for user in 0, 1:
        link.tx.send_pdu(user, bytes(30_000))
    link.start()
    link.end()
    assert [list(map(pdu_bytes, stored(sink))) for sink in link.data] == [[bytes(30_000)]] * 2


def test_a_user_that_gets_no_samples_is_named_and_the_other_is_served(caplog):
    link = Link(stage=blocks.skiphead(gr.sizeof_gr_complex, 1 << 40), patience="auto")
    for user in 0, 1:
        link.tx.send_pdu(user, b"anyone there?")
    link.start()
    with pytest.raises(stbd.LinkFailure, match="user 0 lacks its data, as it is silent"):
        link.end()
    assert "no reports come from user 0" in caplog.text
    assert list(map(pdu_bytes, stored(link.data[1]))) == [b"anyone there?"]


def test_a_lockstep_transmitter_that_is_never_released_says_so():
    graph, tx = stbd.top_block(), stbd.transmitter(CONFIG, lockstep=True)
    for antenna in range(CONFIG.antennas):
        graph.connect((tx, antenna), blocks.null_sink(gr.sizeof_gr_complex))
    with pytest.raises(stbd.LinkFailure, match="wire `request` to a feedback channel"):
        graph.run()


@pytest.mark.parametrize("kind", [stbd.top_block, gr.top_block])
def test_it_says_so_beside_another_flowgraph_that_runs(kind):
    other, graph, tx = Link(), kind(), stbd.transmitter(CONFIG, lockstep=True)
    for antenna in range(CONFIG.antennas):
        graph.connect((tx, antenna), blocks.null_sink(gr.sizeof_gr_complex))
    other.start()
    graph.start()
    try:
        assert "wire `request`" in str(wait_until(lambda: tx.encoder.error, 60))
    finally:
        graph.stop()
        gr.top_block.wait(graph)
        other.end()


def test_blas_keeps_to_one_thread_only_while_a_flowgraph_runs():
    def threads():
        return {each["num_threads"] for each in threadpool_info() if each["user_api"] == "blas"}

    with threadpool_limits(2, "blas"):
        link = Link()
        assert threads() == {2}
        link.start()
        assert threads() == {1}
        link.end()
        assert threads() == {2}


def test_the_separate_blocks_send_and_hear_what_the_two_ends_do(tmp_path):
    sent = tmp_path / "sent"
    sent.write_bytes(np.random.default_rng(0).bytes(20_000))

    def separate(graph, air, symbols, file):
        encoder = stbd.packet_encoder(CONFIG, lockstep=True, repeats=False, files=[sent])
        estimator = stbd.csi_estimator(CONFIG, csi=TAPS, snr=25)
        precoder, framer = stbd.precoder(CONFIG), stbd.framer(CONFIG)
        deframer, decoder = stbd.deframer(CONFIG, 0), stbd.packet_decoder(CONFIG, 0)
        combiner = stbd.combiner(CONFIG, 0)
        for user in range(2):
            graph.connect((encoder, user), (precoder, user))
        for antenna in range(4):
            graph.connect((precoder, antenna), (framer, antenna), (air, antenna))
        graph.connect((air, 0), deframer, combiner, decoder)
        graph.connect(combiner, symbols)
        graph.connect((deframer, 1), stbd.sounder(CONFIG, 0))
        graph.msg_connect(encoder, "request", estimator, "request")
        graph.msg_connect(estimator, "precoder", precoder, "precoder")
        graph.msg_connect(estimator, "combiner", encoder, "combiner")
        graph.msg_connect(framer, "sent", encoder, "sent")
        graph.msg_connect(decoder, "data", file, "data")

    def joined(graph, air, symbols, file):
        tx = stbd.transmitter(CONFIG, csi=TAPS, snr=25, files=[sent])
        rx = stbd.receiver(CONFIG, 0, symbols=True)
        for antenna in range(4):
            graph.connect((tx, antenna), (air, antenna))
        graph.connect((air, 0), rx, symbols)
        graph.msg_connect(rx, "data", file, "data")

    def run(wire):
        graph, symbols, other = stbd.top_block(), blocks.vector_sink_c(), blocks.vector_sink_c()
        air, file = stbd.multipath_channel(CONFIG, TAPS), stbd.file_sink(tmp_path / wire.__name__)
        graph.connect((air, 1), other)
        wire(graph, air, symbols, file)
        graph.run()
        assert file.complete.is_set()
        fields = [sorted(unpack(tag.value)) for tag in symbols.tags()]
        return np.r_[symbols.data(), other.data()], fields

    (samples, fields), (expected, expected_fields) = run(joined), run(separate)
    assert np.linalg.norm(samples - expected) < 1e-3 * np.linalg.norm(expected)
    assert fields == expected_fields


def test_a_frame_waits_until_it_is_due_and_has_the_newest_csi():
    link = Link(lockstep=False)

    def due(frame):
        link.post("due", pack({"frame": frame, "idle": 0.0, "urgent": False}))
        wait_until(lambda: all(rx.stats()["frames"] > frame for rx in link.rx))

    link.post("due", pack({"frame": 0, "idle": 0.0, "urgent": False}))
    link.start()
    for frame in range(20):
        due(frame)
    assert link.tx.encoder.frames == 20
    seconds = link.tx.encoder.symbols / 20 / CONFIG.symbol_rate
    assert seconds < link.tx.user_stats()[0]["csi_age"] < 3 * seconds
    link.stop()
    link.wait()


def test_a_hurried_transmitter_sends_all_that_is_due_and_designs_one_frame_ahead():
    link, requests = Link(lockstep=False), blocks.message_debug()
    link.tx.msg_connect(link.tx.encoder, "request", requests, "store")
    link.post("due", pack({"frame": 2, "idle": 0.0, "urgent": True}))
    link.start()
    wait_until(lambda: requests.num_messages() == 4)
    assert link.tx.encoder.frames == 3
    link.stop()
    link.wait()
