"""Keeps a command alive to its user while one call into C++ or LAPACK takes many seconds."""

import queue
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent import futures
from contextlib import contextmanager, suppress
from typing import Any, TypeVar

Item = TypeVar("Item")
Result = TypeVar("Result")

_THREAD_NAME = "stbd long work"


def interruptibly(work: Callable[[], Result], check: Callable[[], None] = lambda: None) -> Result:
    """`work()`, on a thread of its own: Python takes a signal only between two such calls.

    `check` is called meanwhile. After an exception from that, or KeyboardInterrupt, the work runs
    on, and `abandoned` is true until it ends.
    """
    outcome: futures.Future[Result] = futures.Future()
    ended: queue.SimpleQueue[None] = queue.SimpleQueue()

    def run() -> None:
        try:
            outcome.set_result(work())
        except BaseException as error:
            outcome.set_exception(error)
        ended.put(None)

    thread = threading.Thread(target=run, name=_THREAD_NAME, daemon=True)
    thread.start()
    # A SimpleQueue, unlike a Future, has no lock that KeyboardInterrupt could leave held.
    while True:
        with suppress(queue.Empty):
            ended.get(timeout=0.1)  # The signal may reach either thread.
            break
        check()
    thread.join()
    return outcome.result()


def abandoned() -> bool:
    return any(thread.name == _THREAD_NAME for thread in threading.enumerate())


@contextmanager
def ticking_bar(**options: Any) -> Iterator[Any]:
    """A progress bar for a terminal, whose clock runs on between updates."""
    from tqdm import tqdm  # `stbd doctor` must start without it.

    ended = threading.Event()
    with tqdm(disable=None, leave=False, **options) as bar:

        def tick() -> None:
            while not ended.wait(1):
                bar.refresh()

        thread = threading.Thread(target=tick, daemon=True)
        thread.start()
        try:
            yield bar
        finally:
            ended.set()
            thread.join()


def ticking(items: Sequence[Item], unit: str) -> Iterator[Item]:
    """`items`, counted on a `ticking_bar`."""
    with ticking_bar(total=len(items), unit=unit) as bar:
        for item in items:
            yield item
            bar.update()
