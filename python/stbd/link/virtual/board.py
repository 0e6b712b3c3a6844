"""A virtual motherboard: its time, its references, and the settings of its channels."""

import math
from collections import deque
from fractions import Fraction

import numpy as np

from .chain import Chain
from .protocol import TICKS_PER_SECOND, Refusal

_LIMITS = {  # Lowest, highest and step.
    "lo_freq": (10e6, 6e9, 1e3),
    "dsp_freq": (-80e6, 80e6, 0.0),
    "gain": (0.0, 60.0, 0.5),
    "bandwidth": (200e3, 160e6, 0.0),
}
_MAX_DECIMATION = 1024
_DEFAULT_DECIMATION = 20


class Board:
    """Times are counted in samples of the air, whose rate the board can always be set to.

    `own_error` is the relative error of the board's oscillator, which an external reference
    removes.
    """

    def __init__(
        self, channels: int, rate: float, own_error: float, rng: np.random.Generator
    ) -> None:
        self.channels = channels
        self.chains = {
            (direction, channel): Chain(direction, rate / 2, rng)
            for direction in ("tx", "rx")
            for channel in range(channels)
        }
        self.claimed = False
        self.locked = True
        self.stream: tuple[int, float] | None = None  # First sample to receive, and how many.
        self._rate = Fraction(rate)
        self._second = round(rate)
        self._own_error = own_error
        self._master_clock_rate = _DEFAULT_DECIMATION * rate
        self._sources = {"clock_source": "internal", "time_source": "internal"}
        # Boards are switched on at different moments.
        self.time = int(rng.integers(self._second, 5 * self._second))
        self._own_pps_phase = int(rng.integers(self._second))
        self._elapsed = 0
        self._watches_pps = False  # The host's last request was for the time of the last edge.
        self._last_pps = 0
        self._time_at_next_pps: int | None = None
        self._command_time = 0
        self._commands: deque[tuple[int, Chain, str]] = deque()

    @property
    def clock_error(self) -> float:
        return 0.0 if self._sources["clock_source"] == "external" else self._own_error

    @property
    def awaits_time(self) -> bool:
        """Whether the host is waiting for a PPS edge or for a timed command."""
        return self._watches_pps or self._time_at_next_pps is not None or bool(self._commands)

    def to_ticks(self, time: int) -> int:
        return round(time * TICKS_PER_SECOND / self._rate)

    def from_ticks(self, ticks: int) -> int:
        return round(ticks * self._rate / TICKS_PER_SECOND)

    def advance(self, samples: int) -> None:
        self.time += samples
        self._elapsed += samples
        phase = 0 if self._sources["time_source"] == "external" else self._own_pps_phase
        since_edge = (self._elapsed - phase) % self._second
        if since_edge < samples:
            if self._time_at_next_pps is not None:
                self.time, self._time_at_next_pps = self._time_at_next_pps + since_edge, None
            self._last_pps = self.time - since_edge
        self._run_commands()

    def release(self) -> None:
        """The host has gone. Settings stay, as they do on hardware."""
        self.claimed = self._watches_pps = False
        self.stream = None
        self._command_time = 0

    def answer(self, words: list[str]) -> object:
        """Carry out one request. Raises Refusal, or ValueError or LookupError if malformed."""
        self._watches_pps = words == ["get", "pps"]
        match words:
            case ["get", name]:
                return self._get(name)
            case ["set", value, name]:
                self._set(name, value)
            case ["get", name, direction, channel]:
                chain = self.chains[direction, int(channel)]
                if name == "lo_locked":
                    return int(self.locked and not chain.tunes_pending)
                return chain.settings[name]
            case ["set", value, name, direction, channel]:
                self._set_chain(self.chains[direction, int(channel)], name, value)
            case ["limit", name, which]:
                return self._limits(name)[("low", "high", "step").index(which)]
            case ["start", when, count]:
                first = self.time if when == "now" else self.from_ticks(int(when))
                self.stream = first, math.inf if count == "endless" else int(count)
            case ["stop"]:
                self.stream = None
            case _:
                raise ValueError(words)
        return ""

    def _get(self, name: str) -> object:
        times = {"time": self.time, "pps": self._last_pps, "command_time": self._command_time}
        if name in times:
            return self.to_ticks(times[name])
        others = {"ref_locked": int(self.locked), "master_clock_rate": self._master_clock_rate}
        return {**others, **self._sources}[name]

    def _set(self, name: str, value: str) -> None:
        if name in self._sources:
            if value not in ("internal", "external"):
                raise Refusal(f"the {name} is 'internal' or 'external', not '{value}'")
            self._sources[name] = value
        elif name == "master_clock_rate":
            if not 1e3 <= float(value) <= 1e12:
                raise Refusal(f"{value} Hz is no master clock rate")
            self._master_clock_rate = float(value)
        elif name == "time":
            self.time = self.from_ticks(int(value))
        elif name == "pps":
            self._time_at_next_pps = self.from_ticks(int(value))
        elif name == "command_time":
            self._command_time = self.from_ticks(int(value))
        else:
            raise KeyError(name)

    def _limits(self, name: str) -> tuple[float, float, float]:
        if name == "rate":
            return self._master_clock_rate / _MAX_DECIMATION, self._master_clock_rate, 0.0
        return _LIMITS[name]

    def _coerce(self, name: str, wanted: float) -> float:
        low, high, step = self._limits(name)
        value = min(max(wanted, low), high)
        if name == "rate":
            return high / round(high / value)
        return round(value / step) * step if step else value

    def _set_chain(self, chain: Chain, name: str, value: str) -> None:
        chain.settings[name] = value if name == "antenna" else self._coerce(name, float(value))
        chain.tunes_pending += name == "lo_freq"
        self._commands.append((self._command_time, chain, name))
        self._run_commands()

    def _run_commands(self) -> None:
        # One queue, in order: a timed command holds up those behind it.
        while self._commands and self._commands[0][0] <= self.time:
            _, chain, name = self._commands.popleft()
            chain.tunes_pending -= name == "lo_freq"
            chain.apply(name)
