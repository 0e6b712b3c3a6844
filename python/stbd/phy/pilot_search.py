"""Finds a payload's pilots that are not where lib/link/payload_sync.h expects."""

import numpy as np

from .._native import BlockCombiner, Clock, Pilots
from .config import LinkConfig
from .samples import SampleHistory


class PilotSearch:
    def __init__(self, config: LinkConfig, user: int, history: SampleHistory) -> None:
        self._layout, self._fractional, self._history = config.layout, config.sps > 1, history
        self._pilots, self._folded_pilots = Pilots(config, user), Pilots(config, user, folds=True)

    def __call__(self, clock: Clock, combine: BlockCombiner, has_locked: bool) -> float:
        """The offset, to a quarter of a symbol, at which the first two runs match best."""
        if combine.folds:
            return self._search_folded(clock, combine, has_locked)
        offsets, combined = self._trials(clock, combine, 2, 4)
        runs, parts = self._pilots.runs[:2], combined.view(np.float32)
        matched = np.abs(np.einsum("prdn,rn->prd", combined, runs.conj(), dtype=complex)) ** 2
        energies = np.einsum("prdn,prdn->pd", parts, parts, dtype=float)
        scores = matched.sum(axis=1) / (energies + 1e-300)
        return float(offsets.flat[np.argmax(scores)])

    def _search_folded(self, clock: Clock, combine: BlockCombiner, has_locked: bool) -> float:
        """The same for the first run. The slow, thorough search is only for a first lock."""
        for steps, reach in [(4, Pilots.NEAR), (8, Pilots.FAR)][: 1 if has_locked else 2]:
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
        reach, length = self._layout.taps + 3, self._layout.run_blocks * combine.block_period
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
