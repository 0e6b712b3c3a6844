"""From a stream of samples to the soundings and payloads of its frames."""

import math
from collections import deque
from collections.abc import Generator, Iterator
from statistics import median
from typing import Any, NamedTuple

import numpy as np

from .._native import ControlChannel, Images
from ..errors import BadInput
from ..limits import whole_number
from ..precoding.methods import folds
from .association import Association
from .cfo import CfoTracker, may_slip
from .combining import BlockCombiner
from .config import LinkConfig
from .control_cache import ControlInfoCache
from .crc import crc_matches
from .excision import Excision
from .frame_sync import FrameSync, Head
from .header import ControlInfo, Grant
from .iq_imbalance import ImageEstimator
from .payload_sync import PayloadSync
from .preamble import Detection, detect
from .samples import Clock, SampleHistory

# A search's step is shorter than any frame, so that a last frame is always searched. Carriers are
# found only in steps of 4,096 samples or more.
_SEARCH_SYMBOLS, _SEARCH_SAMPLES = 2048, 4096
_CLEAR_PREAMBLE = 0.7  # the detection metric at 3.7 dB of SNR, where a header should decode
_STEPS_A_SPECTRUM = 12  # of a search, which is longer than a frame of the default length
_CLEAR_LEAK = 0.01  # of a sounding. I and Q out of step leave more, up to 8 samples a symbol.
_IQ_SKEWS = {-1, 0, 1}  # samples by which a converter or a lost value may make Q later than I
_LARGEST_CLOCK_ERROR = 250e-6
_MOST_VOTES = 4  # for one measurement of the clock, among the nine whose median is taken
_BURST = 1.7  # times the usual power, which shows interference
_BARE_MEMORY = 8  # For this many frames after a bare one, the next is first read as bare.


class SoundingEvent(NamedTuple):
    head: Head
    epoch: int
    missed_announcements: int
    """Those that a safer level might have saved."""
    images: Images
    address: int
    isi: float
    """That a notch adds, over the signal's power."""
    closes: bool
    """Whether this user's transmitter says that it is done."""


class PayloadEvent(NamedTuple):
    head: Head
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
        self._history = SampleHistory(config.sps, look_back=2 * self._layout.report_time)
        self._control_channel = ControlChannel(config)
        self._sync = FrameSync(config, self._history, self._control_channel, paired)
        self._payloads = PayloadSync(config, user, self._history)
        self._cfo = CfoTracker(self._layout)
        self._images = ImageEstimator(self._layout, self._history)
        self._excision = Excision(config, self._history)
        self.association = Association(paired)
        self._control_cache = ControlInfoCache()
        self._payload = np.empty(0, np.complex64)
        self._steps: deque[float] = deque(maxlen=9)
        self._step = float(config.sps)
        self._payload_offset = 0.0
        self._epoch, self._bare_at, self._avoidable_misses = first_epoch, 0, 0
        self._first_origin: float | None = None
        self._clock = Clock(0.0, self._step, 0.0)
        self.frames = self.foreign_frames = self.missed_announcements = 0
        self._reader = self._read_frames()
        self._next: int | Event | None = None

    @property
    def carrier_offset(self) -> float:
        """Hz."""
        return self._clock.cfo * self._config.symbol_rate / (2 * math.pi)

    @property
    def clock_ppm(self) -> float:
        """How fast the receiver's sample clock runs."""
        return (self._step / self._config.sps - 1) * 1e6

    def stats(self) -> dict[str, Any]:
        names = "frames", "foreign_frames", "missed_announcements", "carrier_offset", "clock_ppm"
        return {name: getattr(self, name) for name in names} | {
            "other_link": self._sync.hears_another_link and not self.frames,
            "inverted_spectrum": self._clock.inverted,
            "carriers_removed": self._history.carriers,
            "band_removed": self._excision.share * self._config.sample_rate,
            "iq_out_of_step": self._history.iq_skew != 0,
            "neighbour_frames": self.association.neighbour_frames,
        }

    def feed(self, samples: np.ndarray) -> Iterator[Event]:
        samples, taken = np.asarray(samples, np.complex64), 0
        while True:
            with np.errstate(all="ignore"):
                self._next = next(self._reader) if self._next is None else self._next
                while isinstance(self._next, int):
                    taken += self._history.fill(samples, taken, self._next)
                    if self._history.end < self._next:
                        return
                    self._next = next(self._reader)
            event, self._next = self._next, None
            yield event

    # The generators below yield events, or how many samples the stream must have before they go on.

    def _read_frames(self) -> Generator[int | Event, None, None]:
        head = yield from self._search(0.0)
        while True:
            sounded, elapsed, first = head.clock, 0, self.frames
            yield self._note_sounding(head)
            while True:
                yield from self._read_payload(head)
                elapsed += head.format.frame_len(head.header)
                expected = sounded._replace(step=self._step).moved(elapsed)
                head = yield from self._follow(head, expected)
                if head.sounded:
                    break
                self.frames += 1
                if head.header.bare:
                    self._bare_at = self.frames
            if not head.new_epoch:
                # It counts for each frame that it spans, or the payloads' rougher ones would win.
                for _ in range(min(self.frames - first, _MOST_VOTES)):
                    self._note_step((head.clock.origin - sounded.origin) / elapsed)

    def _follow(self, last: Head, expected: Clock) -> Generator[int | Event, None, Head]:
        """The next frame's head. The likelier kind is tried first, since a miss takes time."""
        if self._layout.head.like_carriers:
            yield self._wait_for(expected, 0)
        kinds = [self._try_whole, self._try_bare]
        if self.frames - self._bare_at < _BARE_MEMORY:
            kinds.reverse()
        for kind in kinds:
            if head := (yield from kind(last, expected)):
                return head
        if head := self._read_under_pulse(last, expected):
            return head
        # Lost samples bring the next frame forward, so a search starts inside the last one.
        self._history.keep_frame(2 * last.header.frame_len(self._config) * last.header.postamble)
        head = yield from self._search(last.clock.sample_at(self._layout.control_start))
        missed = self._sync.look_back(head) if last.header.postamble else None
        if missed and missed.packed != last.packed:
            self.frames += 1
            yield from self._read_payload(missed)
        self._history.keep_frame(0)
        return head

    def _try_bare(self, last: Head, expected: Clock) -> Generator[int, None, Head | None]:
        if not last.header.serial:
            return None
        clock = expected.moved(-self._layout.header_start)
        yield self._wait_for(clock, self._layout.control_start, in_head=True)
        head = self._sync.follow_unsounded(clock, last, self._layout.header_start)
        return head if head and head.header.bare else None

    def _try_whole(self, last: Head, expected: Clock) -> Generator[int, None, Head | None]:
        # The reach has room to spare here, so the report need not wait for the excision filter.
        stop = self._sync.reach - self._history.look_ahead / self._config.sps
        yield self._wait_for(expected, max(stop, self._layout.control_start + 1), in_head=True)
        return self._sync.follow(expected)

    def _read_under_pulse(self, last: Head, expected: Clock) -> Head | None:
        """The header of a frame whose sounding a pulse has hidden."""
        if not self._sync.is_hit(expected, last):
            return None
        head = self._sync.follow_unsounded(expected, last, self._layout.header_start)
        return head if head and head.header.has_payload and not head.header.bare else None

    def _wait_for(self, clock: Clock, stop: float, in_head: bool = False) -> int:
        """The samples needed up to symbol `stop`. A long head's repeats must not pass for spurs."""
        self._history.learns_spurs = not (in_head and self._layout.head.like_carriers)
        return self._history.needed_for(clock, stop)

    def _search(self, sample: float) -> Generator[int, None, Head]:
        half, sps = self._layout.preamble_half, self._config.sps
        step = max(_SEARCH_SYMBOLS, _SEARCH_SAMPLES // sps)
        span = step + 4 * half
        clock = Clock(round(sample), sps, 0.0)
        # A link that was up had a look at its last sounding.
        steps = 0 if self.frames else -1
        while True:
            self._history.move_on_to(clock)
            yield self._wait_for(clock, span)
            if (steps := steps + 1) % _STEPS_A_SPECTRUM == 0:
                self._excision.search()
            found = detect(self._history.symbols(clock, [0], span), self._layout)
            if found is None:
                clock = clock.moved(step)
                continue
            yield self._wait_for(clock, found.start + self._sync.reach)
            if head := self._acquire(clock, span, found):
                if self._layout.head.like_carriers:
                    # The search took this head's tones for spurs, which has spoilt its sounding.
                    self._history.relearn_spurs()
                    if head.new_epoch:
                        self._sync.forget_reference()
                return head
            self.foreign_frames += found.metric > _CLEAR_PREAMBLE
            clock = clock.moved(found.start + half)

    def _acquire(self, clock: Clock, span: int, found: Detection) -> Head | None:
        """Lock to the preamble `found` after `clock`, with I and Q paired as suits it best."""

        def resolved(found: Detection) -> tuple[float, Clock]:
            start = Clock(clock.sample_at(found.start), self._step, found.cfo)
            return self._sync.resolve_carrier(start)

        history, (leak, start) = self._history, resolved(found)
        if leak <= _CLEAR_LEAK:
            return self._sync.acquire(start)
        usual, trials = history.iq_skew, []
        for skew in sorted(_IQ_SKEWS - {usual}):
            history.iq_skew = skew
            if again := detect(history.symbols(clock, [0], span), self._layout):
                trials.append((*resolved(again), skew))
        # A long sounding also leaks under a rough carrier, and a trial may have had a finer one.
        history.iq_skew = usual
        leak = min([leak, *(self._sync.leak(trial) for _, trial, _ in trials)])
        if trials and min(trials)[0] < leak / 2:
            _, other_start, history.iq_skew = min(trials)
            if head := self._sync.acquire(other_start):
                return head
            history.iq_skew = usual
        return self._sync.acquire(start)

    def _note_sounding(self, head: Head) -> SoundingEvent:
        self.frames += 1
        self._epoch += head.new_epoch
        self._clock = head.clock
        self._images.watch(head.clock)
        if not folds(head.header.method):  # THP's feedback undoes a part of the notch.
            head = self._excision.restored(head)
        self._excision.watch(head.clock, self._sync.noise_share)
        self.association.draw_address(head.sounding)
        state = self._epoch, self._avoidable_misses, self._images.antennas, self.association.address
        return SoundingEvent(head, *state, self._excision.isi, self.association.closes(head.header))

    def _read_payload(self, head: Head) -> Generator[int | Event, None, None]:
        header, clock = head.header, head.clock
        self._history.move_on_to(clock)
        if self._first_origin is None:
            self._first_origin = clock.origin
        if not header.has_payload:
            return

        try:
            heard = yield from self._read_control(head)
            control = self._control_cache.complete(header, heard)
            if control is None or (grant := control.grant_for(self._user)) is None:
                return
            if not self.association.admits(header, grant):
                return
            combine = head.format.combiner(header.method, control, self._user)
        except BadInput:
            self.missed_announcements += 1
            return

        start = clock.moved(self._layout.payload_start(header.control_symbols))
        length = self._layout.payload_blocks * combine.block_period
        yield self._wait_for(start, length + self._payloads.slack + 1)
        expected_sinr = 10 ** (grant.predicted_sinr_db / 10)
        timing = self._payloads.align(start, combine, self._payload_offset, expected_sinr)
        if timing.sinr > min(1, expected_sinr / 2):
            self._payload_offset = timing.offset
        if timing.sinr > expected_sinr / 4:
            self._note_step(clock.step * (1 + timing.drift))
        if may_slip(self._layout, combine.block_period):
            measured = clock.cfo, self._sync.snr_of(head), timing.turn, timing.sinr
            start = start._replace(cfo=self._cfo.update(*measured, combine.block_period))
        if len(self._payload) != length:
            self._payload = np.empty(length, np.complex64)
        self._history.read(start, [timing.offset], timing.drift, self._payload)
        end = (clock.origin - self._first_origin) / clock.step
        end += header.skipped(self._config) + head.format.frame_len(header)
        offsets = self.carrier_offset, self.clock_ppm
        yield PayloadEvent(head, control, grant, combine, self._payload, end, *offsets)

    def _read_control(self, head: Head) -> Generator[int, None, ControlInfo | None]:
        if not head.header.control_symbols:
            return None
        layout, header, link = self._layout, head.header, self._config.native
        largest = head.format.largest_control(header.method)
        if header.control_symbols > link.symbols_for(header.level, largest):
            raise BadInput("the header gives a control message longer than this link can have")
        form = link.format(header.level, header.control_symbols)
        length, starts = form.ofdm_symbols * layout.ofdm_period, [layout.control_start]
        if header.postamble:
            starts.append(header.payload_end(self._config))
        was_hit = False
        for start in map(head.clock.moved, starts):
            yield self._wait_for(start, length, in_head=True)
            symbols = self._history.symbols(start, [0], length)
            given = symbols, head.gains, head.sounding, form
            if heard := self._control_channel.read(*given, crc_matches):
                return head.format.control(heard.data)
            powers = np.mean(np.abs(symbols.reshape(-1, layout.ofdm_period)) ** 2, axis=1)
            was_hit |= powers.max() > _BURST * np.mean(np.abs(head.sounding) ** 2)
        self._avoidable_misses += not (was_hit or self.association.is_neighbour(header))
        raise BadInput("the control message is spoilt")

    def _note_step(self, step: float) -> None:
        """The sample clock is measured, since it need not follow the carrier."""
        if self._config.sps > 1 and abs(step / self._config.sps - 1) < _LARGEST_CLOCK_ERROR:
            self._steps.append(step)
            self._step = median(self._steps)
