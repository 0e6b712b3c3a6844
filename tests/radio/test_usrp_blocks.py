"""Our USRP sink and source, on virtual devices."""

import gc
from contextlib import suppress

import numpy as np
import pytest
from gnuradio import blocks, stbd
from gnuradio.stbd import BadInput, LinkConfig, LinkFailure
from gnuradio.stbd.blocks.messages import pack
from gnuradio.stbd.blocks.radio.device import RadioSettings
from gnuradio.stbd.link.virtual import NOMINAL_GAIN
from radio.support import Faucet, running
from support import wait_until

CONFIG = LinkConfig(antennas=2, users=1)
FRAME_LEN, LEAD = 20_000, 0.004


class Bench:
    """Sends frames of one constant value on both antennas, and hears antenna 0."""

    def __init__(self, air):
        self.sink = stbd.usrp_sink(CONFIG, air.tx_args, NOMINAL_GAIN, lead=LEAD)
        self.source = stbd.usrp_source(CONFIG, air.rx_args[0], NOMINAL_GAIN)
        self.graph, self.retunes = stbd.top_block(), blocks.message_debug()
        self._frames, self._heard = Faucet(), blocks.vector_sink_c()
        for antenna in range(2):
            self.graph.connect(self._frames, (self.sink, antenna))
        self.graph.connect(self.source, self._heard)
        self.graph.msg_connect(self.sink, "retuned", self.retunes, "store")

    def send_frame(self):
        """Returns the frame as it was heard."""
        before = len(self._signal())
        self._frames.send(np.full(FRAME_LEN, 0.25), [(0, "frame", pack({"length": FRAME_LEN}))])
        wait_until(lambda: len(self._signal()) >= before + FRAME_LEN)
        return self._signal()[before:]

    def _signal(self):
        heard = np.array(self._heard.data())
        return heard[heard != 0]


def test_a_slow_host_sends_whole_frames_in_timed_bursts(start_air):
    bench = Bench(start_air(patience=60))
    with running(bench.graph):
        frames = np.array([bench.send_frame() for _ in range(3)])
    assert np.abs(frames - frames[0, 0]).max() < 1e-3
    stats = bench.sink.stats()
    assert (stats["bursts"], stats["starved_bursts"], stats["underflows"]) == (3, 3, 0)


def test_a_new_gain_is_a_retune_that_the_transmitter_hears_of(start_air):
    bench = Bench(start_air(patience=60))
    with running(bench.graph):
        before = bench.send_frame()
        bench.sink.set_gain(NOMINAL_GAIN - 6.2)
        after = bench.send_frame()
        wait_until(bench.retunes.num_messages)
    assert bench.sink.stats()["gain"] == NOMINAL_GAIN - 6.5
    assert 20 * np.log10(np.abs(after / before)) == pytest.approx(-6.5, abs=0.05)


def test_a_flowgraph_that_is_dropped_frees_its_devices(start_air):
    air = start_air(patience=60)
    bench = Bench(air)
    with running(bench.graph):
        bench.send_frame()
    del bench

    def another_owner():
        gc.collect()
        with suppress(LinkFailure):
            # With the same arguments, UHD would share the device that is open.
            sink = stbd.usrp_sink(CONFIG, air.tx_args + ",another=owner", NOMINAL_GAIN)
            return sink, stbd.usrp_source(CONFIG, air.rx_args[0] + ",another=owner", NOMINAL_GAIN)

    assert wait_until(another_owner, 20)


def test_two_devices_on_their_own_references_are_refused(start_air):
    air = start_air(tx_boards=2)
    with pytest.raises(BadInput, match="one 10 MHz and PPS"):
        stbd.usrp_sink(CONFIG, air.tx_args, NOMINAL_GAIN, clock_source="internal")


@pytest.mark.parametrize("args", ["", " ", "addr=", "master_clock_rate=200e6"])
def test_arguments_that_name_no_device_never_reach_uhd(args):
    with pytest.raises(BadInput, match="must name a device"):
        RadioSettings(args, NOMINAL_GAIN)
