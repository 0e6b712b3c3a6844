"""The whole receiver and the whole transmitter, each alone."""

import gc
import tempfile
import time
from collections import Counter
from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np
from gnuradio import blocks, digital, gr

from ..blocks.ends import receiver
from ..blocks.runtime.flowgraph import top_block
from ..channels import Impairments
from ..errors import LinkFailure
from ..phy.config import LinkConfig
from ..sim.loopback import Conditions
from .race import Figure, Ratio, Session, Timer
from .replay import BYTES_A_SYMBOL, record, replay

_ROUNDS = 7
_RATE_ROUNDS = 3
_OFDM_PACKET = 560  # bytes; near the most that ofdm_tx has room for, and long ones favour ofdm_rx
_OFDM_GAP = 80  # samples; ofdm_rx misses some of the packets that follow another at once
_PAYLOAD = 1500 * _OFDM_PACKET
_LONG_FRAME = 65536
_LINKS = {
    "2x1": LinkConfig(2, 1),
    "4x2": LinkConfig(4, 2),
    "4x2_long_frames": LinkConfig(4, 2, frame_len=_LONG_FRAME),
    "8x2": LinkConfig(8, 2),
    "8x6": LinkConfig(8, 6, method="stmmse"),
}


def _seconds_to_run(graph: gr.top_block, clock: Callable[[], float] = time.process_time) -> float:
    """Leaves out the start, at which GNU Radio allocates the buffers."""
    graph.start()
    start = clock()
    graph.wait()
    return clock() - start


def _scratch(session: Session) -> Path:
    return Path(session.enter_context(tempfile.TemporaryDirectory(prefix="stbd-")))


def _file_source(path: Path) -> gr.basic_block:
    source = blocks.file_source(gr.sizeof_gr_complex, str(path))
    source.set_min_output_buffer(0, 1 << 19)
    return source


def _receive(config: LinkConfig, heard: Path, clock: Callable[[], float]) -> tuple[float, dict]:
    gc.collect()  # An earlier round's receiver would lend this one its combiner.
    graph, end = top_block(), receiver(config, 0)
    graph.connect(_file_source(heard), end)
    return _seconds_to_run(graph, clock), end.stats()


def _record_ofdm(data: np.ndarray, path: Path, seed: int) -> None:
    graph, sink = gr.top_block(), blocks.vector_sink_c()
    packets = blocks.stream_to_tagged_stream(1, 1, _OFDM_PACKET, "packet_length")
    end = digital.ofdm_tx(bps_payload=2)
    graph.connect(blocks.vector_source_b(data), packets, end, sink)
    graph.run()
    bursts = np.array(sink.data(), np.complex64).reshape(len(data) // _OFDM_PACKET, -1)
    samples = np.pad(np.pad(bursts, ((0, 0), (0, _OFDM_GAP))).ravel(), (1000, 20_000))
    noise = np.random.default_rng(seed).standard_normal(2 * len(samples)).view(complex)
    (samples + noise * samples.std() / 50).astype(np.complex64).tofile(path)


def _our_timer(session: Session, frame_len: int) -> Timer:
    config = LinkConfig(mcs="qpsk-uncoded", frame_len=frame_len)
    conditions = Conditions(snr=30, impairments=Impairments(clock_ppm=2), seed=session.seed)
    heard = record(config, conditions, _PAYLOAD, _scratch(session)).heard

    def timer() -> float:
        seconds, stats = _receive(config, heard, time.process_time)
        if stats["packets_failed"] or stats["bytes_delivered"] < _PAYLOAD:
            raise LinkFailure("our receiver lost packets")
        return seconds / (8e-6 * _PAYLOAD)

    return timer


def _ofdm_timer(session: Session) -> Timer:
    heard = _scratch(session) / "ofdm.cf32"
    data = np.random.default_rng(session.seed).integers(0, 256, _PAYLOAD, np.uint8)
    _record_ofdm(data, heard, session.seed)

    def timer() -> float:
        graph, sink = gr.top_block(), blocks.vector_sink_b()
        graph.connect(_file_source(heard), digital.ofdm_rx(bps_payload=2), sink)
        seconds = _seconds_to_run(graph)
        if not np.array_equal(sink.data(), data):
            raise LinkFailure("ofdm_rx lost packets")
        return seconds / (8e-6 * _PAYLOAD)

    return timer


def receiver_against_ofdm_rx(session: Session) -> Iterator[Ratio]:
    """Uncoded QPSK with a CRC on both sides, since ofdm_rx has no FEC and no denser QAM.

    The channel is still, so each side gets long frames. Ours is also timed with its default ones.
    """
    timers = [_our_timer(session, length) for length in (_LONG_FRAME, LinkConfig.frame_len)]
    long, default, theirs = session.alternate(
        *timers, _ofdm_timer(session), rounds=min(session.rounds, _ROUNDS)
    )
    name, peer = "receiver_vs_ofdm_rx", "digital.ofdm_rx"
    yield Ratio(name, "receiver, 1 Mbit, long frames", peer, 10, long, theirs)
    yield Ratio(
        f"{name}_default_frames", "receiver, 1 Mbit, default frames", peer, 10, default, theirs
    )


def sustained_rates(session: Session) -> Iterator[Figure]:
    """Wall time on all cores, with moving users, so that the designs never stop."""
    folder, rounds = _scratch(session), min(session.rounds, _RATE_ROUNDS)
    conditions = Conditions(impairments=Impairments(clock_ppm=2, doppler=5), seed=session.seed)
    for name, config in _LINKS.items():
        work = f"{name.replace('_', ' ')} {config.method}"
        recording = record(config, conditions, BYTES_A_SYMBOL * config.frame_len, folder)
        rates = [1e-6 / replay(recording, Counter())["wall"] for _ in range(rounds)]
        ages = [1e-3 * recording.csi_age * config.symbol_rate / rate for rate in rates]
        yield Figure(f"transmitter_{name}", f"transmitter {work}", "Msymbol/s", rates)
        yield Figure(f"csi_age_{name}", "  age of its CSI at that rate", "ms", ages)

        heard = recording.heard
        symbols = heard.stat().st_size / gr.sizeof_gr_complex / config.sps
        rates = [symbols / _receive(config, heard, time.monotonic)[0] / 1e6 for _ in range(rounds)]
        yield Figure(f"receiver_{name}", f"receiver {work}", "Msymbol/s", rates)
