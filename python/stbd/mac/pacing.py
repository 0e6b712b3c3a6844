"""When the transmitter may build its next frame.

    NOT_DUE ──due──► DESIGNING ──its plan, or urgent──► READY ──built──► NOT_DUE

With no radio, every frame is due at once and takes the design at hand.
"""

import math
import time
from collections.abc import Callable
from enum import Enum
from typing import NamedTuple

from ..phy.config import LinkConfig


class Request(NamedTuple):
    """For the plan of `frame`, which starts `time` symbols into the stream."""

    session: int
    frame: int
    time: int
    busy: bytes
    """The users that have data."""
    growth: int = 0
    """Symbols by which the frame is expected to be longer than the last."""
    idle: float = 0.0
    after_bare: bool = False


class State(Enum):
    NOT_DUE = "a radio sets the pace, and has not asked for the frame"
    DESIGNING = "the frame waits for its own design"
    READY = "the frame may be built, with the newest design"


class Pacer:
    """Frames run free until a radio's first `note_due`, and follow its deadlines from then on.

    In `lockstep`, as in a simulation, every frame waits for its own design.
    """

    def __init__(self, lockstep: bool, clock: Callable[[], float] = time.monotonic) -> None:
        self.lockstep, self._clock = lockstep, clock
        self.frame = 0
        """The number of the next."""
        self.idle = 0.0
        """Seconds that the radio has spent between bursts."""
        self.requested = self._planned = self._urgent = -1  # the latest frame of each kind
        self._due: int | None = None
        self._designs_ahead, self._requested_at = True, 0.0

    @property
    def state(self) -> State:
        if self._due is not None and self._due < self.frame:
            return State.NOT_DUE
        has_time = self.lockstep or (self._due is not None and self._urgent < self.frame)
        return State.DESIGNING if has_time and self._planned < self.frame else State.READY

    @property
    def waited(self) -> float:
        """Seconds since the latest design was requested."""
        return self._clock() - self._requested_at

    def take_request(self) -> bool:
        """True once for each frame, when its design should be requested."""
        if self.requested == self.frame or (
            self.state is State.NOT_DUE and not self._designs_ahead
        ):
            return False
        self.requested, self._requested_at = self.frame, self._clock()
        return True

    def note_due(self, frame: int, idle: float, urgent: bool) -> None:
        """The radio wants all up to `frame`. If `urgent`, it cannot wait for their designs."""
        if self._due is None or frame > self._due:
            # A frame that is urgent from the start shows a host that must overlap the two jobs.
            self._due, self._designs_ahead = frame, urgent
        self.idle = idle
        if urgent:
            self._urgent = frame

    def note_plan(self, frame: int) -> None:
        self._planned = frame

    def note_built(self) -> None:
        self.frame += 1

    def forget_radio(self) -> None:
        self._due, self._designs_ahead = None, True


def report_lag(config: LinkConfig, feedback_delay: float) -> int:
    """Frames from a sounding to the first that is designed on it, in lockstep."""
    latency = config.layout.report_time + feedback_delay * config.symbol_rate
    return math.ceil(latency / config.layout.frame_len(1, config.block_period))
