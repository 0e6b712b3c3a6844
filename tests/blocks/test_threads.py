"""What our blocks do to the threads that GNU Radio gives them."""

import os
import threading

import pytest
from gnuradio import blocks, gr, stbd
from gnuradio.stbd.blocks.runtime.base import Block
from support import wait_until


class Witness:
    def __init__(self, gone):
        self._gone = gone

    def __del__(self):
        self._gone.set()


class Counter(Block):
    """Counts the calls that find what an earlier one left with the thread."""

    def __init__(self):
        super().__init__(1)
        self.own, self.gone, self.calls, self.found = threading.local(), threading.Event(), 0, 0

    def process(self, inputs, outputs):
        if hasattr(self.own, "witness"):
            self.found += 1
        else:
            self.own.witness = Witness(self.gone)
        self.calls += 1
        self.consume_each(len(inputs[0]))


def test_a_thread_state_lasts_from_each_start_to_its_stop():
    graph, counter = stbd.top_block(), Counter()
    graph.connect(blocks.null_source(gr.sizeof_gr_complex), counter)
    for runs in 1, 2:
        counter.gone.clear()
        enough = counter.calls + 20
        graph.start()
        wait_until(lambda enough=enough: counter.calls > enough)
        assert not counter.gone.is_set()
        graph.stop()
        graph.wait()
        assert counter.found == counter.calls - runs
        wait_until(counter.gone.is_set)


@pytest.mark.parametrize("lockstep", [False, True])
def test_the_designer_alone_yields_and_only_where_no_frame_waits_for_it(lockstep):
    def niceness():
        return os.getpriority(os.PRIO_PROCESS, threading.get_native_id())

    graph, end = stbd.top_block(), stbd.transmitter(stbd.LinkConfig(), lockstep=lockstep)
    before, seen = niceness(), {}
    end.encoder.on_frame = lambda *_: seen.update(samples=niceness())
    end.estimator._planner.look_ahead = lambda: seen.update(designs=niceness())
    sink = blocks.null_sink(gr.sizeof_gr_complex)
    for antenna in range(4):
        graph.connect((end, antenna), (sink, antenna))
    if lockstep:
        graph.msg_connect(end, "request", end, "release")
    graph.start()
    wait_until(lambda: len(seen) == 2)
    graph.stop()
    graph.wait()
    assert seen["samples"] == niceness() == before
    assert seen["designs"] == (before if lockstep else min(before + 8, 19))
