import queue
import time
from contextlib import contextmanager

import numpy as np
import pmt
from gnuradio import gr


def wait_until(condition, seconds=60):
    """Returns the first true value of `condition()`."""
    deadline = time.monotonic() + seconds
    while not (value := condition()):
        assert time.monotonic() < deadline, "the condition never came true"
        time.sleep(0.005)
    return value


@contextmanager
def running(graph):
    graph.start()
    try:
        yield
    finally:
        graph.stop()
        graph.wait()


class Faucet(gr.sync_block):
    """A source that gives what it is sent, and never ends."""

    def __init__(self):
        super().__init__("faucet", None, [np.complex64])
        self.set_min_output_buffer(1 << 17)
        self._waiting, self._rest = queue.SimpleQueue(), np.zeros(0)

    def send(self, samples, tags):
        """Each tag is (offset in `samples`, key, value)."""
        self._waiting.put((samples, tags))

    def work(self, _, outputs):
        if not self._rest.size and not self._waiting.empty():
            self._rest, tags = self._waiting.get()
            for offset, key, value in tags:
                self.add_item_tag(0, self.nitems_written(0) + offset, pmt.intern(key), value)
        count = min(len(self._rest), len(outputs[0]))
        outputs[0][:count], self._rest = self._rest[:count], self._rest[count:]
        return count
