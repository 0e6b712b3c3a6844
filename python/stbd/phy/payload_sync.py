"""Samples a payload at the timing that its precoder was designed for.

That is normally the head's timing. It differs after a new epoch, while designs for the old one are
still in flight, and always when the transmitter took its CSI from a file. The pilots tell.
"""

from typing import NamedTuple

import numpy as np

from .combining import BlockCombiner
from .config import LinkConfig
from .fitting import fit_line, timing_errors
from .pilots import Pilots
from .samples import Clock, SampleHistory

_SETTLED = 0.01  # symbols; a step this small leaves an error far smaller
_SURE_SINR = 6.0  # pilots read a symbol early or late stay far below this


class Timing(NamedTuple):
    """The payload's symbol i lies at offset + (1 + drift)·i."""

    offset: float
    drift: float = 0.0
    sinr: float = 0.0


class PayloadSync:
    def __init__(self, config: LinkConfig, user: int, history: SampleHistory) -> None:
        self._layout, self._fractional = config.layout, config.sps > 1
        self._history = history
        self._pilots = Pilots(self._layout, user)
        self._run_starts = self._layout.run_starts.tolist()
        self.slack = config.taps + 4
        """How many symbols early or late a payload may be."""

    def align(
        self, clock: Clock, combine: BlockCombiner, offset: float, expected_sinr: float
    ) -> Timing:
        """Refine `offset`. If the pilots are not clear there, start afresh."""
        timing = self._refine(clock, combine, Timing(offset), len(self._run_starts))
        if timing.sinr > min(expected_sinr / 2, _SURE_SINR):
            return timing
        # An unknown drift is small over the first runs, and each fit then reaches twice as far.
        fresh, runs = Timing(self._search(clock, combine)), 1
        while runs < len(self._run_starts):
            runs = min(2 * runs, len(self._run_starts))
            fresh = self._refine(clock, combine, fresh, runs)
        return fresh if fresh.sinr > 1.05 * timing.sinr else timing

    def _refine(self, clock: Clock, combine: BlockCombiner, start: Timing, runs: int) -> Timing:
        """Fit the timing to the first `runs` runs of pilots."""
        offset, drift, _ = start
        length = self._layout.run_blocks * combine.block_period
        starts = [block * combine.block_period for block in self._run_starts[:runs]]
        centres, end = [start + length / 2 for start in starts], starts[-1] + length
        for _ in range(5):
            times = [offset + (1 + drift) * start for start in starts]
            if not self._fractional:
                heard = combine(self._history.symbols(clock, times, length))
                break
            both = self._history.with_slopes(clock, times, length, drift)
            heard, slopes = combine(both.ravel()).reshape(2, -1)
            shift, tilt = fit_line(centres, *timing_errors(heard, slopes, self._pilots.runs[:runs]))
            last = offset + shift + (drift + tilt) * end
            if not max(abs(offset + shift), abs(last)) < self.slack:
                break
            offset, drift = offset + shift, drift + tilt
            if max(abs(shift), abs(shift + tilt * end)) < _SETTLED:
                break
        return Timing(offset, drift, self._pilots.fit(heard).sinr)

    def _search(self, clock: Clock, combine: BlockCombiner) -> float:
        """The offset, to a quarter of a symbol, at which the first two runs match best."""
        reach, runs = self.slack - 1, self._pilots.runs[:2]
        length = self._layout.run_blocks * combine.block_period
        phases = [0.0, 0.25, 0.5, 0.75] if self._fractional else [0.0]
        starts = [
            block * combine.block_period + phase - reach
            for phase in phases
            for block in self._run_starts[:2]
        ]
        spans = self._history.symbols(clock, starts, length + 2 * reach).reshape(len(phases), 2, -1)
        trials = np.lib.stride_tricks.sliding_window_view(spans, length, axis=2)
        combined = combine(trials.ravel()).reshape(*trials.shape[:3], -1).astype(complex)
        matched = np.abs(np.einsum("prdn,rn->prd", combined, runs.conj())) ** 2
        scores = matched.sum(axis=1) / (np.sum(np.abs(combined) ** 2, axis=(1, 3)) + 1e-300)
        phase, delay = np.unravel_index(np.argmax(scores), scores.shape)
        return float(phases[phase] + delay - reach)
