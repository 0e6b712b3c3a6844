"""The flowgraph of `stbd rx`, and why its data did not come."""

import math
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

from gnuradio import gr

from ..blocks.ends import receiver
from ..blocks.radio.feedback import feedback_sink
from ..blocks.rx.file_sink import file_sink
from ..host.long_work import interruptibly
from ..phy.config import LinkConfig
from .station import Station

NEVER_REACHED = "it never reached the transmitter's feedback address"
_POOR_DB = 3.0  # below the predicted SINR, from which a recording may have been misread
_TIMES_TO_TELL, _SECONDS_TO_TELL = 16, 3.0  # of a broken stream, before the user leaves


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
        self._feedback, self._broken_at = feedback, math.inf
        self.end.decoder.has_room = self.file.has_room
        self._was_connected = False
        self._source, self._sample_rate = source, config.sample_rate
        self.connect(source, *[damage] if damage else [], self.end)
        if recorder:
            self.connect(source, recorder)
        self.msg_connect(self.end, "data", self.file, "data")
        if feedback:
            self.msg_connect(self.end, "reports", self.file, "reports")
            self.msg_connect(self.file, "reports", feedback, "reports")

    def operate(self, show: Callable[[], None]) -> None:
        super().operate(show)
        try:
            if not self.interrupted:
                interruptibly(self.file.drain)
        except KeyboardInterrupt:
            self.interrupted = True

    def stats(self) -> dict[str, Any]:
        stats = self.end.stats()
        if has_file := self._wants_file or self.file.seen:
            delivered = self.file.is_delivered
        else:  # Only the transmitter's closing shows that no more PDUs were to come.
            has_all = self.end.closed.is_set() and not stats["packets_missed"]
            delivered = has_all and stats["bytes_delivered"] > 0
        return stats | {
            "bytes_received": self.file.received if has_file else stats["bytes_delivered"],
            "delivered": delivered,
            "problem": None if delivered else self._problem(stats) + self._note(),
        }

    def _note(self) -> str:
        return self.file.note

    def _signal_seconds(self) -> float:
        return float(self.end.decoder.taken / self._sample_rate)

    def _tend(self) -> bool:
        if self.file.problem:
            self._broken_at = min(self._broken_at, now := time.monotonic())
            is_told = self.file.times_told >= _TIMES_TO_TELL or not self._feedback
            return not (is_told or now > self._broken_at + _SECONDS_TO_TELL)
        if not self._feedback:
            return True  # A recording ends by itself.
        is_there = self._feedback.connected
        self._was_connected |= is_there or self._feedback.link_matches
        if not self._was_connected:
            self.end.closed.clear()  # That was a neighbour.
        if transmitter_left := self._was_connected and not is_there:
            self.end.decoder.association.forget()
        # A neighbour's frames must not keep it waiting for ever.
        decoder = self.end.decoder
        progress = decoder.deframer.follower.frames if is_there else decoder.delivery.mac.frames
        return not (self._is_done(transmitter_left) or self._stalled(progress))

    def _is_done(self, transmitter_left: bool) -> bool:
        if self.end.closed.is_set() or not transmitter_left:
            return self.end.closed.is_set()
        # Its closing frames may have been lost. Until the file is whole, it may also come back.
        stats = self.stats()
        was_passed_over = self.end.decoder.association.heard_closing and not stats["frames_served"]
        return bool(stats["delivered"] or was_passed_over)

    def _problem(self, stats: dict[str, Any]) -> str:
        if self.file.problem:
            return self.file.problem
        if not stats["frames"]:
            return self._why_no_frame(stats)
        if self._feedback and not self._was_connected:
            hint = "; a stored recording takes no --feedback or --key" * self._pipe_has_ended()
            return f"{NEVER_REACHED}{hint}"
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
