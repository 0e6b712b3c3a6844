"""The two ends as a program would use them, and what happens when something goes wrong."""

import gc
import threading
import time
from pathlib import Path

import numpy as np
import pmt
import pytest
from gnuradio import blocks, gr, stbd
from gnuradio.stbd.blocks.base import Block
from gnuradio.stbd.blocks.messages import pdu, pdu_bytes, unpack
from gnuradio.stbd.channels import draw_taps

CONFIG = stbd.LinkConfig(frame_len=4096)
TAPS = draw_taps("paper", 2, 4, np.random.default_rng(0))


def wait_until(condition, seconds=120):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline
        threading.Event().wait(0.01)


def stored(sink):
    return [sink.get_message(n) for n in range(sink.num_messages())]


class Link(stbd.top_block):
    """Each user's PDUs and figures end up in `data` and `stats`."""

    def __init__(self, config=CONFIG, lockstep=True, impairments=None, **feedback):
        super().__init__()
        self.tx = stbd.transmitter(config, lockstep=lockstep)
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
            self.connect((air, user), end)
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
    for method in "tr", "stmmse", "trbd", "jpbd", "ebd", "stzf":
        link.tx.set_method(method)
        link.run_for(12)
        sinr_db[method] = link.frames(0)[-1]["sinr_db"]
    link.end()
    assert list(map(pdu_bytes, stored(link.data[0]))) == sent
    assert min(sinr_db[m] for m in ("jpbd", "stzf", "stmmse")) > 20 > sinr_db["trbd"]


def test_a_user_that_joins_late_and_falls_silent_does_not_disturb_the_other():
    link = Link(silent={1: {*range(15), *range(40, 1000)}})
    link.start()
    link.run_for(70)
    link.end()
    steady, visitor = link.frames(0), link.frames(1)
    assert 15 <= visitor[0]["frame"] <= 18
    assert 40 < visitor[-1]["frame"] < 60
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


def test_a_stopped_link_refuses_to_start_again():
    link = Link()
    link.start()
    link.run_for(2)
    link.stop()
    link.wait()
    with pytest.raises(stbd.LinkFailure, match="make its blocks anew"):
        link.run()
