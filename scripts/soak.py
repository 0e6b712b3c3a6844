"""Sends files through random faults for a while: `.venv/bin/python scripts/soak.py [SECONDS]`.

One flowgraph runs throughout, beside a neighbour on the same link and pulses like Wi-Fi's, while
its receivers are replaced. It fails on a wrong byte, on a stall, or if its memory grows.
"""

import ctypes
import gc
import os
import sys
import tempfile
import time
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

import numpy as np
import pmt
from gnuradio import blocks, stbd
from gnuradio.stbd.blocks.messages import pdu
from gnuradio.stbd.channels import open_channel

CONFIG, USERS = stbd.LinkConfig(users=3, schedule="fair"), range(3)
METHODS = ["jpbd", "jpbd", "stmmse", "stthp", "stzf", "trbd", "ebd"]
STALL_SECONDS = 120
RESTART_SECONDS = 15
M_ARENA_MAX = -8  # from malloc.h
MOST_GROWTH = 1.02  # after the first sixth of the run


def resident_mb() -> float:
    return int(Path("/proc/self/statm").read_text().split()[1]) * os.sysconf("SC_PAGE_SIZE") / 1e6


def crowd(folder: Path, rng: np.random.Generator) -> np.ndarray:
    """Samples to add at a user: a strong neighbour that sends it a file, and then pulses."""
    (theirs := folder / "theirs").write_bytes(rng.bytes(20_000))
    taps = open_channel("paper", 3, 4, seed=1).taps
    graph, tx = stbd.top_block(), stbd.transmitter(CONFIG, csi=taps, snr=10, files=[theirs] * 3)
    sinks = [blocks.vector_sink_c() for _ in range(CONFIG.antennas)]
    for antenna, sink in enumerate(sinks):
        graph.connect((tx, antenna), sink)
    graph.run()
    paths = zip(sinks, np.kron(taps[0], [1, 0]), strict=True)
    neighbour = 10 * sum(np.convolve(sink.data(), path) for sink, path in paths)
    times = np.arange(3_000_000)
    pulses = rng.normal(0, 2, 2 * len(times)).view(complex) * (times % 23_000 < 1000)
    return np.concatenate([np.zeros(1_000_000), neighbour, pulses])


def impairments() -> stbd.Impairments:
    return replace(
        stbd.FRONT_ENDS["b210"],
        clock_ppm=20,
        doppler=3,
        carrier_offset=400e3,
        tones=(731e3, -1.9e6),
        tone_db=(0, -10),
        noise_burst_db=5,
        noise_burst_period=0.05,
        noise_burst_duty=0.1,
        gain_step_db=6,
        gain_step_interval=0.3,
        gain_wander_db=2,
        dc_step_db=-10,
        dc_step_interval=0.5,
    )


class Link(stbd.top_block):
    def __init__(self, folder: Path, rng: np.random.Generator) -> None:
        super().__init__()
        silences = rng.integers(0, 100_000, 500)[:, None] + np.arange(30)
        self.transmitter = tx = stbd.transmitter(CONFIG, lockstep=True)
        self.air = stbd.multipath_channel(CONFIG, "paper", 25, impairments())
        self._feedback = stbd.feedback_channel(CONFIG, 0.004, 0.1, 0, {2: set(silences.ravel())})
        self._crowd = blocks.vector_source_c(crowd(folder, rng), repeat=True)
        self._fronts = [(blocks.add_cc(), stbd.dropouts(1, 1, user)) for user in USERS]
        self._sinks = [stbd.file_sink(folder / f"got{user}") for user in USERS]
        self.receivers = [stbd.receiver(CONFIG, user, paired=True) for user in USERS]
        self.restarts = self.neighbour_frames = 0
        for antenna in range(CONFIG.antennas):
            self.connect((tx, antenna), (self.air, antenna))
        for user, front in enumerate(self._fronts):
            self.connect((self.air, user), *front)
            self.connect(self._crowd, (front[0], 1))
            self._wire(user, self.connect, self.msg_connect)
        self.msg_connect(tx, "request", self._feedback, "request")
        self.msg_connect(self._feedback, "release", tx, "release")
        self.msg_connect(self._feedback, "reports", tx, "reports")

    def replace_receiver(self, user: int) -> None:
        self.stop()
        self.wait()
        self._wire(user, self.disconnect, self.msg_disconnect)
        self.neighbour_frames += self.receivers[user].stats()["neighbour_frames"]
        self.receivers[user] = stbd.receiver(CONFIG, user, paired=True)
        self._wire(user, self.connect, self.msg_connect)
        self.restarts += 1
        self.start()
        gc.collect()

    def _wire(self, user: int, stream: Callable[..., None], message: Callable[..., None]) -> None:
        stream(self._fronts[user][1], self.receivers[user])
        message(self.receivers[user], "reports", self._feedback, "reports")
        message(self.receivers[user], "data", self._sinks[user], "data")


def disturb(link: Link, rng: np.random.Generator) -> None:
    link.transmitter.set_method(rng.choice(METHODS))
    link.air.set_snr(rng.choice([-5, 12, 25, 25, 35]))
    link.transmitter.encoder._post(pmt.intern("reports"), pdu(b"\3\1" + rng.bytes(99)))
    if rng.random() < 0.2:
        link.transmitter.estimator._post(pmt.intern("retuned"), pmt.PMT_T)


def main(seconds: float, folder: Path) -> None:
    rng, start = np.random.default_rng(0), time.monotonic()
    link, files, total, memory = Link(folder, rng), 0, 0, []
    sent_at: dict[int, float] = {}
    link.start()
    try:
        while (now := time.monotonic()) < start + seconds:
            assert not link.transmitter.finished.wait(0.5), "the flowgraph ended"
            disturb(link, rng)
            if now > start + RESTART_SECONDS * (link.restarts + 1):
                link.replace_receiver(rng.choice(USERS).item())
            memory.append(resident_mb())
            for user, stats in enumerate(link.transmitter.user_stats()):
                sent, got = folder / f"sent{user}", folder / f"got{user}"
                if user in sent_at and (stats["pending"] or not got.exists()):
                    assert now - sent_at[user] < STALL_SECONDS, f"user {user} has stalled"
                    continue
                if user in sent_at:
                    assert got.read_bytes() == sent.read_bytes(), f"user {user} got a wrong byte"
                    files, total = files + 1, total + got.stat().st_size
                    got.unlink()
                sent.write_bytes(rng.bytes(int(rng.integers(300_000))))
                link.transmitter.send_file(user, sent)
                sent_at[user] = now
    finally:
        link.stop()
        link.wait()
    parts = [part.mean() for part in np.array_split(np.array(memory), 30)]
    print(
        f"{link.transmitter.encoder.frames} frames, {files} files, {total / 1e6:.0f} MB, all whole"
    )
    print(
        f"{link.restarts} restarts, and {link.neighbour_frames} of the neighbour's frames ignored"
    )
    print("memory in MB, in each thirtieth of the run:", *(f"{mb:.1f}" for mb in parts))
    assert max(parts[5:]) < MOST_GROWTH * parts[5], "the memory grows"


if __name__ == "__main__":
    # Each restart's threads would fill another of glibc's arenas, which would look like a leak.
    ctypes.CDLL(None).mallopt(M_ARENA_MAX, 1)
    with tempfile.TemporaryDirectory(prefix="stbd-") as scratch:
        main(float(sys.argv[1]) if sys.argv[1:] else 1800, Path(scratch))
