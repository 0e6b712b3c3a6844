"""Samples a payload at the timing that its precoder was designed for.

That is normally the head's timing. It differs after a new epoch, while designs for the old one are
still in flight, and always when the transmitter took its CSI from a file. The pilots tell.
"""

from collections import deque
from collections.abc import Generator

import numpy as np

from .._native import BlockCombiner, Clock, Head, PayloadReader, Pilots, Timing, measure_sounding
from .cfo import CfoTracker, may_slip
from .config import LinkConfig
from .samples import SampleHistory

_LARGEST_CLOCK_ERROR = 250e-6
_SURE_SINR = 6.0  # pilots read a symbol early or late stay far below this


class PayloadSync:
    def __init__(self, config: LinkConfig, user: int, history: SampleHistory) -> None:
        self._layout, self._fractional = config.layout, config.sps > 1
        self._history, self._reader = history, PayloadReader(config, user)
        self._pilots, self._folded_pilots = Pilots(config, user), Pilots(config, user, folds=True)
        self._config, self._cfo = config, CfoTracker(config.layout)
        self._has_locked, self._offset, self._symbols = False, 0.0, np.empty(0, np.complex64)
        self._slack = config.taps + 4  # symbols by which a payload may be early or late
        self._steps: deque[float] = deque(maxlen=9)
        self.step = float(config.sps)
        """Samples to a symbol. They are measured, since their clock need not follow the carrier."""

    def note_step(self, step: float) -> None:
        if self._fractional and abs(step / self._config.sps - 1) < _LARGEST_CLOCK_ERROR:
            self._steps.append(step)
            steps, middle = sorted(self._steps), len(self._steps) // 2
            self.step = (steps[middle] + steps[~middle]) / 2

    def read(
        self, head: Head, start: Clock, combine: BlockCombiner, expected_db: float
    ) -> Generator[int, None, np.ndarray]:
        """Yields the samples that it needs, and returns the payload that is near `start`."""
        period, expected_sinr = combine.block_period, 10 ** (expected_db / 10)
        length = self._layout.payload_blocks * period
        yield self._history.needed_for(start, length + self._slack + 1)
        timing = self._align(start, combine, self._offset, expected_sinr)
        offset, drift, sinr = timing.offset, timing.drift, timing.sinr
        if sinr > min(1, expected_sinr / 2):
            self._offset = offset
        if sinr > expected_sinr / 4:
            self.note_step(start.step * (1 + drift))
        if may_slip(self._layout, period):
            taps, noise = measure_sounding(self._config, head.responses)
            snr = float(np.vdot(taps, taps).real) / (len(taps) * noise + 1e-300)
            start = start._replace(cfo=self._cfo.update(start.cfo, snr, timing.turn, sinr, period))
        if len(self._symbols) != length:
            self._symbols = np.empty(length, np.complex64)
        self._history.read(start, [offset], drift, self._symbols)
        return self._symbols

    def _align(
        self, clock: Clock, combine: BlockCombiner, offset: float, expected_sinr: float
    ) -> Timing:
        """Refine `offset`. If the pilots are not clear there, start afresh."""
        given, every_run = (self._history, clock, combine), self._layout.segments + 1
        timing = self._reader.refine(*given, Timing(offset), every_run, self._slack)
        self._has_locked |= (locked := timing.locked)
        # A run that is lost under the modulo still leaves a small error, so only a lock is sure.
        if locked or timing.sinr > min(expected_sinr / 2, np.inf if combine.folds else _SURE_SINR):
            return timing
        # An unknown drift is small over the first runs, and each fit then reaches twice as far.
        search = self._search_folded if combine.folds else self._search
        fresh, runs = Timing(search(clock, combine)), 1
        while runs < every_run:
            runs = min(2 * runs, every_run)
            fresh = self._reader.refine(*given, fresh, runs, self._slack)
        return fresh if fresh.sinr > 1.05 * timing.sinr else timing

    def _search(self, clock: Clock, combine: BlockCombiner) -> float:
        """The offset, to a quarter of a symbol, at which the first two runs match best."""
        offsets, combined = self._trials(clock, combine, 2, 4)
        runs, parts = self._pilots.runs[:2], combined.view(np.float32)
        matched = np.abs(np.einsum("prdn,rn->prd", combined, runs.conj(), dtype=complex)) ** 2
        energies = np.einsum("prdn,prdn->pd", parts, parts, dtype=float)
        scores = matched.sum(axis=1) / (energies + 1e-300)
        return float(offsets.flat[np.argmax(scores)])

    def _search_folded(self, clock: Clock, combine: BlockCombiner) -> float:
        """The same for the first run. The slow, thorough search is only for a first lock."""
        for steps, reach in [(4, Pilots.NEAR), (8, Pilots.FAR)][: 1 if self._has_locked else 2]:
            offsets, combined = self._trials(clock, combine, 1, steps)
            trials = combined.reshape(offsets.size, -1)
            scores = [self._folded_pilots.coherence(trial, reach) for trial in trials]
            if max(scores) > Pilots.SURE:
                break
        return float(offsets.flat[np.argmax(scores)])

    def _trials(
        self, clock: Clock, combine: BlockCombiner, runs: int, steps: int
    ) -> tuple[np.ndarray, np.ndarray]:
        """Offsets (phases, delays) with `steps` to a symbol, and the first `runs` runs as they are
        combined at each: (phases, runs, delays, run_len)."""
        reach, length = self._slack - 1, self._layout.run_blocks * combine.block_period
        phases = [step / steps for step in range(steps if self._fractional else 1)]
        starts = [
            run * self._layout.run_hop * combine.block_period + phase - reach
            for phase in phases
            for run in range(runs)
        ]
        spans = self._history.symbols(clock, starts, length + 2 * reach)
        spans = spans.reshape(len(phases), runs, -1)
        trials = np.lib.stride_tricks.sliding_window_view(spans, length, axis=2)
        combined = np.empty((*trials.shape[:3], self._layout.run_len), np.complex64)
        # All phases at once would take four times the memory.
        for trial, out in zip(trials, combined, strict=True):
            out.ravel()[:] = combine(trial)
        return np.add.outer(phases, np.arange(-reach, reach + 1)), combined
