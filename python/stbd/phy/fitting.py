"""Timing and gain from a known signal. All arrays are complex (rows, n)."""

import numpy as np

from .. import _dsp


def timing_errors(
    heard: np.ndarray, slopes: np.ndarray, known: np.ndarray
) -> tuple[list[float], list[float]]:
    """How much later each row of `heard` should be sampled to be a multiple of `known`.

    `slopes` is the change of `heard` per symbol of timing. This is one Gauss-Newton step, good up
    to about 0.4 symbol. Returns the errors in symbols and their weights.
    """
    return _dsp.timing_errors(heard, slopes, known)


def fit_gains(heard: np.ndarray, known: np.ndarray) -> tuple[list[complex], list[float]]:
    """Each row's least-squares gain from `known` to `heard`, and the energy left unexplained."""
    return _dsp.fit_gains(heard, known)


def likeness(a: np.ndarray, b: np.ndarray) -> float:
    """From 0 to 1: the share of `a`'s energy that a multiple of `b` explains."""
    (residual,) = fit_gains(a, b.reshape(1, -1))[1]
    return 1 - (residual + 1e-300) / (float(np.vdot(a, a).real) + 1e-300)


def fit_line(x: list[float], y: list[float], weights: list[float]) -> tuple[float, float]:
    """Weighted least squares. Returns the value at x = 0 and the slope."""
    total = sum(weights) + 1e-300
    points = [(w / total + 1e-9, a, b) for w, a, b in zip(weights, x, y, strict=True)]
    centre = sum([w * a for w, a, _ in points])
    spread = sum([w * (a - centre) ** 2 for w, a, _ in points])
    slope = sum([w * (a - centre) * b for w, a, b in points]) / spread
    return sum([w * b for w, _, b in points]) - slope * centre, slope
