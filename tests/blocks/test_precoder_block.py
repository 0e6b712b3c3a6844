import numpy as np
import pmt
import pytest
from gnuradio import blocks, gr, stbd
from gnuradio.stbd.blocks.messages import FRAME, pack, pdu, unpack
from gnuradio.stbd.channels import draw_taps

CONFIG = stbd.LinkConfig(taps=9, block_len=30, sps=1, frame_len=4096)
FRAME_LEN = CONFIG.layout.payload_len


def design(seed=0, method="jpbd", antennas=4):
    taps = draw_taps("paper", 2, antennas, np.random.default_rng(seed))
    return stbd.design(taps, method, block_len=30, block_energy=38.0, noise_power=0.01)


def symbols(count):
    return np.random.default_rng(0).standard_normal((2, 2 * count), np.float32).view(np.complex64)


def run(block, inputs, tags=(), largest_piece=None):
    graph, sinks = stbd.top_block(), [blocks.vector_sink_c() for _ in range(CONFIG.antennas)]
    for port, row in enumerate(inputs):
        source = blocks.vector_source_c(row, tags=[] if port else tags)
        cutter = blocks.copy(gr.sizeof_gr_complex)
        if largest_piece:
            cutter.set_max_noutput_items(largest_piece + port)
        graph.connect(source, cutter, (block, port))
    for port, sink in enumerate(sinks):
        graph.connect((block, port), sink)
    graph.run()
    return np.array([sink.data() for sink in sinks]), sinks[0].tags()


def post(block, message):
    block._post(pmt.intern("precoder"), message)


def assert_close(actual, expected):
    np.testing.assert_allclose(actual, expected, atol=1e-4 * abs(expected).max())


@pytest.mark.parametrize("largest_piece", [7, 31, 1000, None])
@pytest.mark.parametrize("method", ["jpbd", "stmmse"])
def test_the_output_does_not_depend_on_the_cuts_and_has_its_last_block(method, largest_piece):
    made, sent = design(method=method), symbols(2 * FRAME_LEN + 7 * 30)
    output, _ = run(stbd.precoder(CONFIG, made), sent, largest_piece=largest_piece)
    assert_close(output, made.precode(sent))


@pytest.mark.parametrize("largest_piece", [101, None])
def test_each_frame_gets_the_design_that_it_names(largest_piece):
    designs, order = [design(0), design(1, "tr"), design(2, "stzf")], [0, 0, 1, 2]
    block, sent, tags = stbd.precoder(CONFIG), symbols(len(order) * FRAME_LEN), []
    for number, made in enumerate(designs):
        post(block, stbd.precoder_message(made, number))
    for frame, number in enumerate(order):
        fields = pack({"design": number, "block_period": designs[number].block_period})
        tags.append(gr.tag_utils.python_to_tag((frame * FRAME_LEN, FRAME, fields, pmt.PMT_F)))

    output, tags = run(block, sent, tags, largest_piece)
    frames = [designs[n].precode(part) for n, part in zip(order, np.hsplit(sent, 4), strict=True)]
    assert_close(output, np.hstack(frames))
    assert [unpack(tag.value)["design"] for tag in tags] == order
    assert [tag.offset for tag in tags[1:]] == np.cumsum([f.shape[1] for f in frames[:-1]]).tolist()


class Trigger(gr.sync_block):
    """Passes symbols on, and acts once, `at` symbols into the stream."""

    def __init__(self, at, action):
        super().__init__("trigger", [np.complex64], [np.complex64])
        self.at, self.action = at, action

    def work(self, inputs, outputs):
        if self.nitems_read(0) <= self.at < self.nitems_read(0) + len(inputs[0]):
            self.action()
        outputs[0][:] = inputs[0]
        return len(outputs[0])


def test_a_design_that_arrives_in_mid_stream_starts_at_a_boundary_and_loses_nothing():
    old, new, sent = design(0), design(1), symbols(12 * FRAME_LEN)
    graph, block, sink = stbd.top_block(), stbd.precoder(CONFIG, old), blocks.vector_sink_c()
    trigger = Trigger(int(8.5 * FRAME_LEN), lambda: post(block, stbd.precoder_message(new, 1)))
    graph.connect(blocks.vector_source_c(sent[0]), trigger, (block, 0), sink)
    graph.connect(blocks.vector_source_c(sent[1]), (block, 1))
    for port in 1, 2, 3:
        graph.connect((block, port), blocks.null_sink(gr.sizeof_gr_complex))
    graph.run()

    frames, before, after = (
        np.reshape(row, (12, -1))
        for row in (sink.data(), old.precode(sent)[0], new.precode(sent)[0])
    )
    switch = next(n for n in range(12) if abs(frames[n] - before[n]).max() > 1e-3)
    assert 0 < switch <= 9
    assert_close(frames, np.vstack([before[:switch], after[switch:]]))


def with_nan():
    fields = unpack(stbd.precoder_message(design(1)))
    floats = {k: v for k, v in fields.items() if isinstance(v, np.ndarray) and v.dtype.kind in "fc"}
    return pack(fields | {name: value * np.nan for name, value in floats.items()})


@pytest.mark.parametrize(
    "make_message",
    [
        lambda: pmt.PMT_NIL,
        lambda: pmt.intern("design"),
        lambda: pdu(b"design"),
        lambda: pmt.to_pmt({"number": 1, "served": [0.5]}),
        lambda: stbd.precoder_message(design(antennas=5)),
        lambda: stbd.precoder_message(design(1), users=[0, 7]),
        with_nan,
    ],
)
def test_a_bad_message_gets_one_line_and_leaves_the_design_in_place(make_message, caplog):
    made, sent = design(), symbols(FRAME_LEN)
    block = stbd.precoder(CONFIG, made)
    post(block, make_message())
    assert_close(run(block, sent)[0], made.precode(sent))
    assert block.rejected == 1
    assert len(caplog.messages) == 1
    assert "\n" not in caplog.messages[0]


def test_a_design_for_another_link_is_refused_at_once():
    with pytest.raises(stbd.BadInput, match="does not fit the link"):
        stbd.precoder(CONFIG, design(antennas=5))
