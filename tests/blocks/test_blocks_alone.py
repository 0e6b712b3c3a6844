"""The paper's chain from plain blocks: no frames, no tags, no reports."""

import threading

import numpy as np
import pmt
import pytest
from gnuradio import blocks, filter, gr, stbd
from gnuradio.stbd._native import modulate
from gnuradio.stbd.blocks.messages import pdu, unpack
from gnuradio.stbd.study.error_rates import formula_ber
from support import wait_until

LINK = stbd.LinkConfig(taps=9, block_len=30, sps=1, power="equal")
# Two taps are left for a delay on the way.
TAPS = stbd.channel_taps(LINK, "paper", seed=5) * (np.arange(9) >= 2)
SIZE = gr.sizeof_gr_complex


def symbols(block_count):
    bits = np.random.default_rng(0).integers(2, size=2 * block_count * 30 * 4)
    return modulate(bits, 4).reshape(2, -1)


def error_db(actual, expected):
    assert np.shape(actual) == np.shape(expected)
    return 20 * np.log10(np.linalg.norm(actual - expected) / np.linalg.norm(expected) + 1e-30)


def through_filters(graph, precoder, user, lag=0):
    total = blocks.add_cc()
    for antenna, taps in enumerate(TAPS[user, :, lag:]):
        graph.connect((precoder, antenna), filter.fir_filter_ccc(1, taps), (total, antenna))
    return total


def feed(graph, precoder, sent, repeat=False):
    for user, row in enumerate(sent):
        graph.connect(blocks.vector_source_c(row, repeat), (precoder, user))


def collect(graph, *chain):
    sink = blocks.vector_sink_c()
    graph.connect(*chain, sink)
    return sink


@pytest.mark.parametrize("block_count", [1, 7, 5003])
@pytest.mark.parametrize("method", ["jpbd", "stzf"])
def test_symbols_come_back_whole_through_stock_filters(method, block_count):
    made, sent = stbd.design(TAPS, method, block_len=30), symbols(block_count)
    graph, precoder = stbd.top_block(), stbd.precoder(LINK, made)
    feed(graph, precoder, sent)
    combined, dropped = [], []
    for user, window in enumerate(made.windows):
        heard = through_filters(graph, precoder, user)
        combined.append(collect(graph, heard, stbd.combiner(LINK, user, design=made)))
        dropped.append(collect(graph, heard, stbd.sample_drop(30, made.block_period, window)))
    graph.run()
    for user, window in enumerate(made.windows):
        assert error_db(np.array(combined[user].data()), sent[user]) < -60
        if method == "stzf":
            gain = made.combiners[user, 0, window]
            assert error_db(np.array(dropped[user].data()) * gain, sent[user]) < -60


@pytest.mark.parametrize("largest_piece", [1, 13, 4096])
def test_the_sample_drop_keeps_its_window_however_the_stream_is_cut(largest_piece):
    samples, graph, cutter = np.arange(10 * 11 + 4), stbd.top_block(), blocks.copy(SIZE)
    cutter.set_max_noutput_items(largest_piece)
    drop = stbd.sample_drop(8, 11, 2, gain=2j)
    sink = collect(graph, blocks.vector_source_c(samples), cutter, drop)
    graph.run()
    assert sink.data() == (2j * samples[:110].reshape(10, 11)[:, 2:10]).ravel().tolist()


class Gate(gr.sync_block):
    """Passes symbols on. At each of some positions it acts, and waits for a new design."""

    def __init__(self, actions, precoder):
        super().__init__("gate", [np.complex64], [np.complex64])
        self.actions, self.arrived = dict(actions), threading.Semaphore(0)
        self.precoder = precoder

    def on_design(self, message):
        self.precoder._post(pmt.intern("precoder"), message)
        self.arrived.release()

    def work(self, inputs, outputs):
        position = self.nitems_read(0)
        if position in self.actions:
            self.actions.pop(position)()
            self.arrived.acquire(timeout=60)
        count = min([len(inputs[0]), *(at - position for at in self.actions)])
        outputs[0][:count] = inputs[0][:count]
        return count


class Listener(gr.basic_block):
    def __init__(self, act):
        super().__init__("listener", [], [])
        self.act = act
        self.message_port_register_in(pmt.intern("in"))
        self.set_msg_handler(pmt.intern("in"), self.on_message)

    def on_message(self, message):
        self.act(message)


def post_taps(estimator, message):
    estimator._post(pmt.intern("csi"), message)


@pytest.mark.parametrize(("lag", "delay"), [(0, 0), (2, 0), (0, 45), (2, 76)])
def test_both_ends_change_design_at_the_same_block(lag, delay):
    """`lag` is the part of the channel that a Delay makes, and `delay` is on top of it."""
    sent, graph = symbols(3000), stbd.top_block()
    estimator, precoder = stbd.csi_estimator(LINK), stbd.precoder(LINK)
    # TRBD has another block period, and leaves interference that shows where it held.
    actions = {
        0: lambda: post_taps(estimator, pmt.to_pmt(TAPS)),
        30_011: lambda: estimator.set_method("trbd"),
        60_007: lambda: estimator.set_method("stzf"),
    }
    gate = Gate(actions, precoder)
    listener = Listener(gate.on_design)
    graph.connect(blocks.vector_source_c(sent[0]), gate, (precoder, 0))
    graph.connect(blocks.vector_source_c(sent[1]), (precoder, 1))
    graph.msg_connect(estimator, "precoder", listener, "in")
    late = blocks.delay(SIZE, lag + delay)
    graph.connect(through_filters(graph, precoder, 1, lag), late)
    receivers = (
        stbd.combiner(LINK, 1, delay=delay),
        stbd.sample_drop(30, 38, 0, user=1, delay=delay),
    )
    sinks = [collect(graph, late, receiver) for receiver in receivers]
    for receiver in receivers:
        graph.msg_connect(precoder, "design", receiver, "design")
    # The estimator ends with whatever gives it taps, which here is the test.
    graph.msg_connect(precoder, "design", ender := Listener(lambda _: None), "in")
    ender.message_port_register_out(pmt.intern("out"))
    graph.msg_connect(ender, "out", estimator, "csi")
    graph.run()

    combined, dropped = (np.reshape(sink.data(), (3000, 30)) for sink in sinks)
    expected = []
    for method in "jpbd", "trbd", "stzf":
        made = stbd.design_for(LINK, TAPS, method=method)
        heard = sum(map(np.convolve, made.precode(sent), TAPS[1]))[:-8]
        expected.append(made.combine(1, heard.astype(np.complex64)).reshape(3000, 30))
    wrong = [np.flatnonzero(abs(combined - each).max(axis=1) > 1e-3) for each in expected]
    first, last = wrong[0][0], wrong[0][-1] + 1
    assert 0 < first <= 1000 < last <= 2000
    whole = np.vstack([expected[0][:first], expected[1][first:last], expected[2][last:]])
    assert error_db(combined, whole) < -60
    assert error_db(dropped[first:], whole[first:]) < -60


def chain(channel, sent, method=None, repeat=False):
    graph, estimator, precoder = stbd.top_block(), stbd.csi_estimator(LINK), stbd.precoder(LINK)
    estimator.set_method(method)
    feed(graph, precoder, sent, repeat)
    for antenna in range(4):
        graph.connect((precoder, antenna), (channel, antenna))
    graph.msg_connect(channel, "csi", estimator, "csi")
    graph.msg_connect(estimator, "precoder", precoder, "precoder")
    graph.msg_connect(precoder, "design", channel, "design")
    counters = [stbd.error_counter(4) for _ in sent]
    for user, counter in enumerate(counters):
        combiner = stbd.combiner(LINK, user)
        graph.msg_connect(precoder, "design", combiner, "design")
        graph.connect((channel, user), combiner, counter)
        graph.connect(blocks.vector_source_c(sent[user], repeat), (counter, 1))
    return graph, counters


def run_chain(*arguments):
    graph, counters = chain(*arguments)
    graph.run()
    return counters


def test_the_chains_error_rate_is_the_formulas():
    counters = run_chain(stbd.symbol_channel(LINK, TAPS, snr=13), symbols(4000))
    made = stbd.design_for(LINK, TAPS, 13)
    expected = formula_ber(made, np.array([10**-1.3]), 4)[0]
    assert 1e-3 < expected < 0.1
    assert np.mean([c.bit_error_rate() for c in counters]) == pytest.approx(expected, rel=0.05)
    assert [c.sinr_db() for c in counters] == pytest.approx(10 * np.log10(made.sinr), abs=0.1)


def test_a_new_channel_waits_for_its_design():
    channel = stbd.symbol_channel(LINK, snr=120, lifetime=1000)
    first = channel.taps
    counters = run_chain(channel, symbols(30_000), "stzf")
    assert not np.array_equal(channel.taps, first)
    assert min(counter.sinr_db() for counter in counters) > 60


@pytest.mark.parametrize("pause", ["lock", "stop"])
def test_the_chain_stays_in_step_through_a_pause(pause):
    sent = np.ones((2, 999), np.complex64)  # GNU Radio loses the symbols under way.
    channel = stbd.symbol_channel(LINK, snr=120, lifetime=1000)
    graph, counters = chain(channel, sent, "jpbd", repeat=True)
    graph.start()
    for _ in range(4):
        wait_until(lambda old=channel.taps: channel.taps is not old)
        wait_until(lambda: counters[0].nitems_read(0) > 20_000)
        if pause == "lock":
            graph.lock()
            graph.unlock()
        else:
            graph.stop()
            graph.wait()
            graph.start()
    graph.stop()
    graph.wait()
    assert min(counter.sinr_db() for counter in counters) > 60


def designs_from(*messages):
    estimator, designs = stbd.csi_estimator(LINK, snr=10), []
    for message in messages:
        post_taps(estimator, message)
    estimator.publish = lambda _, message: designs.append(message)
    estimator.handle_waiting("csi")
    return [unpack(each)["combiners"] for each in designs], estimator.rejected


VECTOR = pmt.init_c32vector(TAPS.size, TAPS.ravel().tolist())


@pytest.mark.parametrize(
    ("message", "taps"),
    [
        (VECTOR, TAPS),
        (pmt.cons(pmt.to_pmt({"source": [1, "a"]}), VECTOR), TAPS),
        (pmt.to_pmt(TAPS.real), TAPS.real),
        (stbd.csi_message(TAPS[..., :5]), TAPS[..., :5]),
    ],
    ids=["vector", "pdu", "real", "shorter"],
)
def test_taps_come_in_any_vector(message, taps):
    (combiners,), rejected = designs_from(message)
    assert error_db(combiners, stbd.design_for(LINK, taps, 10).combiners) < -60
    assert rejected == 0


@pytest.mark.parametrize(
    "bad",
    [
        pmt.PMT_NIL,
        pmt.intern("taps"),
        pdu(bytes(72)),
        pmt.init_c32vector(0, []),
        pmt.to_pmt(TAPS.ravel()[:-1]),
        pmt.to_pmt(np.ones((2, 4, 10))),
        pmt.to_pmt(TAPS * np.nan),
        pmt.cons(pmt.to_pmt({"snr": "high"}), VECTOR),
    ],
    ids=range(8),
)
def test_bad_taps_do_not_cost_the_good_ones_before_them(bad):
    (combiners,), rejected = designs_from(pmt.to_pmt(TAPS[::-1]), VECTOR, bad)
    assert error_db(combiners, stbd.design_for(LINK, TAPS, 10).combiners) < -60
    assert rejected == 1


@pytest.mark.parametrize("block_count", [1, 9])
def test_a_combiner_with_neither_tags_nor_a_design_says_what_it_needs(block_count):
    graph = stbd.top_block()
    collect(graph, blocks.vector_source_c(symbols(block_count)[0]), stbd.combiner(LINK, 0))
    with pytest.raises(stbd.BadInput, match="neither a frame tag nor a design"):
        graph.run()


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: stbd.sample_drop(30, 38, 9), "window must be .* 0 to 8"),
        (lambda: stbd.sample_drop(30, 29, 0), "block_period"),
        (lambda: stbd.combiner(LINK, 0, stbd.design(TAPS, "jpbd", 31)), "does not fit"),
        (lambda: stbd.combiner(LINK, 0, TAPS), "must come from stbd.design"),
        (lambda: stbd.precoder(LINK, TAPS), "must come from stbd.design"),
        (lambda: stbd.symbol_channel(LINK, np.ones((2, 4, 12))), r"\(2, 4, 12\)"),
        (lambda: stbd.error_counter(3), "1 or even"),
    ],
)
def test_bad_settings_are_named(make, cause):
    with pytest.raises(stbd.BadInput, match=cause):
        make()


def test_a_block_added_under_lock_has_its_failure_raised():
    graph, source = stbd.top_block(), blocks.null_source(SIZE)
    graph.connect(source, blocks.null_sink(SIZE))
    graph.start()
    graph.lock()
    graph.connect(source, stbd.combiner(LINK, 0), blocks.null_sink(SIZE))
    graph.unlock()
    with pytest.raises(stbd.BadInput, match="neither a frame tag nor a design"):
        graph.wait()


def test_folded_symbols_come_back_through_stock_filters():
    period, sent = stbd.modulo_for(4), symbols(301)
    made = stbd.design_for(LINK, TAPS, 70, "stthp", period)
    graph, precoder = stbd.top_block(), stbd.precoder(LINK, made)
    feed(graph, precoder, sent)
    combiner, counter = stbd.combiner(LINK, 1, design=made), stbd.error_counter(4, modulo=period)
    graph.connect(through_filters(graph, precoder, 1), combiner, counter)
    graph.connect(blocks.vector_source_c(sent[1]), (counter, 1))
    moved, folded = collect(graph, combiner), collect(graph, combiner, stbd.modulo(period))
    graph.run()
    assert error_db(np.array(moved.data()), sent[1]) > -10
    assert error_db(np.array(folded.data()), sent[1]) < -80
    assert counter.bit_error_rate() == 0
    assert counter.sinr_db() > 80
