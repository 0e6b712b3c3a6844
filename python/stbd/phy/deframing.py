"""From a stream of samples to the soundings and payloads of its frames."""

import math
from collections import deque
from collections.abc import Generator
from statistics import median
from typing import NamedTuple

import numpy as np

from ..errors import BadInput
from ..limits import whole_number
from .broadcast import Broadcast
from .combining import combiner_for
from .config import LinkConfig
from .head_sync import Head, HeadSync
from .header import Announcement, Header
from .payload_sync import PayloadSync
from .preamble import detect
from .samples import Clock, SampleHistory

_SEARCH_SPAN = 2048  # symbols; shorter than any frame, so that a last frame is always searched
_CLEAR_PREAMBLE = 0.7
_LARGEST_CLOCK_ERROR = 250e-6


class SoundingEvent(NamedTuple):
    header: Header
    symbols: np.ndarray
    epoch: int
    missed_announcements: int


class PayloadEvent(NamedTuple):
    header: Header
    symbols: np.ndarray
    announcement: bytes
    end: float
    """When the frame ended, in symbol periods since the first frame began."""
    carrier_offset: float
    """Hz."""
    clock_ppm: float


class Deframer:
    """Feed it samples in pieces of any size: the events do not depend on the cuts.

    It starts from nothing, and searches again whenever a frame is not where the last one ended.
    """

    def __init__(self, config: LinkConfig, user: int, first_epoch: int = 0) -> None:
        self._config, self._layout = config, config.layout
        self._user = whole_number("user", user, 0, config.users - 1)
        self._history = SampleHistory(config.sps, look_back=2 * self._layout.checkpoint)
        self._broadcast = Broadcast(self._layout)
        self._heads = HeadSync(config, self._history, self._broadcast)
        self._payloads = PayloadSync(config, user)
        self._steps: deque[float] = deque(maxlen=9)
        self._payload_offset = 0.0
        self._epoch = first_epoch
        self._first_origin: float | None = None
        self._frequency = 0.0
        self._events: list[SoundingEvent | PayloadEvent] = []
        self.frames = self.foreign_frames = self.missed_announcements = 0
        self._reader = self._read_frames()
        self._wanted = next(self._reader)

    @property
    def carrier_offset(self) -> float:
        """Hz."""
        return self._frequency * self._config.symbol_rate / (2 * math.pi)

    @property
    def clock_ppm(self) -> float:
        """How fast the receiver's sample clock runs."""
        return (self._step(self._frequency) / self._config.sps - 1) * 1e6

    def feed(self, samples: np.ndarray) -> list[SoundingEvent | PayloadEvent]:
        with np.errstate(all="ignore"):
            self._history.append(samples)
            while self._history.end >= self._wanted:
                self._wanted = next(self._reader)
        events, self._events = self._events, []
        return events

    # The generators below yield how many samples the stream must have before they can go on.

    def _read_frames(self) -> Generator[int, None, None]:
        head = yield from self._search(0.0)
        while True:
            yield from self._read_frame(head)
            last, length = head.clock, head.header.frame_len(self._config)
            expected = Clock(last.origin, self._step(last.frequency), last.frequency).moved(length)
            yield self._history.needed_for(expected, self._heads.reach)
            # Lost samples bring the next frame forward, so a search starts inside the last one.
            head = self._heads.follow(expected) or (
                yield from self._search(last.sample_at(self._layout.announcement_start))
            )
            if not head.new_epoch:
                self._note_step((head.clock.origin - last.origin) / length)

    def _search(self, sample: float) -> Generator[int, None, Head]:
        half, sps = self._layout.preamble_half, self._config.sps
        span = _SEARCH_SPAN + 4 * half
        clock = Clock(round(sample), sps, 0.0)
        while True:
            self._history.forget_before(clock.origin)
            yield self._history.needed_for(clock, span)
            self._history.measure_dc(clock, 0, span)
            symbols = self._history.read(clock, 0, span).symbols(0, span)
            found = detect(symbols, half, _SEARCH_SPAN)
            if found is None:
                clock = clock.moved(_SEARCH_SPAN)
                continue
            start = Clock(
                clock.sample_at(found.start), self._step(found.frequency), found.frequency
            )
            yield self._history.needed_for(start, self._heads.reach)
            if head := self._heads.acquire(start):
                return head
            self.foreign_frames += found.metric > _CLEAR_PREAMBLE
            clock = clock.moved(found.start + half)

    def _read_frame(self, head: Head) -> Generator[int, None, None]:
        config, header, clock = self._config, head.header, head.clock
        self._history.forget_before(clock.origin)
        self.frames += 1
        self._epoch += head.new_epoch
        self._frequency = clock.frequency
        if self._first_origin is None:
            self._first_origin = clock.origin
        missed = self.missed_announcements
        self._events.append(SoundingEvent(header, head.sounding, self._epoch, missed))
        if not header.announcement_symbols:
            return

        try:
            data = yield from self._read_announcement(head)
            announcement = Announcement.parse(data, config)
            grant = announcement.grant_for(self._user)
            if grant is None:
                return
            combine = combiner_for(config, header.method, announcement, self._user)
        except BadInput:
            self.missed_announcements += 1
            return

        start = clock.moved(self._layout.payload_start(header.announcement_symbols))
        length, slack = self._layout.payload_blocks * combine.block_period, self._payloads.slack + 1
        yield self._history.needed_for(start, length + slack)
        self._history.measure_dc(start, 0, length)
        stretch = self._history.read(start, -slack, length + slack)
        expected_sinr = 10 ** (grant.predicted_sinr_db / 10)
        timing = self._payloads.align(stretch, combine, self._payload_offset, expected_sinr)
        if timing.sinr > min(1, expected_sinr / 2):
            self._payload_offset = timing.offset
            self._note_step(clock.step * (1 + timing.drift))
        symbols = stretch.symbols(timing.offset, length, timing.drift)
        end = (clock.origin - self._first_origin) / clock.step + header.frame_len(config)
        event = PayloadEvent(header, symbols, data, end, self.carrier_offset, self.clock_ppm)
        self._events.append(event)

    def _read_announcement(self, head: Head) -> Generator[int, None, bytes]:
        form = head.header.announcement_format(self._config, self._broadcast)
        start = head.clock.moved(self._layout.announcement_start)
        length = form.ofdm_symbols * self._layout.ofdm_period
        yield self._history.needed_for(start, length)
        symbols = self._history.read(start, 0, length).symbols(0, length)
        return self._broadcast.decode(self._broadcast.demodulate(symbols), head.gains, form)

    def _step(self, frequency: float) -> float:
        """Samples per symbol: as measured, or else as if one oscillator set clock and carrier."""
        config = self._config
        if self._steps:
            return median(self._steps)
        error = -frequency * config.symbol_rate / (2 * math.pi * (config.carrier or math.inf))
        plausible = config.sps > 1 and abs(error) < _LARGEST_CLOCK_ERROR
        return config.sps * (1 + error * plausible)

    def _note_step(self, step: float) -> None:
        if self._config.sps > 1 and abs(step / self._config.sps - 1) < _LARGEST_CLOCK_ERROR:
            self._steps.append(step)
