"""The precoder block in a flowgraph, charged with the CPU time of every thread."""

import time
from collections.abc import Callable, Iterator

import numpy as np
from gnuradio import blocks, gr

from ..blocks.runtime.flowgraph import top_block
from ..blocks.tx.precoder import precoder
from ..phy.config import LinkConfig
from .race import Ratio, Session, Timer, check_agreement, cpu_timer, one_core
from .workloads import as_columns, equal_power_design, paper_taps, random_symbols

_CONFIG = LinkConfig(antennas=8, users=2, taps=9, block_len=30, sps=1)
_WORK = "precoder block (8, 2, 30)"
_KERNEL_BLOCKS = 512
_ROUNDS = 11
_WARM_UP_SECONDS, _TIMED_SECONDS = 0.1, 0.5
_ITEM = gr.sizeof_gr_complex
_BUFFER = 1 << 17


def _stream_timer(
    make: Callable[[], gr.basic_block], ports: tuple[int, int], items_per_block: int
) -> Timer:
    """CPU seconds for each block, which is `items_per_block` on each input."""

    def timer() -> float:
        graph, block = top_block(), make()
        source, sink = blocks.null_source(_ITEM), blocks.null_sink(_ITEM)
        source.set_min_output_buffer(0, _BUFFER)
        for port in range(ports[0]):
            graph.connect(source, (block, port))
        for port in range(ports[1]):
            graph.connect((block, port), (sink, port))
        graph.start()
        marks = []
        for seconds in _WARM_UP_SECONDS, _TIMED_SECONDS:
            time.sleep(seconds)
            marks.append(np.array([time.process_time(), block.nitems_read(0)]))
        graph.stop()
        graph.wait()
        cpu_seconds, items = marks[1] - marks[0]
        return float(cpu_seconds / items * items_per_block)

    return timer


def _output(block: gr.basic_block, inputs: np.ndarray, outputs: int) -> np.ndarray:
    graph, sinks = top_block(), [blocks.vector_sink_c() for _ in range(outputs)]
    for port, row in enumerate(inputs):
        graph.connect(blocks.vector_source_c(row), (block, port))
    for port, sink in enumerate(sinks):
        graph.connect((block, port), sink)
    graph.run()
    return np.array([sink.data() for sink in sinks])


class _Contest:
    def __init__(self, seed: int) -> None:
        config = _CONFIG
        taps = paper_taps(config.antennas, config.users, seed)
        self.design = equal_power_design(taps, "jpbd", config.block_len)
        self.symbols = random_symbols(config.users, _KERNEL_BLOCKS * config.block_len, seed)
        self.output = _output(self.block(), self.symbols, config.antennas)
        ports = (config.users, config.antennas)
        self.timer = _stream_timer(self.block, ports, config.block_len)

    def block(self) -> precoder:
        return precoder(_CONFIG, self.design)


def precoder_against_its_kernel(session: Session) -> Iterator[Ratio]:
    contest = _Contest(session.seed)
    out = contest.design.precode(contest.symbols)
    error = check_agreement(_WORK, contest.output, out)
    kernel = cpu_timer(lambda: contest.design.precode(contest.symbols, out))

    def kernel_alone() -> float:
        with one_core():  # Its timer would not see the pool's threads.
            return kernel() / _KERNEL_BLOCKS

    rounds = min(session.rounds, _ROUNDS)
    block, alone = session.alternate(contest.timer, kernel_alone, rounds=rounds)
    yield Ratio("flowgraph_vs_kernel", _WORK, "its own kernel", 0.6, block, alone, error)


def precoder_against_multiply_matrix(session: Session) -> Iterator[Ratio]:
    """The peer gets a stream for each row and column, and is not charged for sorting them."""
    contest = _Contest(session.seed)
    matrix = contest.design.precoder.dense()
    rows, columns = matrix.shape

    def peer() -> gr.basic_block:
        return blocks.multiply_matrix_cc(matrix.tolist(), gr.TPP_DONT)

    theirs = _output(peer(), as_columns(contest.symbols, _KERNEL_BLOCKS), rows)
    ours = as_columns(contest.output, _KERNEL_BLOCKS, keep=rows // _CONFIG.antennas)
    error = check_agreement(_WORK, ours, theirs)
    timers = contest.timer, _stream_timer(peer, (columns, rows), 1)
    block, peers = session.alternate(*timers, rounds=min(session.rounds, _ROUNDS))
    name = "flowgraph_vs_multiply_matrix"
    yield Ratio(name, _WORK, "multiply_matrix_cc", 8, block, peers, error)
