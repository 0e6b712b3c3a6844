"""Sends files through random faults for a while: `.venv/bin/python scripts/soak.py [SECONDS]`.

One flowgraph runs throughout. It fails on a wrong byte, on a stall, or if its memory grows.
"""

import os
import sys
import tempfile
import time
from dataclasses import replace
from pathlib import Path

import numpy as np
import pmt
from gnuradio import stbd
from gnuradio.stbd.blocks.messages import pdu
from gnuradio.stbd.channels import open_channel
from gnuradio.stbd.sim.loopback import Conditions, Loopback

METHODS = ["jpbd", "jpbd", "stmmse", "stthp", "stzf", "trbd", "ebd"]
STALL_SECONDS = 120
MOST_GROWTH = 1.02  # after the first sixth of the run


def resident_mb() -> float:
    return int(Path("/proc/self/statm").read_text().split()[1]) * os.sysconf("SC_PAGE_SIZE") / 1e6


def make_link(folder: Path, rng: np.random.Generator) -> Loopback:
    config = stbd.LinkConfig(users=3, schedule="fair")
    impairments = replace(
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
    silences = rng.integers(0, 100_000, 500)[:, None] + np.arange(30)
    conditions = Conditions(25, impairments, 0.004, 0.1, {2: set(silences.ravel())}, 1, 1)
    return Loopback(config, open_channel("paper", 3, 4), conditions, [], folder)


def disturb(link: Loopback, rng: np.random.Generator) -> None:
    link.transmitter.set_method(rng.choice(METHODS))
    link.air.set_snr(rng.choice([-5, 12, 25, 25, 35]))
    link.transmitter.estimator._post(pmt.intern("reports"), pdu(b"\1\1" + rng.bytes(99)))
    if rng.random() < 0.2:
        link.transmitter.estimator._post(pmt.intern("retuned"), pmt.PMT_T)


def main(seconds: float, folder: Path) -> None:
    rng, start = np.random.default_rng(0), time.monotonic()
    link, files, total, memory = make_link(folder, rng), 0, 0, []
    sinks = [stbd.file_sink(folder / f"got{user}") for user in range(3)]
    for end, sink in zip(link.receivers, sinks, strict=True):
        link.msg_connect(end, "data", sink, "data")
    sent_at: dict[int, float] = {}
    link.start()
    try:
        while (now := time.monotonic()) < start + seconds:
            assert not link.transmitter.finished.wait(0.5), "the flowgraph ended"
            disturb(link, rng)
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
    print("memory in MB, in each thirtieth of the run:", *(f"{mb:.1f}" for mb in parts))
    assert max(parts[5:]) < MOST_GROWTH * parts[5], "the memory grows"


if __name__ == "__main__":
    with tempfile.TemporaryDirectory(prefix="stbd-") as scratch:
        main(float(sys.argv[1]) if sys.argv[1:] else 1800, Path(scratch))
