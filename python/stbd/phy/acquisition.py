"""Finds a stream of frames from nothing: its carrier, its timing, and how I and Q are paired."""

import math
import weakref
from collections.abc import Iterator
from operator import itemgetter

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from .._native import SAME_CHANNEL, Clock, Detection, Head, HeadReader, Placement
from .config import LinkConfig
from .excision import Excision
from .layout import PREAMBLE_PERIOD, PULSE_REACH
from .preamble import detect
from .samples import SampleHistory
from .sounding import Sounding

PHASES = 8  # timings that are tried in each symbol
# A search's step is shorter than any frame, so that a last frame is always searched. Carriers are
# found only in steps of 4,096 samples or more.
_SEARCH_SYMBOLS, _SEARCH_SAMPLES = 2048, 4096
_STEPS_A_SPECTRUM = 12  # of a search, which is longer than a frame of the default length
_CLEAR_PREAMBLE = 0.7  # the detection metric at 3.7 dB of SNR, where a header should decode
_CLEAR_LEAK = 0.01  # of a sounding. I and Q out of step leave more, up to 8 samples a symbol.
_IQ_SKEWS = {-1, 0, 1}  # samples by which a converter or a lost value may make Q later than I
# The preamble leaves the carrier open by multiples of this, up to a quarter of the symbol rate.
_ALIASES = [2 * math.pi * n / PREAMBLE_PERIOD for n in range(-4, 5)]
_MOST_BLUR = 0.2  # radians across a sounding, which is an error of -25 dB in its samples


class Acquisition:
    def __init__(
        self, config: LinkConfig, history: SampleHistory, heads: HeadReader, excision: Excision
    ) -> None:
        self._sps, self._layout = config.sps, config.layout
        self._history, self._heads, self._excision = history, heads, excision
        self._sounding, self._placement = Sounding(config.layout), Placement(config.taps)
        self.reach = self._layout.control_start + self._layout.sounding_shift + PULSE_REACH
        """How many symbols past a frame's supposed start `acquire` may read."""
        self.foreign_frames = 0
        self._under_way: Iterator[int | Head] | None = None

    def search(self, sample: float, step: float, was_up: bool) -> int | Head:
        """From `sample` on, with `step` samples to a symbol. Call again with the samples needed."""
        # With a plain `self`, an unfinished search would keep megabytes until a rare collection.
        search = self._under_way or Acquisition._search(weakref.proxy(self), sample, step, was_up)
        found = next(search)
        self._under_way = None if isinstance(found, Head) else search
        return found

    def _search(self, sample: float, step: float, was_up: bool) -> Iterator[int | Head]:
        history, half = self._history, self._layout.preamble_half
        stride = max(_SEARCH_SYMBOLS, _SEARCH_SAMPLES // self._sps)
        span, clock = stride + 4 * half, Clock(round(sample), self._sps)
        steps = 0 if was_up else -1  # A link that was up had a look at its last sounding.
        history.learns_spurs = True
        while True:
            history.move_on_to(clock)
            yield history.needed_for(clock, span)
            if (steps := steps + 1) % _STEPS_A_SPECTRUM == 0:
                self._excision.search()
            found = detect(history.symbols(clock, [0], span), self._layout)
            if found is None:
                clock = clock.moved(stride)
                continue
            yield history.needed_for(clock, found.start + self.reach)
            if head := self._lock(clock, span, found, step):
                if self._layout.head.like_carriers:
                    # The search took this head's tones for spurs, which has spoilt its sounding.
                    history.relearn_spurs()
                    if head.new_epoch:
                        self._heads.reference = None
                yield head
            self.foreign_frames += found.metric > _CLEAR_PREAMBLE
            clock = clock.moved(found.start + half)

    def acquire(self, clock: Clock) -> Head | None:
        """Read a frame whose preamble is at about `clock`, and whose carrier is known."""
        clock, _ = self._scan(clock, phases=1, reference=None)
        clock, reference = self._scan(clock, PHASES, known := self._heads.reference)
        if not (head := self._heads.read(clock, reference)):
            return None
        # The header has refined the carrier offset, which blurred the first sounding. The timing
        # that is picked now is kept for the whole epoch, so a blurred one is picked again.
        blur, clock = abs(head.clock.cfo - clock.cfo) * self._layout.sounding_len, head.clock
        if blur > _MOST_BLUR:
            clock, reference = self._scan(clock, PHASES, known)
        if head := self._heads.read(clock, reference):
            self._heads.adopt(head)
        return head

    def _lock(self, clock: Clock, span: int, found: Detection, step: float) -> Head | None:
        """To the preamble `found` after `clock`, with I and Q paired as suits it best."""

        def resolved(found: Detection) -> tuple[float, Clock]:
            """Under any carrier but the right one, a sounding spreads evenly over all delays."""
            trials = (
                Clock(clock.sample_at(found.start), step, sign * found.frequency + alias, sign < 0)
                for sign in (1, -1)
                for alias in _ALIASES
            )
            return min(((self._leak(trial), trial) for trial in trials), key=itemgetter(0))

        history, (leak, start) = self._history, resolved(found)
        if leak <= _CLEAR_LEAK:
            return self.acquire(start)
        usual, trials = history.iq_skew, []
        for skew in sorted(_IQ_SKEWS - {usual}):
            history.iq_skew = skew
            if again := detect(history.symbols(clock, [0], span), self._layout):
                trials.append((*resolved(again), skew))
        # A long sounding also leaks under a rough carrier, and a trial may have had a finer one.
        history.iq_skew = usual
        leak = min([leak, *(self._leak(trial) for _, trial, _ in trials)])
        if trials and (best := min(trials, key=itemgetter(0)))[0] < leak / 2:
            _, other_start, history.iq_skew = best
            if head := self.acquire(other_start):
                return head
            history.iq_skew = usual
        return self.acquire(start)

    def _responses(self, clock: Clock, offsets: np.ndarray) -> np.ndarray:
        """(offsets, M, delays), for a frame at `clock`."""
        starts = (self._layout.sequence_start + offsets).tolist()
        heard = self._history.symbols(clock, starts, self._layout.sounding_len)
        return self._sounding.responses(heard.reshape(len(offsets), -1)).astype(complex)

    def _leak(self, clock: Clock) -> float:
        """The share of a sounding's energy that lies outside the taps."""
        profile = np.sum(np.abs(self._responses(clock, np.zeros(1))[0]) ** 2, axis=0)
        return float(self._placement.leaks(profile).min())

    def _scan(
        self, clock: Clock, phases: int, reference: np.ndarray | None
    ) -> tuple[Clock, np.ndarray | None]:
        """Try every delay. Returns the best, and `reference` if that is what it matches."""
        layout = self._layout
        offsets = np.arange(phases) / phases if self._sps > 1 else np.zeros(1)
        profiles = np.sum(np.abs(responses := self._responses(clock, offsets)) ** 2, axis=1)
        costs = np.array([self._placement.costs(profile) for profile in profiles])
        if reference is not None:
            windows = sliding_window_view(responses, layout.taps, axis=2)
            matches = np.abs(np.einsum("pmdl,ml->pd", windows, reference.conj())) ** 2
            matches /= sliding_window_view(profiles, layout.taps, axis=1).sum(axis=2).max() + 1e-300
            if matches.max() > SAME_CHANNEL * np.vdot(reference, reference).real:
                costs = -matches
            else:
                reference = None
        phase, delay = np.unravel_index(np.argmin(costs), costs.shape)
        return clock.moved(float(offsets[phase] + delay - layout.lead)), reference
