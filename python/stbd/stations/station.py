"""Runs a flowgraph on a radio, and outlasts neither its timeout nor a stuck driver."""

import math
import time
from collections.abc import Callable
from concurrent import futures

from ..blocks.radio.ends import radio_sink
from ..blocks.runtime.flowgraph import top_block
from ..host.interrupts import INTERRUPTS
from ..host.long_work import interruptibly
from ..limits import real_number
from ..radio.watchdog import GRACE_SECONDS, WATCHDOG

_TEND_SECONDS = 0.1
_FLOW_SECONDS = 0.5


class _Standstill:
    """The seconds for which a value has not changed."""

    def __init__(self) -> None:
        self._value, self._since = object(), 0.0

    def seconds_at(self, value: object) -> float:
        if value != self._value:
            self._value, self._since = value, time.monotonic()
        return time.monotonic() - self._since


class Station(top_block):
    """A flowgraph that gives up after `timeout` seconds without progress, or never if it is 0."""

    radio: radio_sink | None = None

    def __init__(self, timeout: float) -> None:
        super().__init__(type(self).__name__)
        self.handle_sigint = False
        self.interrupted = self.timed_out = False
        self._dry_seconds = 0.0  # for which a running radio has passed no samples
        self._timeout = real_number("the timeout", timeout, 0) or math.inf
        self._progress, self._samples = _Standstill(), _Standstill()
        self._cpu_at_start = 0.0

    def operate(self, show: Callable[[], None]) -> None:
        """Run until the job is done, fails or is interrupted, calling `show` all the while."""
        self._cpu_at_start = time.process_time()
        with INTERRUPTS.deferred(lambda: setattr(self, "interrupted", True)):
            self._operate(show)

    def _operate(self, show: Callable[[], None]) -> None:
        # A driver may stick in any of these, so none is called on this thread.
        pool = futures.ThreadPoolExecutor(3)
        started = pool.submit(interruptibly, self.start)
        ended = pool.submit(_after, started, self.wait)
        is_stuck = False
        try:
            while not (futures.wait([ended], _TEND_SECONDS).done or self.interrupted):
                if is_stuck := self._is_stuck(started):
                    break
                if started.done():
                    if not self._tend():
                        break
                    show()
        finally:
            stopped = pool.submit(_after, started, self.stop)
            has_ended = self._wait_for([ended, stopped], is_stuck)
            pool.shutdown(wait=False)
        if WATCHDOG.library:
            self._judge_driver(started.done(), has_ended)
        if has_ended and not WATCHDOG.verdict():
            ended.result()

    def _is_stuck(self, started: futures.Future) -> bool:
        """Whether a radio's samples have stood still for too long, or a call to it has."""
        if not WATCHDOG.library:
            return False
        if self.radio and self.radio.is_retuning:  # It waits for a lock, which has its own limit.
            self._samples = _Standstill()
        still = self._samples.seconds_at(started.done() and self._signal_seconds())
        if started.done() and not self._has_running_blocks():  # Only the driver has yet to stop.
            return still > WATCHDOG.patience_at_the_end
        self._dry_seconds = still
        return still > WATCHDOG.patience or bool(WATCHDOG.verdict())

    def _wait_for(self, ending: list[futures.Future], is_stuck: bool) -> bool:
        """Whether the flowgraph, which has been told to stop, did so in time."""
        asked_at, limit = time.monotonic(), math.inf
        while time.monotonic() < asked_at + limit:
            if not futures.wait(ending, _TEND_SECONDS).not_done:
                return True
            # A design that is under way cannot be stopped, and in a hurry is not waited for.
            if self.interrupted or is_stuck or WATCHDOG.verdict():
                limit = GRACE_SECONDS
            elif WATCHDOG.library and not self._has_running_blocks():
                limit = WATCHDOG.patience_at_the_end
            else:
                asked_at = time.monotonic()
        return False

    def _judge_driver(self, has_started: bool, has_ended: bool) -> None:
        if not has_started:
            WATCHDOG.blame("did not start the stream")
        elif self._has_running_blocks():
            return  # It is one of ours that is held up.
        elif self._dry_seconds > (WATCHDOG.patience if has_ended else _FLOW_SECONDS):
            WATCHDOG.blame("stopped passing samples")
        elif not has_ended:
            WATCHDOG.blame("did not stop the stream", hindered=False)

    def load(self) -> float:
        """The process's CPU time since the start, over the duration of the samples. One core that
        just keeps up gives 1."""
        seconds = self._signal_seconds()
        return (time.process_time() - self._cpu_at_start) / seconds if seconds else math.nan

    def _signal_seconds(self) -> float:
        raise NotImplementedError

    def _tend(self) -> bool:
        """Whether to go on."""
        raise NotImplementedError

    def _stalled(self, progress: object) -> bool:
        # If the samples have stopped too, that is the cause, and the watchdog will soon name it.
        samples_flow = self._dry_seconds < _FLOW_SECONDS
        self.timed_out = self._progress.seconds_at(progress) > self._timeout and samples_flow
        return self.timed_out


def _after(earlier: futures.Future, work: Callable[[], None]) -> None:
    earlier.result()
    interruptibly(work)
