"""Records a loopback, so that each end can repeat its part of it alone."""

import time
from collections import Counter
from pathlib import Path
from typing import NamedTuple

import numpy as np
from gnuradio import blocks, gr

from .._native import Frame, shared_seconds
from ..blocks.ends import transmitter
from ..blocks.messages import Pmt, is_pdu
from ..blocks.runtime.base import Block
from ..blocks.runtime.flowgraph import top_block
from ..channels import open_channel
from ..errors import LinkFailure
from ..phy.config import LinkConfig
from ..sim.loopback import Conditions, Loopback

BYTES_A_SYMBOL = 82  # of a frame's length, which no modulation sends in under 68 frames
_FIRST_TIMED, _LAST_TIMED = 16, 64  # By the first, the buffers and the predictors are warm.


class _Replay(Block):
    """Answers each request with the reports that a loopback's users gave."""

    def __init__(self, messages: list[Pmt]) -> None:
        self._messages = iter(messages)
        super().__init__(handlers={"request": self._answer}, message_outputs=["reports", "release"])

    def _answer(self, _: Pmt) -> None:
        for message in self._messages:
            self.publish("reports" if is_pdu(message) else "release", message)
            if not is_pdu(message):
                return


class Recording(NamedTuple):
    config: LinkConfig
    files: list[Path]
    feedback: list[Pmt]
    heard: Path  # by user 0
    csi_age: float


def record(config: LinkConfig, conditions: Conditions, size: int, folder: Path) -> Recording:
    """Sends each user `size` bytes."""
    files, heard = [folder / "sent.bin"] * config.users, folder / "heard.cf32"
    files[0].write_bytes(np.random.default_rng(conditions.seed).bytes(size))
    channel = open_channel("paper", config.users, config.antennas, seed=conditions.seed)
    link, log = Loopback(config, channel, conditions, files, folder), blocks.message_debug()
    link.connect((link.air, 0), recorder := blocks.file_sink(gr.sizeof_gr_complex, str(heard)))
    for port in "reports", "release":
        link.msg_connect(link.feedback, port, log, "store")
    link.run()
    recorder.close()
    feedback = [log.get_message(n) for n in range(log.num_messages())]
    return Recording(config, files, feedback, heard, link.transmitter.user_stats()[0]["csi_age"])


def replay(recording: Recording, spent: Counter[str]) -> Counter[str]:
    """Seconds for each symbol period: of `wall` and `cpu` time, of what the threads for `frames`
    and `designs` do outside the pool, and of all in `spent`."""
    config, graph, users = recording.config, top_block(), _Replay(recording.feedback)
    end, marks = transmitter(config, lockstep=True, files=recording.files), []

    def unpooled(thread: str) -> None:
        spent[thread] = time.thread_time() - shared_seconds()[1]

    def mark(frame: Frame, _: np.ndarray) -> None:
        if frame.header.number in (_FIRST_TIMED, _LAST_TIMED):
            unpooled("frames")
            clocks = {"wall": time.monotonic(), "cpu": time.process_time()}
            marks.append((end.encoder.symbols, {**clocks, **spent}))

    if not end.estimator.source_hears:  # Otherwise there is one thread for both.
        end.estimator.on_report = lambda _: unpooled("designs")
    end.encoder.on_frame, sink = mark, blocks.null_sink(gr.sizeof_gr_complex)
    for antenna in range(config.antennas):
        graph.connect((end, antenna), (sink, antenna))
    graph.msg_connect(end, "request", users, "request")
    for port in "reports", "release":
        graph.msg_connect(users, port, end, port)
    graph.start()
    end.finished.wait()
    graph.stop()
    graph.wait()
    if any(user["pending"] for user in end.user_stats()):
        raise LinkFailure("the transmitter did not repeat its part of the loopback")
    (first, before), (last, after) = marks
    return Counter({name: (after[name] - before[name]) / (last - first) for name in before})
