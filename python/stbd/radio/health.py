"""Watches a transmitting radio for faults and lost locks, and tunes it again when it needs that."""

from collections.abc import Callable

from .base import FAULTS, TxRadio
from .gain import gain_within

PROBE_SECONDS = 0.1


class TxHealthMonitor:
    """`clock` gives the host's time in seconds."""

    def __init__(self, radio: TxRadio, clock: Callable[[], float]) -> None:
        self.counts = dict.fromkeys([*FAULTS, "lost_locks", "retunes"], 0)
        self.faulted = False
        """Whether the present burst has had a fault, which leaves the channels out of step."""
        self._radio, self._clock = radio, clock
        self._new_gain: float | str | None = None
        self._opened_at, self._probed_at = 0.0, clock()
        self._unlocked_at: float | None = None

    @property
    def needs_tuning(self) -> bool:
        return self._new_gain is not None or self._unlocked_at is not None

    def request_gain(self, gain: float | str) -> None:
        """For the next `tune`, from any thread. BadInput if the radio does not have it."""
        gain_within(gain, *self._radio.gain_range)
        self._new_gain = gain

    def open_burst(self, device_time: float) -> None:
        self.faulted, self._opened_at = False, device_time

    def take_faults(self) -> bool:
        """Count what the radio has reported. True for a burst's first fault."""
        was_faulted = self.faulted
        for kind, time in self._radio.faults():
            self.counts[kind] += 1
            # Reports come late and in floods. Those of an earlier burst have been dealt with.
            self.faulted |= time is None or time >= self._opened_at
        return self.faulted and not was_faulted

    def probe(self) -> None:
        """Check one of the locks, if it is time to."""
        if self._unlocked_at is None and self._clock() > self._probed_at + PROBE_SECONDS:
            healthy, self._probed_at = self._radio.probe(), self._clock()
            if not healthy:
                self._unlocked_at = self._probed_at
                self.counts["lost_locks"] += 1

    def tune(self) -> bool:
        """Tune a quiet radio again. False while it still lacks its lock."""
        if self._unlocked_at is not None:
            if not self._radio.relock(self._clock() - self._unlocked_at):
                return False
            self._unlocked_at = None
        gain, self._new_gain = self._new_gain, None
        self._radio.tune(self._radio.actual["gain"] if gain is None else gain)
        self.counts["retunes"] += 1
        return True
