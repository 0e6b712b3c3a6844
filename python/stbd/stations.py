"""The flowgraphs of `stbd tx` and `stbd rx`: one end of the link."""

import math
import os
import shutil
import time
from collections.abc import Callable
from concurrent import futures
from contextlib import suppress
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from gnuradio import blocks, gr

from .atomic import copy_access
from .blocks.ends import receiver, transmitter
from .blocks.radio.ends import radio_sink
from .blocks.radio.feedback import feedback_sink, feedback_source
from .blocks.runtime.flowgraph import top_block
from .blocks.rx.file_sink import file_sink
from .errors import LinkFailure
from .host import rate_to_hold
from .io.sockets import is_listening
from .limits import real_number
from .long_work import interruptibly
from .phy.config import LinkConfig
from .radio.watchdog import GRACE_SECONDS, WATCHDOG

_TEND_SECONDS = 0.1
_DRAIN_SECONDS = 10.0
_FLOW_SECONDS = 0.5
_NEVER_REACHED = "it never reached the transmitter's feedback address"
_POOR_DB = 3.0  # below the predicted SINR, from which a recording may have been misread
_STARVED_TO_WARN = 50  # bursts; a few end for want of a frame while the buffers are new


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
        # A driver may stick in any of these, so none is called on this thread.
        pool = futures.ThreadPoolExecutor(3)
        started = pool.submit(interruptibly, self.start)
        ended = pool.submit(_after, started, self.wait)
        is_stuck = False
        try:
            while not futures.wait([ended], _TEND_SECONDS).done:
                if is_stuck := self._is_stuck(started):
                    break
                if started.done():
                    if not self._tend():
                        break
                    show()
        except KeyboardInterrupt:
            self.interrupted = True
        finally:
            has_ended = None
            while has_ended is None:
                try:
                    stopped = pool.submit(_after, started, self.stop)
                    has_ended = self._wait_for([ended, stopped], is_stuck)
                except KeyboardInterrupt:  # A parent's death signals once for each of its threads.
                    self.interrupted = True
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
            try:
                if not futures.wait(ending, _TEND_SECONDS).not_done:
                    return True
            except KeyboardInterrupt:
                self.interrupted = True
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


class TxStation(Station):
    """Feeds `end` to a radio, a recorder or both."""

    def __init__(
        self,
        config: LinkConfig,
        end: transmitter,
        radio: radio_sink | None,
        feedback: feedback_source | None,
        recorder: gr.basic_block | None,
        timeout: float,
    ) -> None:
        super().__init__(timeout)
        self.end, self.radio, self._feedback = end, radio, feedback
        self._symbol_rate, self._has_warned = config.symbol_rate, False
        for sink in radio, recorder:
            for antenna in range(config.antennas if sink else 0):
                self.connect((end, antenna), (sink, antenna))
        if radio:
            for port in "due", "retuned":
                self.msg_connect(radio, port, end, port)
        if feedback:
            self.msg_connect(feedback, "reports", end, "reports")

    def operate(self, show: Callable[[], None]) -> None:
        super().operate(show)
        if self.radio and not (self.interrupted or WATCHDOG.verdict()):
            with suppress(LinkFailure, KeyboardInterrupt):  # The results stand.
                WATCHDOG.aside(partial(self.radio.drain, _DRAIN_SECONDS))

    def users(self) -> list[dict[str, Any]]:
        return [user | {"problem": self._problem(user)} for user in self.end.user_stats()]

    def _signal_seconds(self) -> float:
        return float(self.end.encoder.symbols / self._symbol_rate)

    def _tend(self) -> bool:
        if self._feedback and self.end.finished.is_set():
            self._feedback.close()
        radio = self.radio.stats() if self.radio and not self._has_warned else None
        if radio and radio["starved_bursts"] >= _STARVED_TO_WARN and radio["on_air"] < 0.9:
            advice = rate_to_hold(self._symbol_rate, 1 / radio["on_air"])
            self.end.encoder.warn(f"this host is too slow for the radio; {advice}", always=True)
            self._has_warned = True
        counter = "packets_ok" if self._feedback else "packets_sent"
        return not self._stalled([user[counter] for user in self.end.user_stats()])

    def _problem(self, user: dict[str, Any]) -> str | None:
        if not user["pending"]:
            return None
        if self.interrupted:
            return "the run was interrupted"
        return (
            self.end.problem(user["user"])
            or "its packets or its reports stopped getting through, or its process has ended"
        )


class RxStation(Station):
    """Decodes `source` as `user`, and writes its file to `path` if one is given.

    `damage` is a block to put before the receiver.
    """

    def __init__(
        self,
        config: LinkConfig,
        user: int,
        source: Any,
        path: Path | None,
        feedback: feedback_sink | None,
        recorder: gr.basic_block | None,
        timeout: float,
        damage: gr.basic_block | None = None,
    ) -> None:
        super().__init__(timeout)
        self.end = receiver(config, user, paired=feedback is not None)
        self.end.decoder.delivery.mac.thorough = feedback is None
        self.file, self._wants_file = file_sink(path), path is not None
        self._feedback = feedback
        self._was_connected = False
        self._source = source
        self._sample_rate, self._counter = (
            config.sample_rate,
            blocks.null_sink(gr.sizeof_gr_complex),
        )
        self.connect(source, *[damage] if damage else [], self.end)
        self.connect(source, self._counter)
        if recorder:
            self.connect(source, recorder)
        self.msg_connect(self.end, "data", self.file, "data")
        if feedback:
            self.msg_connect(self.end, "reports", self.file, "reports")
            self.msg_connect(self.file, "reports", feedback, "reports")

    def stats(self) -> dict[str, Any]:
        stats = self.end.stats()
        if has_file := self._wants_file or self.file.seen:
            delivered = self.file.complete.is_set()
        else:  # Only the transmitter's closing shows that no more PDUs were to come.
            has_all = self.end.closed.is_set() and not stats["packets_missed"]
            delivered = has_all and stats["bytes_delivered"] > 0
        return stats | {
            "bytes_received": self.file.received if has_file else stats["bytes_delivered"],
            "delivered": delivered,
            "problem": None if delivered else self._problem(stats),
        }

    def _signal_seconds(self) -> float:
        return float(self._counter.nitems_read(0) / self._sample_rate)

    def _tend(self) -> bool:
        if not self._feedback:
            return True  # A recording ends by itself.
        is_there = self._feedback.connected
        self._was_connected |= is_there or self._feedback.link_matches
        if not self._was_connected:
            self.end.closed.clear()  # That was a neighbour.
        if transmitter_left := self._was_connected and not is_there:
            self.end.decoder.association.forget()
        # A neighbour's frames must not keep it waiting for ever.
        progress = self.end.stats()["frames" if is_there else "frames_served"]
        return not (self._is_done(transmitter_left) or self._stalled(progress))

    def _is_done(self, transmitter_left: bool) -> bool:
        if self.end.closed.is_set() or not transmitter_left:
            return self.end.closed.is_set()
        # Its closing frames may have been lost. Until the file is whole, it may also come back.
        stats = self.stats()
        was_passed_over = self.end.decoder.association.heard_closing and not stats["frames_served"]
        return bool(stats["delivered"] or was_passed_over)

    def _problem(self, stats: dict[str, Any]) -> str:
        if not stats["frames"]:
            return self._why_no_frame(stats)
        if self._feedback and not self._was_connected:
            hint = "; a stored recording takes no --feedback or --key" * self._pipe_has_ended()
            return f"{_NEVER_REACHED}{hint}"
        if self.interrupted:
            return "the run was interrupted"
        is_replay = hasattr(self._source, "assumptions")
        misread = "--replay-format is wrong, or I and Q are out of step"
        if not stats["frames_served"]:
            cause = ""
            if others := stats["neighbour_frames"]:
                cause = f"; {others} were another transmitter's, or for another with its --user"
            elif is_replay and stats["missed_announcements"]:
                cause = f"; either the signal is too weak, or {misread}"
            return f"no frame that it could read served it{cause}"
        suspects = (
            f" where {stats['predicted_sinr_db']:.1f} was predicted: either the channel had "
            f"changed, or {misread}"
        )
        is_poor = stats["sinr_db"] < stats["predicted_sinr_db"] - _POOR_DB
        return (
            "packets were lost or the transmitter stopped, or it has no file for this user; "
            f"{stats['packets_failed']} packets failed, at {stats['sinr_db']:.1f} dB"
        ) + suspects * (is_poor and is_replay)

    def _why_no_frame(self, stats: dict[str, Any]) -> str:
        if stats["other_link"]:
            absent = ", or its transmitter never started" * bool(self._feedback)
            return f"its frames are from another link: the link files differ{absent}"
        suspects = ["the signal is too weak or distorted", "the carrier is too far off"]
        if not (self._feedback and self._feedback.link_matches):
            suspects.append("the link files differ")
        if stats["foreign_frames"]:
            found = f"it found {stats['foreign_frames']} preambles but could read no header"
        else:
            found = "it found no frame"
            suspects.insert(0, "nothing was sent")
        assumptions = getattr(self._source, "assumptions", [])  # A replay's, about its file.
        return "; ".join([f"{found}: either {', or '.join(suspects)}", *assumptions])

    def _pipe_has_ended(self) -> bool:
        return getattr(self._source, "has_ended", False) and not self.interrupted


class TransmitterFound(Exception):
    """The pipe that was being read as a recording is live."""


class PipedRecordingStation(RxStation):
    """Decodes a pipe as a recording, for as long as no transmitter listens at `address`.

    A live user that waits for its transmitter may hear a neighbour meanwhile. So the file counts
    only if the pipe comes to its end, and `operate` raises TransmitterFound if one appears first.
    """

    def __init__(
        self,
        address: str,
        config: LinkConfig,
        user: int,
        source: Any,
        path: Path | None,
        *parts: Any,
    ) -> None:
        self._address, self._path = address, path
        self._folder = TemporaryDirectory(prefix=".", dir=path and path.parent)
        self._held = Path(self._folder.name, path.name) if path else None
        super().__init__(config, user, source, self._held, *parts)
        self._started_at = time.monotonic()

    def operate(self, show: Callable[[], None]) -> None:
        with self._folder:
            super().operate(show)
            if self._was_connected and not self.interrupted:
                raise TransmitterFound
            if self._path and self._held and self.stats()["delivered"]:
                copy_access(self._path, self._held)
                shutil.move(self._held, os.path.realpath(self._path))

    def stats(self) -> dict[str, Any]:
        stats = super().stats()
        if not stats["frames"] or (self._pipe_has_ended() and not self.timed_out):
            return stats
        problem = _NEVER_REACHED + (
            "; a longer recording needs --timeout 0 to come through a pipe" * self.timed_out
        )
        return stats | {"bytes_received": 0, "delivered": False, "problem": problem}

    def _tend(self) -> bool:
        if self._source.has_ended:
            return True
        self._was_connected = is_listening(self._address)
        # A neighbour's frames must not keep a live user waiting for ever.
        waited = min(time.monotonic() - self._started_at, self._signal_seconds())
        self.timed_out = self._stalled(self.end.stats()["frames"]) or waited > self._timeout
        return not (self._was_connected or self.timed_out)
