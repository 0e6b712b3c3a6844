"""Measures a stream's delay and memory on virtual radios, for docs/measurements/radios.md."""

import json
import os
import statistics
import subprocess
import sys
import tempfile
import threading
import time
from pathlib import Path
from subprocess import DEVNULL, PIPE

from gnuradio.stbd import LinkConfig

STBD = [sys.executable, "-m", "gnuradio.stbd"]
RECORD = 1316  # bytes: seven packets of an MPEG transport stream
SECONDS, SETTLING_SECONDS, LEAD = 8.0, 2.0, 0.01


def capacity(flags: list[str]) -> float:
    """The slowest user's bits a second, with files."""
    done = subprocess.run([*STBD, "rehearse", *flags, "--bytes", "3M", "--json"], stdout=PIPE)
    result = json.loads(done.stdout)
    return min(user["goodput"] for user in result["users"]) * result["settings"]["symbol_rate"]


def feed(pipe: Path, rate: float, is_flowing: threading.Event) -> None:
    """Records that hold the time at which they were written. The first starts the link."""
    with pipe.open("wb", 0) as file:
        file.write(b"0".ljust(RECORD))
        is_flowing.wait()
        began, sent = time.monotonic(), 0
        while (now := time.monotonic()) < began + SECONDS:
            stamp = b"%f" % (now if now > began + SETTLING_SECONDS else 0)
            count = int((now - began) * rate / 8 / RECORD) - sent
            file.write(stamp.ljust(RECORD) * count)
            sent += count
            time.sleep(0.001)


def time_records(pipe: Path, delays: list[float], is_flowing: threading.Event) -> None:
    with pipe.open("rb") as file:
        while record := file.read(RECORD):
            is_flowing.set()
            delays += [time.monotonic() - float(record)] * bool(float(record))


def delay_row(symbol_rate: float, users: int) -> str:
    flags = ["--symbol-rate", f"{symbol_rate}", "--users", f"{users}"]
    rate, delays = capacity(flags) / 2, list[float]()
    with tempfile.TemporaryDirectory() as folder:
        sources, threads = [Path(folder, f"source{user}") for user in range(users)], []
        for user, source in enumerate(sources):
            sink, is_flowing = Path(folder, f"user{user}.bin"), threading.Event()
            os.mkfifo(source), os.mkfifo(sink)
            threads += [threading.Thread(target=feed, args=(source, rate, is_flowing))]
            threads += [threading.Thread(target=time_records, args=(sink, delays, is_flowing))]
        for thread in threads:
            thread.daemon = True
            thread.start()
        command = [*STBD, "rehearse", "--real-time", *flags, "--send", *sources, "--out", folder]
        subprocess.run(command, check=True, stdout=DEVNULL)
    link = LinkConfig(users=users, symbol_rate=symbol_rate)
    bound = 5 * link.layout.frame_len(0, link.block_period) / symbol_rate + LEAD
    figures = statistics.median(delays), statistics.quantiles(delays, n=100)[-1], bound
    cells = (
        f"{symbol_rate / 1e6:g}",
        users,
        f"{rate / 1e6:.1f}",
        *(f"{1e3 * x:.0f}" for x in figures),
    )
    return "| " + " | ".join(map(str, cells)) + " |"


def peak_memory(megabytes: int) -> dict[str, float]:
    """Of `stbd tx` and `stbd rx` in MB, with a reader that takes nothing for the first seconds."""
    source = subprocess.Popen(["head", "-c", f"{megabytes}MB", "/dev/urandom"], stdout=PIPE)
    flags = "--users", "1", "--send", "-", "--out", "-"
    link = subprocess.Popen(
        [*STBD, "rehearse", *flags], stdin=source.stdout, stdout=PIPE, stderr=DEVNULL
    )
    reader = subprocess.Popen("sleep 8; wc -c", shell=True, stdin=link.stdout, stdout=PIPE)
    peaks = {}
    while link.poll() is None:
        time.sleep(0.1)
        try:
            for child in Path(f"/proc/{link.pid}/task/{link.pid}/children").read_text().split():
                end = Path(f"/proc/{child}/cmdline").read_text().split("\0")[3]
                status = Path(f"/proc/{child}/status").read_text()
                peaks[end] = int(status.partition("VmHWM:")[2].split()[0]) * 1024 / 1e6
        except (OSError, IndexError):
            pass  # It has just begun or ended.
    assert int(reader.communicate()[0]) == megabytes * 10**6 and not link.returncode
    return peaks


if __name__ == "__main__":
    print("| Msymbol/s | Users | Mbit/s each | Median, ms | 99%, ms | Five frames and the lead |")
    for setting in (1.25e6, 2), (2.5e6, 2), (5e6, 1), (5e6, 2):
        print(delay_row(*setting), flush=True)
    for size in 20, 200:
        peaks = peak_memory(size)
        print(f"{size} MB: tx peaks at {peaks['tx']:.1f} MB, and rx at {peaks['rx']:.1f}")
