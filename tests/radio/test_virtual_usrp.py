"""The virtual USRP under gr-uhd's own blocks, with none of ours."""

import numpy as np
import pmt
import pytest
from gnuradio import blocks, gr, uhd
from gnuradio.stbd.sim.virtual import NOMINAL_GAIN
from radio.support import Faucet, running
from support import wait_until

RATE = 10e6
READERS = []  # A sink aborts on an event whose reader has gone, and events may follow a stop.


def open_usrp(make, args, channels=1):
    usrp = make(args, uhd.stream_args(cpu_format="fc32", channels=list(range(channels))))
    usrp.set_samp_rate(RATE)
    for channel in range(channels):
        usrp.set_center_freq(2.45e9, channel)
        usrp.set_gain(NOMINAL_GAIN, channel)
    return usrp


def send_burst(sink, source, samples, lead=0.01, ticks=None, until="burst_ack"):
    """Sends `samples` on every channel. Returns what is heard of them, and UHD's events."""
    sink.start()  # With a streamer open, the air's clock waits for the host.
    start = sink.get_time_now() + lead
    if ticks is not None:  # After a whole millisecond.
        whole = uhd.time_spec.from_ticks(start.to_ticks(1e3), 1e3)
        start = whole + ticks / sink.get_clock_rate()
    when = pmt.make_tuple(
        pmt.from_uint64(start.get_full_secs()), pmt.from_double(start.get_frac_secs())
    )
    tags = [(0, "tx_sob", pmt.PMT_T), (0, "tx_time", when), (len(samples) - 1, "tx_eob", pmt.PMT_T)]
    graph, heard, events = gr.top_block(), blocks.vector_sink_c(), blocks.message_debug()
    burst = Faucet()
    burst.send(samples, tags)
    for channel in range(sink.input_signature().min_streams()):
        graph.connect(burst, (sink, channel))
    graph.connect(source, heard)
    graph.msg_connect(sink, "async_msgs", events, "store")
    READERS.append(events)

    def seen():
        return " ".join(str(events.get_message(n)) for n in range(events.num_messages()))

    with running(graph):
        wait_until(lambda: until in seen())
        count = len(heard.data())
        wait_until(lambda: len(heard.data()) > count + 1000 and heard.data()[-1] == 0)
    received = np.array(heard.data())
    return received[received != 0], seen()


@pytest.fixture
def radios(start_air):
    air = start_air()
    return open_usrp(uhd.usrp_sink, air.tx_args, 2), open_usrp(uhd.usrp_source, air.rx_args[1])


def test_a_timed_burst_arrives_whole_with_one_phase(radios):
    sent = 0.5 * np.exp(2j * np.pi * np.random.default_rng(0).random(50_000))
    heard, events = send_burst(*radios, sent)
    gain = np.vdot(sent, heard) / np.vdot(sent, sent)
    assert abs(gain) == pytest.approx(1, abs=1e-3)
    assert np.abs(heard - gain * sent).max() < 1e-4
    assert "underflow" not in events and "time_error" not in events


def test_a_tune_draws_a_new_phase_and_a_new_burst_does_not(radios):
    sent = np.full(100, 0.5 + 0j)
    first, second = (send_burst(*radios, sent)[0][0] for _ in range(2))
    radios[0].set_center_freq(2.45e9, 1)
    assert abs(second - first) < 1e-3 < abs(send_burst(*radios, sent)[0][0] - first)


def test_i_and_q_saturate_and_gain_scales(radios):
    radios[0].set_gain(NOMINAL_GAIN - 20, 1)
    heard, _ = send_burst(*radios, np.array([0.5, 1, 7, 7 - 7j]))
    assert np.abs(heard) == pytest.approx([0.05, 0.1, 0.1, 0.1 * 2**0.5], abs=1e-3)


def test_a_tuning_error_turns_the_signal(radios):
    radios[1].set_center_freq(uhd.tune_request(2.45e9 - 12_345, 3e6), 0)
    heard, _ = send_burst(*radios, np.full(5000, 0.5 + 0j))
    assert np.angle(np.vdot(heard[:-1], heard[1:])) * RATE / (2 * np.pi) == pytest.approx(
        12_345, 1e-3
    )


def test_a_late_burst_is_dropped_and_reported(radios):
    heard, _ = send_burst(*radios, np.full(1000, 0.5 + 0j), lead=-0.001, until="time_error")
    assert heard.size == 0


def test_a_burst_that_runs_dry_underflows(start_air):
    # It has no start time, which a host that is held up would miss. Only one channel can do that.
    sink = open_usrp(uhd.usrp_sink, start_air(patience=0.2).tx_args)
    burst, events, graph = Faucet(), blocks.message_debug(), gr.top_block()
    burst.send(np.full(100, 0.5 + 0j), [(0, "tx_sob", pmt.PMT_T)])
    graph.connect(burst, sink)
    graph.msg_connect(sink, "async_msgs", events, "store")
    READERS.append(events)
    with running(graph):
        wait_until(events.num_messages)
        seen = [str(events.get_message(n)) for n in range(events.num_messages())]
    assert len(seen) == 1 and "underflow" in seen[0]


def test_settings_are_coerced(radios):
    sink, _ = radios
    sink.set_samp_rate(7e6)
    sink.set_gain(12.3, 0)
    sink.set_gain(99, 1)
    sink.set_center_freq(9e9, 0)
    assert sink.get_samp_rate() == pytest.approx(200e6 / 29)
    assert (sink.get_gain(0), sink.get_gain(1)) == (12, 60)
    assert sink.get_center_freq(0) < 6.1e9


def test_a_device_belongs_to_one_owner(start_air):
    air = start_air()
    owner = open_usrp(uhd.usrp_source, air.rx_args[0])
    with pytest.raises(RuntimeError, match="in use"):
        open_usrp(uhd.usrp_source, air.rx_args[0] + ",another=owner")
    assert owner.get_samp_rate() == RATE


def test_a_b210_changes_its_clock_as_two_channels_open_and_an_offset_wraps(start_air):
    sink = open_usrp(uhd.usrp_sink, start_air(model="b210").tx_args, 2)
    sink.set_center_freq(uhd.tune_request(2.45e9, 6e6), 0)
    assert (sink.get_clock_rate(), sink.get_center_freq(0)) == (40e6, 2.45e9)
    sink.start()
    assert (sink.get_clock_rate(), sink.get_center_freq(0)) == (10e6, 2.46e9)


def test_an_x410_drops_a_burst_that_starts_on_an_odd_tick(start_air):
    air, clock = start_air(model="x410"), ",master_clock_rate=250e6"
    sink = open_usrp(uhd.usrp_sink, air.tx_args + clock, 2)
    radios = sink, open_usrp(uhd.usrp_source, air.rx_args[0] + clock)
    sent = np.full(100, 0.5 + 0j)
    assert send_burst(*radios, sent, ticks=25, until="time_error")[0].size == 0
    assert send_burst(*radios, sent, ticks=50)[0].size >= 100  # with the CIC filters' tails


def test_in_real_time_a_burst_runs_dry_and_an_unread_receiver_overflows(start_air):
    air = start_air(real_time=True, patience=1e9)
    sink = open_usrp(uhd.usrp_sink, air.tx_args, 2)
    source, tags = open_usrp(uhd.usrp_source, air.rx_args[0]), blocks.tag_debug(8, "", "rx_time")
    tags.set_display(False)
    tags.set_save_all(True)
    burst, events, graph = Faucet(), blocks.message_debug(), gr.top_block()
    burst.send(np.full(100, 0.5 + 0j), [])
    for channel in range(2):
        graph.connect(burst, (sink, channel))
    graph.msg_connect(sink, "async_msgs", events, "store")
    READERS.append(events)
    graph.connect(source, blocks.throttle(8, RATE / 20), tags)
    with running(graph):
        wait_until(lambda: tags.num_tags() > 1 and events.num_messages())
    assert "underflow" in str(events.get_message(0))
