"""Asks for each frame as late as the lead allows, and joins frames into timed bursts.

Nothing here waits: `poll` says when to call it again. Percentages are of the lead that is left.

    RETUNING ◄──► IDLE ──100%──► STARTING ◄────burst ends───────── STARVED
                   ▲                │ frame                            ▲ 25%
        burst ends │                ▼                                  │
                ENDING ◄────── STREAMING ──100%──► WAITING ──60%──► URGENT
             fault, gain, lock      ▲                 │ frame          │
                                    └─────────────────┴────────────────┘
"""

import time
from collections.abc import Callable
from enum import Enum
from typing import NamedTuple

from .base import Tags, TxRadio
from .device_clock import DeviceClock
from .health import PROBE_SECONDS, TxHealthMonitor
from .lead import LeadControl

# Shares of the lead. With this much left, a frame is urgent; and a burst ends rather than run dry.
_URGENT, _LAST_CHANCE = 0.6, 0.25
_GAP_SECONDS = 200e-6  # between bursts, for the device's filters to empty
_LOST_FRAME_SECONDS = 0.25


class State(Enum):
    IDLE = "no burst is open, and the next frame is not yet due"
    STARTING = "a frame has been asked for, which will open a burst"
    STREAMING = "a burst is open, and the next frame is not yet due"
    WAITING = "the burst's next frame has been asked for"
    URGENT = "that frame has been asked for again, with no time left for a design"
    STARVED = "that frame is too late, so the burst must end"
    ENDING = "the burst must end, for a fault, a retune or a shorter lead"
    RETUNING = "the radio is quiet, and must be tuned"


class Due(NamedTuple):
    frame: int
    """The last that is wanted now."""
    idle: float
    """The seconds spent between bursts before it, as far as they are known."""
    urgent: bool


class BurstScheduler:
    """Its owner calls `poll` between frames, and then what the state calls for: `begin_frame` if
    it `wants_frame`, `end_burst` if it `must_end`, or `retune`. Times are in seconds.

    `ask` is called whenever a frame falls due. `clock` is the host's.
    """

    def __init__(
        self,
        radio: TxRadio,
        leads: tuple[float, float],
        ask: Callable[[Due], None],
        clock: Callable[[], float] = time.monotonic,
    ) -> None:
        self.state = State.IDLE
        self.health, self._control = TxHealthMonitor(radio, clock), LeadControl(*leads, clock)
        self.lead = self._first_lead = self._control.lead  # now, and as the burst began
        self.duration = 0.0
        """Of the latest frame."""
        self.restarted = False
        """Whether the stream has been cut since the latest frame."""
        self._radio, self._ask, self._clock = radio, ask, clock
        self._device = DeviceClock(radio.now, clock)
        self._end = 0.0  # the device time at which all that was passed on will have left
        self._next_frame = self._last_due = self._bursts = self._starved_bursts = 0
        self._on_air = self._idle = self._asked_at = self._retune_at = 0.0
        self._due_at: float | None = None  # the device time, for a frame within a burst

    @property
    def wants_frame(self) -> bool:
        return self.state in (State.STARTING, State.WAITING, State.URGENT)

    @property
    def must_end(self) -> bool:
        return self.state in (State.STARVED, State.ENDING)

    def queued(self) -> float:
        """The least time for which the radio will go on sending."""
        return self._device.until(self._end)

    def stats(self) -> dict[str, float]:
        return self.health.counts | {
            "bursts": self._bursts,
            "starved_bursts": self._starved_bursts,
            "lead": self.lead,
            "on_air": self._on_air / (self._on_air + self._idle or 1),
        }

    def poll(self) -> float:
        """Make the changes of state that are due. Returns the time until another may be."""
        if self.health.take_faults():
            self._control.note_fault()
        while True:
            state, left = self.state, self._step()
            if self.state is state:
                return left

    def begin_frame(self, number: int | None, duration: float, age_cost: float = 0.0) -> Tags:
        """A frame goes to the radio. Returns the tags for its first sample."""
        late = 0.0 if self._due_at is None else self._device.since(self._due_at)
        self._control.note_frame(late / (1 - _LAST_CHANCE), duration, age_cost)
        self.lead = self._control.lead
        tags = self._open_burst() if self.state is State.STARTING else {}
        self._next_frame = (self._next_frame if number is None else number) + 1
        self._end, self._on_air = self._end + duration, self._on_air + duration
        self.state, self.duration, self.restarted = State.STREAMING, duration, False
        return tags

    def end_burst(self) -> None:
        self.state = State.STARTING if self.state is State.STARVED else State.IDLE

    def retune(self) -> bool:
        """True if the channels have taken new phases. This can take seconds."""
        wall, before = self._clock(), self._device.read()
        tuned = self.health.tune()
        if (after := self._device.read()) < before:  # The device's time has started again.
            self._end += after - before - (self._clock() - wall)
        self.state, self._retune_at = State.IDLE, self._clock() + PROBE_SECONDS * (not tuned)
        return tuned

    def restart(self) -> None:
        """The flowgraph has stopped, which ended the burst and lost what its buffers held."""
        self.state, self.restarted = State.IDLE, True

    def _step(self) -> float:
        match self.state:
            case State.IDLE | State.STARTING if self.health.needs_tuning:
                left = self.queued() or max(self._retune_at - self._clock(), 0)
                self.state = State.IDLE if left else State.RETUNING
                return left
            case State.STREAMING if self._is_spoilt():
                self.state = State.ENDING
            case State.IDLE | State.STREAMING:
                return self._device.until(self._end - self.lead) or self._ask_first()
            case State.STARTING:
                if self.restarted and self._clock() > self._asked_at + _LOST_FRAME_SECONDS:
                    self._next_frame += 1  # The stop has lost the frame that was asked for.
                    self.state = State.IDLE
                return _LOST_FRAME_SECONDS
            case State.WAITING | State.URGENT:
                return self._chase()
        return 0.0

    def _is_spoilt(self) -> bool:
        self.health.probe()
        # A device that waits for its host, as a virtual one may, holds on to a burst's first lead.
        return self.health.faulted or self.health.needs_tuning or self.lead < self._first_lead

    def _ask_first(self) -> float:
        self._asked_at, self._last_due = self._clock(), self._next_frame
        if self.state is State.IDLE:
            gap = self._next_start(self._device.read()) - self._end if self._bursts else 0.0
            self.state, self._due_at = State.STARTING, None
            self._ask(Due(self._last_due, self._idle + gap, False))
        elif self._control.overlaps:
            self._due_at = self._end - self.lead
            self._urge()
        else:
            self.state, self._due_at = State.WAITING, self._end - self.lead
            self._ask(Due(self._last_due, self._idle, False))
        return 0.0

    def _chase(self) -> float:
        last_chance = self._end - _LAST_CHANCE * self.lead
        if not self._device.until(last_chance) and self._device.read() >= last_chance:
            self.state, self._starved_bursts = State.STARVED, self._starved_bursts + 1
            return 0.0
        if self.state is State.WAITING:
            return self._device.until(self._end - _URGENT * self.lead) or self._urge()
        left = self._device.until(last_chance)
        if not self._control.overlaps:
            return left
        # Later frames fall due on time, whether or not this one has come.
        later = (self._last_due + 1 - self._next_frame) * self.duration
        return min(left, self._device.until(self._end - self.lead + later) or self._urge())

    def _urge(self) -> float:
        if self._control.overlaps:
            overdue = self._device.since(self._end - self.lead)
            self._last_due = self._next_frame + int(overdue / self.duration)
        self.state = State.URGENT
        self._ask(Due(self._last_due, self._idle, True))
        return 0.0

    def _next_start(self, now: float) -> float:
        return max(now + self.lead, self._end + self._radio.padding + _GAP_SECONDS)

    def _open_burst(self) -> Tags:
        self.health.open_burst(now := self._device.read())
        start, tags = self._radio.start_burst(self._next_start(now))
        self._idle += start - self._end if self._bursts else 0
        self._end, self._first_lead, self._bursts = start, self.lead, self._bursts + 1
        return tags
