"""Samples a payload at the timing that its precoder was designed for.

That is normally the head's timing. It differs after a new epoch, while designs for the old one are
still in flight, and always when the transmitter took its CSI from a file. The pilots tell.
"""

from typing import NamedTuple

import numpy as np

from .._native import Pilots, fit_timing
from .cfo import may_slip, turn_within_runs
from .combining import BlockCombiner
from .config import LinkConfig
from .samples import Clock, SampleHistory

_SETTLED = 0.01  # symbols; a step this small leaves an error far smaller
_SURE_SINR = 6.0  # pilots read a symbol early or late stay far below this


class Timing(NamedTuple):
    """The payload's symbol i lies at offset + (1 + drift)·i."""

    offset: float
    drift: float = 0.0
    sinr: float = 0.0
    locked: bool = False
    """Whether pilots that passed through a modulo matched, as they do at no other timing."""
    turn: float = 0.0
    """The pilots' `turn_within_runs`, where a cycle slip is possible."""


class PayloadSync:
    def __init__(self, config: LinkConfig, user: int, history: SampleHistory) -> None:
        self._layout, self._fractional = config.layout, config.sps > 1
        self._history = history
        self._pilots = Pilots(config, user)
        self._folded_pilots, self._has_locked = Pilots(config, user, folds=True), False
        self._run_starts = self._layout.run_starts.tolist()
        self.slack = config.taps + 4
        """How many symbols early or late a payload may be."""

    def align(
        self, clock: Clock, combine: BlockCombiner, offset: float, expected_sinr: float
    ) -> Timing:
        """Refine `offset`. If the pilots are not clear there, start afresh."""
        timing = self._refine(clock, combine, Timing(offset), len(self._run_starts))
        self._has_locked |= timing.locked
        # A run that is lost under the modulo still leaves a small error, so only a lock is sure.
        sure = timing.locked if combine.folds else timing.sinr > _SURE_SINR
        if sure or timing.sinr > expected_sinr / 2:
            return timing
        # An unknown drift is small over the first runs, and each fit then reaches twice as far.
        search = self._search_folded if combine.folds else self._search
        fresh, runs = Timing(search(clock, combine)), 1
        while runs < len(self._run_starts):
            runs = min(2 * runs, len(self._run_starts))
            fresh = self._refine(clock, combine, fresh, runs)
        return fresh if fresh.sinr > 1.05 * timing.sinr else timing

    def _refine(self, clock: Clock, combine: BlockCombiner, start: Timing, runs: int) -> Timing:
        """Fit the timing to the first `runs` runs of pilots."""
        offset, drift = start.offset, start.drift
        length = self._layout.run_blocks * combine.block_period
        starts = [block * combine.block_period for block in self._run_starts[:runs]]
        centres, end = [start + length / 2 for start in starts], starts[-1] + length
        known, unfolded = self._pilots.runs[:runs], None
        for _ in range(5):
            times = [offset + (1 + drift) * start for start in starts]
            if not self._fractional:
                heard = combine(self._history.symbols(clock, times, length))
                break
            both = combine(self._history.with_slopes(clock, times, length, drift).ravel())
            heard = both[: known.size]
            if combine.folds:
                unfolded = self._folded_pilots.fit(heard)
                known = unfolded.known.reshape(runs, -1)
            shift, tilt = fit_timing(both, known, centres)
            last = offset + shift + (drift + tilt) * end
            if not max(abs(offset + shift), abs(last)) < self.slack:
                break
            offset, drift = offset + shift, drift + tilt
            if max(abs(shift), abs(shift + tilt * end)) < _SETTLED:
                break
        fit = unfolded or (self._folded_pilots if combine.folds else self._pilots).fit(heard)
        slips = may_slip(self._layout, combine.block_period)
        turn = turn_within_runs(heard, fit.known.reshape(runs, -1)) if slips else 0
        return Timing(offset, drift, fit.sinr, fit.locked, turn)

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
        reach, length = self.slack - 1, self._layout.run_blocks * combine.block_period
        phases = [step / steps for step in range(steps if self._fractional else 1)]
        starts = [
            block * combine.block_period + phase - reach
            for phase in phases
            for block in self._run_starts[:runs]
        ]
        spans = self._history.symbols(clock, starts, length + 2 * reach)
        spans = spans.reshape(len(phases), runs, -1)
        trials = np.lib.stride_tricks.sliding_window_view(spans, length, axis=2)
        combined = np.empty((*trials.shape[:3], self._layout.run_len), np.complex64)
        # All phases at once would take four times the memory.
        for trial, out in zip(trials, combined, strict=True):
            combine(trial.ravel(), out.ravel())
        return np.add.outer(phases, np.arange(-reach, reach + 1)), combined
