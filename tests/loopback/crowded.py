"""A whole link in one flowgraph, with anything done to what user 0 hears. The rest get padding."""

import numpy as np
from gnuradio import blocks, gr, stbd
from gnuradio.stbd.blocks.messages import pdu_bytes

RATE = 10e6


def noise(count, power, seed=0):
    return np.random.default_rng(seed).normal(0, (power / 2) ** 0.5, 2 * count).view(complex)


def band(power, low, high, count=1 << 18):
    """Noise between two frequencies in Hz, as a change to the samples."""
    hertz = np.fft.fftfreq(count, 1 / RATE)
    made = np.fft.ifft(np.fft.fft(noise(count, 1)) * (low <= hertz) * (hertz <= high))
    made *= (power / np.mean(abs(made) ** 2)) ** 0.5
    return lambda samples, times: samples + made[times % count]


def pulses(power, length, period):
    made = noise(1 << 18, power)
    return lambda samples, times: samples + made[times % len(made)] * (times % period < length)


def pdus_in(inbox):
    return [pdu_bytes(inbox.get_message(n)) for n in range(inbox.num_messages())]


class Change(gr.sync_block):
    def __init__(self, change):
        super().__init__("change", [np.complex64], [np.complex64])
        self._change = change

    def work(self, inputs, outputs):
        outputs[0][:] = self._change(inputs[0], self.nitems_read(0) + np.arange(len(outputs[0])))
        return len(outputs[0])


class Link(stbd.top_block):
    def __init__(self, change=lambda samples, _: samples, seed=0, snr=25, **settings):
        super().__init__()
        self.config = config = stbd.LinkConfig(schedule="all", **settings)
        self.tx = stbd.transmitter(config, lockstep=True, patience=100)
        air = stbd.multipath_channel(config, snr=snr, seed=seed)
        self.feedback, self.inbox = stbd.feedback_channel(config, 0.002), blocks.message_debug()
        self.users = [stbd.receiver(config, user) for user in range(config.users)]
        self.change = Change(change)
        for antenna in range(config.antennas):
            self.connect((self.tx, antenna), (air, antenna))
        self.connect((air, 0), self.change)
        self.wire(self.users[0], self.connect, self.msg_connect)
        for user, rx in enumerate(self.users[1:], 1):
            self.connect((air, user), rx)
            self.msg_connect(rx, "reports", self.feedback, "reports")
        self.msg_connect(self.tx, "request", self.feedback, "request")
        self.msg_connect(self.feedback, "release", self.tx, "release")
        self.msg_connect(self.feedback, "reports", self.tx, "reports")

    def wire(self, rx, stream, message):
        stream(self.change, rx)
        message(rx, "reports", self.feedback, "reports")
        message(rx, "data", self.inbox, "store")

    def carry(self, size=200_000, pdu_size=10_000):
        """User 0's figures, once all its PDUs have arrived, once and in order."""
        rng = np.random.default_rng(0)
        pdus = [rng.bytes(pdu_size) for _ in range(size // pdu_size)]
        for pdu in pdus:
            self.tx.send_pdu(0, pdu)
        self.tx.close()
        self.run()
        assert pdus_in(self.inbox) == pdus
        return self.users[0].stats() | {"goodput": self.tx.user_stats()[0]["goodput"]}
