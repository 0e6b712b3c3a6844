"""The whole transmitter against the array's size and the threads, with each stage's share."""

import multiprocessing
import os
import sys
import tempfile
import time
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any
from unittest.mock import patch

from .._native import CsiTable
from ..channels import Impairments
from ..dsp import pool
from ..errors import LinkFailure
from ..mac.designers import PrecoderTracker
from ..mac.tx import MacTx
from ..phy.config import LinkConfig
from ..phy.framing import FrameBuilder
from ..precoding import Precoder
from ..sim.loopback import Conditions
from .race import Figure, Session, on_cores
from .replay import BYTES_A_SYMBOL, Recording, record, replay

_SIZES = (4, 2), (16, 4), (32, 8), (64, 16)
_ROUNDS = 7
_STAGES: dict[str, tuple[str, list[tuple[type, str]]]] = {
    "mac": ("MAC and coding", [(MacTx, "next_frame"), (MacTx, "take_report")]),
    "prediction": ("prediction", [(CsiTable, "take"), (CsiTable, "advance")]),
    "design": (
        "design",
        [(PrecoderTracker, "design"), (PrecoderTracker, "look_ahead"), (Precoder, "__init__")],
    ),
    "precoding": ("precoding, head and pulses", [(FrameBuilder, "precode_and_build")]),
}


@contextmanager
def _timed_stages() -> Iterator[Counter[str]]:
    spent: Counter[str] = Counter()

    def timed(stage: str, method: Callable[..., Any]) -> Callable[..., Any]:
        def call(*arguments: Any) -> Any:
            start = time.thread_time()
            result = method(*arguments)
            spent.update({stage: time.thread_time() - start})
            return result

        return call

    with ExitStack() as stack:
        for stage, (_, methods) in _STAGES.items():
            for owner, name in methods:
                stack.enter_context(patch.object(owner, name, timed(stage, getattr(owner, name))))
        yield spent


def _apart(recording: Recording, count: int) -> float:
    """Symbols a second, from `count` processes that each have one core and share nothing."""
    context = multiprocessing.get_context("fork")  # The recording's messages cannot be pickled.
    rates, cores = context.SimpleQueue(), sorted(os.sched_getaffinity(0))

    def run(core: int) -> None:
        os.sched_setaffinity(0, [core])
        pool.set_threads(1)
        rates.put(1 / replay(recording, Counter())["wall"])

    processes = [context.Process(target=run, args=[cores[n % len(cores)]]) for n in range(count)]
    for step in context.Process.start, context.Process.join:
        for process in processes:
            step(process)
    if any(process.exitcode for process in processes):
        raise LinkFailure("a transmitter failed in a process of its own")
    return float(sum(rates.get() for _ in processes))


def _figures(session: Session, recording: Recording) -> Iterator[Figure]:
    size = f"{recording.config.antennas}x{recording.config.users}"
    most = pool.get_threads()
    counts = sorted({most, *(1 << n for n in range(most.bit_length()))})
    runs: dict[int, list[Counter[str]]] = {count: [] for count in counts}
    staged, apart = [], []
    for _ in range(min(session.rounds, _ROUNDS)):
        for count in counts:
            with on_cores(count):
                runs[count].append(replay(recording, Counter()))
        if most > 1 and sys.platform == "linux":
            apart.append(100 / runs[most][-1]["wall"] / _apart(recording, most))
        with on_cores(1), _timed_stages() as spent:
            staged.append(replay(recording, spent))

    name = f"transmitter_{size}"
    yield Figure(
        f"{name}_cpu", f"transmitter {size}", "ns/symbol", [1e9 * r["cpu"] for r in runs[1]]
    )
    for count, each in runs.items():
        rates = [1e-6 / run["wall"] for run in each]
        yield Figure(f"{name}_threads_{count}", f"  threads: {count}", "Msymbol/s", rates)
        if count > 1:
            gains = [one["wall"] / run["wall"] for one, run in zip(runs[1], each, strict=True)]
            yield Figure(f"{name}_gain_{count}", "    over one thread", "×", gains)
    if apart:
        yield Figure(f"{name}_against_processes", f"    of {most} processes' sum", "%", apart)
    for stage, (text, _) in _STAGES.items():
        yield Figure(
            f"{name}_{stage}", f"  {text}", "%", [100 * r[stage] / r["cpu"] for r in staged]
        )
    # A small array's designs are made on the frames' thread, and a large one's beside it.
    for thread in "frames", "designs":
        shares = [100 * run[thread] / run["cpu"] for run in runs[1]]
        yield Figure(f"{name}_serial_{thread}", f"  serial, on the {thread}' thread", "%", shares)


def transmitter_by_size(
    session: Session, sizes: tuple[tuple[int, int], ...] = _SIZES
) -> Iterator[Figure]:
    """It repeats its part of a loopback with walking users, and each frame waits for its design."""
    walking = Conditions(impairments=Impairments(clock_ppm=2, doppler=2), seed=session.seed)
    for antennas, users in sizes:
        config = LinkConfig(antennas, users, power="equal")
        with tempfile.TemporaryDirectory(prefix="stbd-") as folder:
            size = BYTES_A_SYMBOL * config.frame_len
            yield from _figures(session, record(config, walking, size, Path(folder)))
