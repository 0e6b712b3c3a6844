"""The flowgraphs of `stbd tx` and `stbd rx`: one end of the link."""

import math
import time
from collections.abc import Callable
from concurrent import futures
from pathlib import Path
from typing import Any

from gnuradio import blocks, gr

from .blocks.ends import receiver, transmitter
from .blocks.radio.ends import radio_sink
from .blocks.radio.feedback import feedback_sink, feedback_source
from .blocks.runtime.flowgraph import top_block
from .blocks.rx.file_sink import file_sink
from .host import rate_to_hold
from .limits import real_number
from .long_work import interruptibly
from .phy.config import LinkConfig

_TEND_SECONDS = 0.1
_DRAIN_SECONDS = 10.0
_STOP_SECONDS = 3.0
_STARVED_TO_WARN = 50  # bursts; a few end for want of a frame while the buffers are new


class Station(top_block):
    """A flowgraph that gives up after `timeout` seconds without progress, or never if it is 0."""

    def __init__(self, timeout: float) -> None:
        super().__init__(type(self).__name__)
        self.handle_sigint = False
        self.interrupted = self.timed_out = False
        self._timeout = real_number("the timeout", timeout, 0) or math.inf
        self._progress: tuple[object, float] = (None, 0.0)
        self._cpu_at_start = 0.0

    def operate(self, show: Callable[[], None]) -> None:
        """Run until the job is done, fails or is interrupted, calling `show` all the while."""
        self._cpu_at_start = time.process_time()
        self.start()
        pool = futures.ThreadPoolExecutor(1)
        ended = pool.submit(interruptibly, self.wait)
        pool.shutdown(wait=False)
        try:
            while not futures.wait([ended], _TEND_SECONDS).done and self._tend():
                show()
        except KeyboardInterrupt:
            self.interrupted = True
        finally:
            self.stop()
        # A design that is under way cannot be stopped, and is not waited for.
        if futures.wait([ended], _STOP_SECONDS if self.interrupted else None).done:
            ended.result()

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
        if progress != self._progress[0]:
            self._progress = (progress, time.monotonic())
        self.timed_out = time.monotonic() - self._progress[1] > self._timeout
        return self.timed_out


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
        if self.radio and not self.interrupted:
            self.radio.drain(_DRAIN_SECONDS)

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
        self.file, self._wants_file = file_sink(path), path is not None
        self._feedback = feedback
        self._was_connected = False
        self._assumptions = getattr(source, "assumptions", [])  # A replay's, about its file.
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
            return "it never reached the transmitter's feedback address"
        if self.interrupted:
            return "the run was interrupted"
        if not stats["frames_served"]:
            others = f"; {stats['neighbour_frames']} were another transmitter's"
            return "no frame that it could read served it" + others * bool(
                stats["neighbour_frames"]
            )
        return (
            "packets were lost or the transmitter stopped, or it has no file for this user; "
            f"{stats['packets_failed']} packets failed, at {stats['sinr_db']:.1f} dB"
        )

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
        return "; ".join([f"{found}: either {', or '.join(suspects)}", *self._assumptions])
