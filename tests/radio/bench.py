"""Our USRP sink and source in one flowgraph, on the air of air_process.py."""

import numpy as np
import pmt
from gnuradio import blocks, gr, stbd
from gnuradio.stbd.blocks.messages import pack, unpack
from gnuradio.stbd.sim.virtual import NOMINAL_GAIN
from radio.support import Faucet
from support import wait_until

CONFIG = stbd.LinkConfig(antennas=2, users=1)
FRAME_LEN, LEAD = 20_000, 0.004


class Frames(gr.sync_block):
    """Endless frames that are always ready, of 0.25 but for a first sample of twice that."""

    def __init__(self):
        super().__init__("frames", None, [np.complex64])
        self._made = 0

    def work(self, _, outputs):
        number, position = divmod(self._made, FRAME_LEN)
        out = outputs[0][: FRAME_LEN - position]
        out[:] = 0.25
        if not position:
            out[0] = 0.5
            tag = pack({"number": number, "length": FRAME_LEN})
            self.add_item_tag(0, self.nitems_written(0), pmt.intern("frame"), tag)
        self._made += len(out)
        return len(out)


def assert_whole_frames(signal):
    starts = np.flatnonzero(np.abs(signal) > 1.5 * np.median(np.abs(signal)))
    assert list(starts) == list(range(0, len(signal), FRAME_LEN))


class _Heard(gr.sync_block):
    def __init__(self):
        super().__init__("heard", [np.complex64], None)
        self.pieces = [np.zeros(0, np.complex64)]

    def work(self, inputs, _):
        self.pieces.append(inputs[0][inputs[0] != 0])
        return len(inputs[0])


class Bench:
    """Sends frames on both antennas, and hears antenna 0. `more` is added to the sink's `args`."""

    def __init__(self, air, gains=(NOMINAL_GAIN,) * 2, frames=None, lead=LEAD, more="", **settings):
        self.sink = stbd.usrp_sink(CONFIG, air.tx_args + more, gains[0], lead=lead, **settings)
        self.source = stbd.usrp_source(CONFIG, air.rx_args[0], gains[1])
        self.graph = stbd.top_block()
        self.retunes, self._dues = blocks.message_debug(), blocks.message_debug()
        self._frames, self._heard = frames or Faucet(), _Heard()
        for antenna in range(2):
            self.graph.connect(self._frames, (self.sink, antenna))
        self.graph.connect(self.source, self._heard)
        self.graph.msg_connect(self.sink, "retuned", self.retunes, "store")
        self.graph.msg_connect(self.sink, "due", self._dues, "store")

    def send(self, frame):
        self._frames.send(frame, [(0, "frame", pack({"length": len(frame)}))])

    def send_frame(self):
        """Sends a frame of one constant value, and returns it as it was heard."""
        before = len(self.signal())
        self.send(np.full(FRAME_LEN, 0.25))
        wait_until(lambda: len(self.signal()) >= before + FRAME_LEN)
        return self.signal()[before:]

    def signal(self):
        """All that was heard, without the silences."""
        return np.concatenate(self._heard.pieces[:])

    def dues(self):
        return [unpack(self._dues.get_message(n)) for n in range(self._dues.num_messages())]
