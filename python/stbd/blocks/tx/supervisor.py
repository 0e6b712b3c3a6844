"""Tells the operator why a transmitter is slow, stuck, or has given a user up."""

import time

from ..._native import Plan
from ...errors import LinkFailure
from ...mac.tx import MacTx
from ..runtime.base import Block
from ..runtime.stall_watchdog import StallWatchdog

_STUCK_SECONDS = 3.5  # longer than a feedback channel waits for a user
_SLOW_SECONDS = 4.0
_SLOW_SINR_DB = 10.0


class Supervisor:
    """It speaks through `block`."""

    def __init__(self, block: Block, mac: MacTx) -> None:
        self._block, self._mac, self._watchdog = block, mac, StallWatchdog()
        self._failures: dict[int, str] = {}
        self._next_look = 0.0

    def begin(self) -> None:
        self._next_look = time.monotonic() + _SLOW_SECONDS / 2

    def note_frame(self, method: str, must_deliver: bool) -> None:
        for user, failure in list(self._mac.failures.items()):
            if failure != self._failures.get(user):
                self._failures[user] = failure
                self._block.warn(f"user {user}'s data is given up: {failure}", always=True)
        if must_deliver and time.monotonic() > self._next_look and self._mac.closed:
            self.begin()
            slow = [
                f"user {user['user']} has {user['bytes_delivered'] // 1000} kB so far, at only "
                f"{user['reported_sinr_db']:.1f} dB of SINR"
                for user in self._mac.user_stats()
                if user["pending"] and user["reported_sinr_db"] < _SLOW_SINR_DB
                if not self._mac.user(user["user"]).arq.is_open  # A stream may never end.
            ]
            if slow:
                self._block.warn(f"still sending with {method}: {'; '.join(slow)}")

    def note_wait(self, seconds: float) -> None:
        """In lockstep, the next frame has waited this long for its design."""
        if seconds < 0.1:  # GNU Radio calls a waiting source four times a second.
            return
        frame = self._mac.frames
        if self._watchdog.seconds(self._block.peers) > _STUCK_SECONDS:
            raise LinkFailure(
                f"no design came for frame {frame}, and no block is at work; in lockstep, "
                "wire `request` to a feedback channel, and its `release` back"
            )
        if self._watchdog.unchanged > _SLOW_SECONDS:  # A large array's users are only slow.
            self._block.warn(
                f"frame {frame} has waited {seconds:.0f} s for its design, or its users"
            )

    def require_delivery(self, plan: Plan) -> None:
        """The link has ended. `plan` was its last."""
        if owed := [user["user"] for user in self._mac.user_stats() if user["pending"]]:
            guess = "its packets or its reports stopped getting through"
            lost = (
                f"user {k} lacks its data, as {self._mac.problem(k, plan) or guess}" for k in owed
            )
            self._block.fail_once_ended(LinkFailure("; ".join(lost)))
