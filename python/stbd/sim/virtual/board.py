"""A virtual motherboard: its time, its references, and the settings of its channels."""

import math
from collections import deque
from collections.abc import Callable
from fractions import Fraction

import numpy as np

from .chain import Chain
from .models import DeviceModel, ReceiverModel, Span
from .protocol import MAX_PACKET_SAMPLES, TICKS_PER_SECOND, Refusal
from .references import References
from .stages import GainStages

_DEFAULT_DECIMATION = 20
_LIMITS = "low", "high", "step"
_USB_FRAME_SAMPLES = 2040  # in a B210's 8,176 bytes, after the header


class Board:
    """Times are counted in samples of the air, whatever rate the board is set to.

    `own_error` is the relative error of the board's oscillator, which an external reference
    removes. In real time, `lag` gives the samples by which the simulation is behind the board.
    `offered` counts a transmit stream's samples, with those that the host holds for lack of room.
    `offer_is_last` says that they end a burst.
    """

    def __init__(
        self,
        serial: str,
        model: DeviceModel,
        channels: int,
        rate: float,
        own_error: float,
        rng: np.random.Generator,
    ) -> None:
        self.serial, self.model, self.channels, self._rng = serial, model, channels, rng
        self.lag: Callable[[], int] | None = None
        self.offered, self.offer_is_last = 0, False
        self.chains = {
            (direction, channel): Chain(direction, model, rate / 2, rng)
            for direction in ("tx", "rx")
            for channel in range(channels)
        }
        self.claimed = False
        self.references = References(model)
        self.gains = GainStages(model) if isinstance(model, ReceiverModel) else None
        self.stream: tuple[int, float] | None = None  # First sample to receive, and how many.
        self._tick_ratio = (TICKS_PER_SECOND / Fraction(rate)).as_integer_ratio()
        self._second = round(rate)
        self._own_error = own_error
        self._default_clock = model.clocks[0] if model.clocks else _DEFAULT_DECIMATION * rate
        self._clock, self._picks_clock = self._default_clock, model.follows_rate
        self._streams = 1  # Channels in the stream.
        self._send_frames = model.send_frames
        # Boards are switched on at different moments.
        self.time = int(rng.integers(self._second, 5 * self._second))
        self._own_pps_phase = int(rng.integers(self._second))
        self._elapsed = 0
        self.watches_pps = False  # The host's last request was for the time of the last edge.
        self._last_pps = 0  # In ticks of the protocol. Only an edge or a reset changes it.
        self._time_at_next_pps: int | None = None
        self._command_time = 0
        self._commands: deque[tuple[int, Chain, str]] = deque()

    @property
    def clock_error(self) -> float:
        return 0.0 if self.references.external else self._own_error

    @property
    def depth(self) -> int:
        """The samples that a transmit channel holds."""
        return self._send_frames * _USB_FRAME_SAMPLES // self.channels or self.model.depth

    @property
    def packet_samples(self) -> int:
        """Small enough for what the socket holds to fit in the depth."""
        return min(MAX_PACKET_SAMPLES, self.depth // 4)

    def droops(self, direction: str) -> bool:
        """Whether the rate is an odd divisor of the clock, which leaves no half-band filter."""
        divisor = round(self._clock / float(self.chains[direction, 0].settings["rate"]))
        return divisor > 1 and divisor % 2 == 1 and not isinstance(self.model, ReceiverModel)

    @property
    def awaits_time(self) -> bool:
        """Whether the board is waiting for a PPS edge or for a timed command."""
        return self._time_at_next_pps is not None or bool(self._commands)

    def to_ticks(self, time: int) -> int:
        ticks, samples = self._tick_ratio
        return (2 * time * ticks + samples) // (2 * samples)

    def from_ticks(self, ticks: int) -> int:
        per, samples = self._tick_ratio
        return (2 * ticks * samples + per) // (2 * per)

    def can_start_at(self, ticks: int) -> bool:
        """Whether the FPGA's counter ever shows the time `ticks`."""
        return round(ticks * self._clock / TICKS_PER_SECOND) % self.model.start_grid == 0

    def claim(self, arguments: dict[str, str]) -> None:
        """Open the board with UHD's device arguments."""
        clock = float(arguments.get("master_clock_rate", self._default_clock))
        if self.model.clocks and clock not in self.model.clocks:
            raise Refusal(f"a {self.model.name} has no master clock of {clock:g} Hz")
        self._picks_clock = self.model.follows_rate and "master_clock_rate" not in arguments
        self._set_clock(clock)
        if not self.model.follows_rate:  # A B210 ignores these.
            names = self.references.sources
            self.references.select(**{name: arguments.get(name, "internal") for name in names})
        if self.model.send_frames:
            self._send_frames = max(
                int(arguments.get("num_send_frames", self.model.send_frames)), 1
            )
        self.claimed, self._streams, self._last_pps = True, 1, 0

    def open_stream(self, direction: str, channel: int) -> float:
        """Returns the sample rate."""
        rate = float(self.chains[direction, channel].settings["rate"])
        self._streams, self.offered = channel + 1, 0
        self._follow(rate)
        if self._clock > (highest := self.model.highest_clock(self._streams)):
            raise Refusal(f"the master clock exceeds the {highest:g} Hz that this stream allows")
        return rate

    def advance(self, samples: int) -> None:
        self.time += samples
        self._elapsed += samples
        external = self.references.sources["time_source"] == "external"
        since_edge = (self._elapsed - (0 if external else self._own_pps_phase)) % self._second
        if since_edge < samples and (self.references.has_pps or not external):
            self._latch(since_edge)
        self._run_commands()

    def _latch(self, since_edge: int) -> None:
        late = 0
        if self._time_at_next_pps is not None:
            self.time, self._time_at_next_pps = self._time_at_next_pps + since_edge, None
        elif not self.model.joins_others:
            # A B210 samples the PPS with its own clock, so an edge may fall either side of a tick.
            late = round(int(self._rng.integers(2)) * TICKS_PER_SECOND / self._clock)
        self._last_pps = self.to_ticks(self.time - since_edge) + late

    def release(self) -> None:
        """The host has gone. Settings stay, as they do on hardware."""
        self.claimed = self.watches_pps = False
        self.stream = None
        self._command_time, self._time_at_next_pps = 0, None

    def answer(self, words: list[str]) -> object:
        """Carry out one request. Raises Refusal, or ValueError or LookupError if malformed."""
        self.watches_pps = words == ["get", "pps"]
        match words:
            case [*_, name, "rx", "0"] if self.gains and name.startswith("stage:"):
                return self._answer_for_stage(self.gains, name.removeprefix("stage:"), words)
            case ["get", name]:
                return self._get(name)
            case ["set", value, name]:
                self._set(name, value)
            case ["get", name, direction, channel]:
                chain = self.chains[direction, int(channel)]
                if name == "lo_locked":
                    return int(self.references.steady and not chain.tunes_pending)
                return chain.settings[name]
            case ["set", value, name, direction, channel]:
                self._set_chain(direction, int(channel), name, value)
            case ["limit", which, name, direction, _]:
                return self._limits(name, direction)[_LIMITS.index(which)]
            case ["start", when, count]:
                first = self.time if when == "now" else self.from_ticks(int(when))
                self.stream = first, math.inf if count == "endless" else int(count)
            case ["offer", count, kind]:
                self.offered, self.offer_is_last = int(count), kind == "last"
            case ["stop"]:
                self.stream = None
            case _:
                raise ValueError(words)
        return ""

    def _answer_for_stage(self, gains: GainStages, name: str, words: list[str]) -> object:
        if words[0] == "limit":
            return gains.stages[name].span[_LIMITS.index(words[1])]
        if words[0] == "set":
            gains.set(name, float(words[1]))
            self.chains["rx", 0].settings["gain"] = gains.total
            self.chains["rx", 0].apply("gain")
        return gains.gains[name]

    def _lag(self) -> int:
        return self.lag() if self.lag else 0

    def _get(self, name: str) -> object:
        now = self.time + self._lag()
        times = {"time": now, "command_time": self._command_time}
        if name in times:
            return self.to_ticks(times[name])
        if self.gains and isinstance(model := self.model, ReceiverModel):
            sixtieth = round(float(self.chains["rx", 0].settings["rate"]) / 60)
            habits = {
                "rates": " ".join(f"{low!r} {high!r}" for low, high in model.rates),
                "stream_args": " ".join(model.stream_args),
                "transfer_samples": model.transfer_samples or 1 << sixtieth.bit_length(),
                "stages": " ".join(self.gains.stages),
                "rx_ports": " ".join(port for port, *_ in model.bands) or model.ports[1],
                "loses_early_stop": int(model.loses_early_stop),
                "hardware_time": int(model.hardware_time),
            }
            if name in habits:
                return habits[name]
        return {
            "pps": self._last_pps,
            "packet_samples": self.packet_samples,
            "waits": int(self.lag is None),
            "name": self.model.name,
            "tx_port": self.model.ports[0],
            "rx_port": self.model.ports[1],
            "ref_locked": int(self.references.locked),
            "has_gpsdo": int(self.references.has_gpsdo),
            "master_clock_rate": self._clock,
            **self.references.sources,
        }[name]

    def _set(self, name: str, value: str) -> None:
        if name in self.references.sources:
            self.references.select(**{name: value})
        elif name == "master_clock_rate":
            if not self.model.clocks:  # The others keep the one that they were opened with.
                self._picks_clock = False
                self._set_clock(float(value))
        elif name == "time":
            self.time = self.from_ticks(int(value)) - self._lag()
        elif name == "pps":
            self._time_at_next_pps = self.from_ticks(int(value))
        elif name == "command_time":
            self._command_time = self.from_ticks(int(value))
        else:
            raise KeyError(name)

    def _set_clock(self, clock: float) -> None:
        if not 1e3 <= clock <= 1e12:
            raise Refusal(f"{clock:g} Hz is no master clock rate")
        self._clock = clock
        for chain in self.chains.values():
            chain.wrap_shift(clock)

    def _follow(self, rate: float) -> None:
        if self._picks_clock:
            if rate > self.model.highest_clock(self._streams):
                raise Refusal(f"{rate:g} S/s exceeds the highest master clock")
            self._set_clock(self.model.own_clock(rate, self._streams))

    def _limits(self, name: str, direction: str) -> Span:
        model, clock = self.model, self._clock
        return {
            "rate": (clock / model.divisors[-1], clock, 0.0),
            "lo_freq": model.carriers,
            "dsp_freq": (-clock / 2, clock / 2, 0.0),
            "gain": model.tx_gain if direction == "tx" else model.rx_gain,
            "bandwidth": (200e3, model.bandwidth, 0.0),
        }[name]

    def _coerce(self, name: str, direction: str, wanted: float) -> float:
        if name == "rate" and isinstance(self.model, ReceiverModel):
            return float(round(wanted))  # gr-soapy has checked it, and drivers take whole numbers.
        if name == "gain" and self.gains:
            self.gains.share_out(wanted)
            return self.gains.total
        if name == "rate":
            self._follow(wanted)
            rates = (self._clock / divisor for divisor in self.model.divisors)
            return min(rates, key=lambda rate: abs(rate - wanted))
        low, high, step = self._limits(name, direction)
        value = min(max(wanted, low), high)
        return round(value / step) * step if step else value

    def _set_chain(self, direction: str, channel: int, name: str, value: str) -> None:
        chain = self.chains[direction, channel]
        chain.settings[name] = (
            value if name == "antenna" else self._coerce(name, direction, float(value))
        )
        chain.tunes_pending += name == "lo_freq"
        self._commands.append((self._command_time, chain, name))
        self._run_commands()

    def _run_commands(self) -> None:
        # One queue, in order: a timed command holds up those behind it.
        while self._commands and self._commands[0][0] <= self.time:
            _, chain, name = self._commands.popleft()
            chain.tunes_pending -= name == "lo_freq"
            chain.apply(name)
