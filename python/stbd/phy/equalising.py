"""From a payload's samples to its data symbols at unit gain, and how far to trust each."""

import cmath
from itertools import pairwise

import numpy as np

from .. import _native
from .combining import BlockCombiner, SampleDrop
from .config import LinkConfig
from .pulses import SPAN, Weighing, excess_noise, weigh

_PATIENCE = 16  # frames without phase noise, after which there seems to be none
_PROBE_PERIOD = 48  # frames between looks for it from then on
_LEAST_SINR = 50.0  # 17 dB; below it, phase noise is a negligible part of the EVM
_PASSES = 2  # the second has surer decisions
_LEAST_SLOPE = 0.04  # of decision errors against true ones; less means that decisions are guesses
_SIGNIFICANT = 4.0  # standard deviations
_FALSE_EVIDENCE_MARGIN = 1.25  # since that figure is as noisy as the one that it corrects
_WORTHWHILE = 0.02  # the share of the error that tracking must remove to go on
_WANDER_SHOWS = 0.5  # of the pilots' error; their own noise gives a hundredth


def phase_wander(gains: list[complex]) -> float:
    """The mean square phase error between runs of pilots with these gains, in a random walk.

    If a step from run to run has the variance v, a second difference has 2·v, and a line through
    two runs is off by v/6.
    """
    steps = [after / before for before, after in pairwise(gains)]
    bends = [cmath.phase(after / before) ** 2 for before, after in pairwise(steps)]
    return sum(bends) / (12 * max(len(bends), 1))


class Equaliser:
    """Pilots give the slow part of the phase. The data's own decisions give what lies between."""

    def __init__(self, config: LinkConfig, user: int) -> None:
        self._layout = layout = config.layout
        self._pilots = [_native.Pilots(config, user, folds) for folds in (False, True)]
        self._combined = np.empty(layout.payload_len, np.complex64)
        self._data, self._errors = np.empty((2, layout.data_len), np.complex64)
        self._samples = np.empty((3, 0), np.complex64)
        self._quiet_frames = _PATIENCE - 4

    def __call__(
        self, received: np.ndarray, combine: BlockCombiner, bits_per_symbol: int
    ) -> tuple[np.ndarray, Weighing]:
        """Map a payload to its data (data_len,), which the next call overwrites, and their noise.

        Symbols that passed through a modulo come out folded.
        """
        fit = self._pilots[combine.folds].fit_payload(combine(received, self._combined))
        gains, sinr, run_sinrs = fit.gains, fit.sinr, fit.run_sinrs
        if run_sinrs:
            hit = np.array([fit.is_hit(run) for run in range(len(gains))])
            sinr = 1 / float(np.mean(1 / np.array(run_sinrs)[~hit]))
        _native.equalise(self._combined, gains, self._layout.run_len, self._data)
        if combine.folds:
            noise = excess_noise(self._data, 0)  # Once folded, a pulse looks like any data.
            _native.fold(self._data)
        self._quiet_frames += 1
        looks = self._quiet_frames <= _PATIENCE or self._quiet_frames % _PROBE_PERIOD == 0
        wander = 0.0 if run_sinrs else phase_wander(gains)
        if (looks or sinr * wander > 1) and sinr > _LEAST_SINR and bits_per_symbol > 1:
            removed = self._remove_phase_noise(received, gains, combine, bits_per_symbol)
            share, wander = sinr * removed, wander - removed
            if share > _WORTHWHILE:
                self._quiet_frames = 0
            # About half of it had not shown in the pilots, whose runs each had their phase fitted.
            sinr /= 1 - min(share / 2, 0.5)
        if sinr * wander > _WANDER_SHOWS:
            sinr /= 1 + sinr * wander
        if not combine.folds:
            noise = excess_noise(self._data, bits_per_symbol)
        if run_sinrs:
            noise = np.maximum(self._noise_between(hit / run_sinrs), 0 if noise is None else noise)
        if noise is None or not sinr > 0:
            return self._data, Weighing(combine.reliabilities, sinr, sinr)
        return self._data, weigh(
            noise, sinr, combine.reliabilities, len(self._data), bits_per_symbol
        )

    def _noise_between(self, noise: np.ndarray) -> np.ndarray:
        """Each span's noise, where the runs on both sides are spoilt, as after lost samples."""
        layout = self._layout
        segments = np.arange(0, layout.data_len, SPAN) * layout.segments // layout.data_len
        return np.minimum(noise[1:], noise[:-1])[segments]

    def _remove_phase_noise(
        self, received: np.ndarray, gains: list[complex], combine: BlockCombiner, bits: int
    ) -> float:
        """Returns the power removed. It works on the samples, since a combiner mixes them."""
        layout, errors, period = self._layout, self._errors, combine.block_period
        count = layout.data_len // layout.block_len * period
        if self._samples.shape[1] != count:
            self._samples = np.empty((3, count), np.complex64)
        samples, spread, changes = self._samples
        removed = 0.0
        for done in range(_PASSES):
            slope = _native.decision_errors(
                self._data, combine.reliabilities, bits, errors, combine.folds
            )
            if slope < _LEAST_SLOPE:
                break
            if not done:
                _native.equalise(received, gains, layout.run_blocks * period, samples)
            combine.spread(errors, spread)
            evidence = _native.phase_changes(samples, spread, slope, changes)
            if evidence > _SIGNIFICANT and not isinstance(combine, SampleDrop):
                # A combiner correlates neighbouring errors, which looks like phase noise too. The
                # errors of another block show how much, since they share no phase with this one.
                foreign = np.roll(spread, len(spread) // 2 // period * period)
                false = max(_native.phase_changes(samples, foreign, slope, spread), 0)
                changes *= np.float32(1 - false / evidence)
                evidence -= _FALSE_EVIDENCE_MARGIN * false
            if not evidence > _SIGNIFICANT:
                break
            self._data += combine(changes, errors)
            if combine.folds:
                _native.fold(self._data)
            removed += float(np.vdot(errors, errors).real) / len(errors)
        return removed
