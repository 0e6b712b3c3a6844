"""Follows a stream of frames, and gives their soundings and payloads."""

import math
from collections import deque
from collections.abc import Generator, Iterator
from typing import Any, NamedTuple

import numpy as np

from .._native import BlockCombiner, ChannelReport, Clock, Head, HeadReader, measure_sounding
from ..errors import BadInput
from ..limits import whole_number
from ..precoding.methods import folds
from .acquisition import Acquisition
from .association import Association
from .config import LinkConfig
from .control_reader import ControlReader
from .excision import Excision
from .formats import Formats
from .frame_format import FrameFormat
from .header import ControlInfo, Grant, Header
from .iq_imbalance import ImageEstimator
from .payload_sync import PayloadSync
from .samples import SampleHistory
from .sounding import Sounding

_MOST_VOTES = 4  # for one measurement of the clock, among the nine whose median is taken


class SoundingEvent(NamedTuple):
    head: Head
    report: ChannelReport
    closes: bool
    """Whether this user's transmitter says that it is done."""


class PayloadEvent(NamedTuple):
    head: Head
    header: Header
    format: FrameFormat
    control: ControlInfo
    """Whole, whatever the frame left out."""
    grant: Grant
    combine: BlockCombiner
    symbols: np.ndarray
    """Before the combiner. They are overwritten by the next payload's."""
    end: float
    """When the frame ended, in symbol periods since the first frame began."""
    carrier_offset: float
    """Hz."""
    clock_ppm: float


Event = SoundingEvent | PayloadEvent


class Deframer:
    """Feed it samples in pieces of any size: the events do not depend on the cuts.

    It starts from nothing, and searches again whenever a frame is not where the last one ended.
    """

    def __init__(
        self, config: LinkConfig, user: int, first_epoch: int = 0, paired: bool = False
    ) -> None:
        self._config, self._layout = config, config.layout
        self._user = whole_number("user", user, 0, config.users - 1)
        self._history = history = SampleHistory(config.sps, 2 * self._layout.report_time)
        self._formats, sounding = Formats(config, paired), Sounding(self._layout)
        rare = self._formats.find, sounding.repaired
        self._heads = HeadReader(config, history, sounding.inverse, *rare)
        self._images, self._excision = ImageEstimator(config, history), Excision(config, history)
        self._acquisition = Acquisition(config, history, self._heads, self._excision)
        self.association = Association(paired)
        self._control = ControlReader(config, history, self._heads, self.association)
        self._payloads = PayloadSync(config, user, history)
        self._epoch, self.frames = first_epoch, 0
        self._bare_share = 0.0  # of the recent frames
        self._first_origin: float | None = None
        self._clock = Clock(0.0, config.sps)
        self._events: deque[Event] = deque()
        self._reader, self._needed = self._read_frames(), 0

    @property
    def carrier_offset(self) -> float:
        """Hz."""
        return self._clock.cfo * self._config.symbol_rate / (2 * math.pi)

    @property
    def clock_ppm(self) -> float:
        """How fast the receiver's sample clock runs."""
        return (self._payloads.step / self._config.sps - 1) * 1e6

    def stats(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in ("frames", "carrier_offset", "clock_ppm")} | {
            "foreign_frames": self._acquisition.foreign_frames,
            "missed_announcements": self._control.misses,
            "other_link": self._formats.hears_another_link and not self.frames,
            "inverted_spectrum": self._clock.inverted,
            "carriers_removed": self._history.carriers,
            "band_removed": self._excision.share * self._config.sample_rate,
            "iq_out_of_step": self._history.iq_skew != 0,
            "neighbour_frames": self.association.neighbour_frames,
        }

    def feed(self, samples: np.ndarray) -> Iterator[Event]:
        samples, taken = np.asarray(samples, np.complex64), 0
        while True:
            while self._events:
                yield self._events.popleft()
            taken += self._history.fill(samples, taken, self._needed)
            if self._history.end < self._needed:
                return
            self._needed = next(self._reader)

    # The generators below yield how many samples the stream must have before they go on.

    def _read_frames(self) -> Generator[int, None, None]:
        head = yield from self._search(0.0)
        while True:
            sounded, elapsed, first = head.clock, 0, self.frames
            self._note_sounding(head)
            while True:
                header, kind = head.header, self._formats[head.format]
                yield from self._read_payload(head, header, kind)
                elapsed += kind.frame_len(header)
                expected = sounded._replace(step=self._payloads.step).moved(elapsed)
                head = yield from self._follow(head, header, expected)
                self._bare_share += ((not head.sounded) - self._bare_share) / 8
                if head.sounded:
                    break
                self.frames += 1
            if not head.new_epoch:
                # It counts for each frame that it spans, or the payloads' rougher ones would win.
                for _ in range(min(self.frames - first, _MOST_VOTES)):
                    self._payloads.note_step((head.clock.origin - sounded.origin) / elapsed)

    def _follow(self, last: Head, header: Header, expected: Clock) -> Generator[int, None, Head]:
        """The next frame's head. The likelier kind is tried first, since a miss takes time."""
        layout, history, heads = self._layout, self._history, self._heads
        if layout.head.like_carriers:  # Its repeats must not pass for spurs.
            yield history.needed_for(expected, 0)
            history.learns_spurs = False
        for is_bare in (self._bare_share > 0.5, self._bare_share <= 0.5):
            if head := (
                yield from self._try_bare(last, header, expected)
                if is_bare
                else self._try_whole(expected)
            ):
                return head
        if heads.is_hit(expected, last):  # A pulse may have hidden only the sounding.
            head = heads.read_unsounded(expected, last, layout.header_start)
            if head and head.header.has_payload and not head.header.bare:
                return head
        # Lost samples bring the next frame forward, so a search starts inside the last one.
        history.keep_frame(2 * header.frame_len(self._config) * header.postamble)
        head = yield from self._search(last.clock.sample_at(layout.control_start))
        missed = header.postamble and heads.read_unsounded(
            head.clock, head, -layout.silence - layout.header_len
        )
        if missed and missed.header.postamble and missed.packed != last.packed:
            self.frames, length = self.frames + 1, missed.header.frame_len(self._config)
            missed = missed._replace(clock=head.clock.moved(-length))
            yield from self._read_payload(missed, missed.header, self._formats[missed.format])
        history.keep_frame(0)
        return head

    def _try_bare(
        self, last: Head, header: Header, expected: Clock
    ) -> Generator[int, None, Head | None]:
        if not header.serial:
            return None
        clock = expected.moved(-self._layout.header_start)
        yield self._history.needed_for(clock, self._layout.control_start)
        head = self._heads.read_unsounded(clock, last, self._layout.header_start)
        return head if head and head.header.bare else None

    def _try_whole(self, expected: Clock) -> Generator[int, None, Head | None]:
        # The reach has room to spare here, so the report need not wait for the excision filter.
        stop = self._acquisition.reach - self._history.look_ahead / self._config.sps
        yield self._history.needed_for(expected, max(stop, self._layout.control_start + 1))
        if self._heads.reference is None:
            return self._acquisition.acquire(expected)
        return self._heads.follow(expected)

    def _search(self, sample: float) -> Generator[int, None, Head]:
        return self._acquisition.search(sample, self._payloads.step, was_up=self.frames > 0)

    def _note_sounding(self, head: Head) -> None:
        self.frames += 1
        self._epoch += head.new_epoch
        header, self._clock, association = head.header, head.clock, self.association
        self._images.watch(self._clock)
        if not folds(header.method):  # THP's feedback undoes a part of the notch.
            head = self._excision.restored(head)
        self._excision.watch(self._clock, self._heads.noise_share)
        if not association.address:
            association.draw_address(head.sounding)
        counts = header.session, header.number, self._epoch, self._control.avoidable_misses
        measured = measure_sounding(self._config, head.responses)
        own = self._images.antennas, association.address, self._excision.isi
        report = ChannelReport(self._user, *counts, *measured, *own)
        self._events.append(SoundingEvent(head, report, association.closes(header)))

    def _read_payload(
        self, head: Head, header: Header, kind: FrameFormat
    ) -> Generator[int, None, None]:
        self._history.move_on_to(clock := head.clock)
        if self._first_origin is None:
            self._first_origin = clock.origin
        try:
            control = yield from self._control.read(head, header, kind)
            grant = control and control.grant_for(self._user)
            if not (grant and self.association.admits(header, grant)):
                return
            combine = kind.combiner(header.method, control, self._user)
        except BadInput:
            self._control.misses += 1
            return
        finally:
            self._history.learns_spurs = True
        start = clock.moved(self._layout.payload_start(header.control_symbols))
        symbols = yield from self._payloads.read(head, start, combine, grant.predicted_sinr_db)
        end = (clock.origin - self._first_origin) / clock.step
        end += header.skipped(self._config) + kind.frame_len(header)
        read = head, header, kind, control, grant, combine, symbols, end
        self._events.append(PayloadEvent(*read, self.carrier_offset, self.clock_ppm))
