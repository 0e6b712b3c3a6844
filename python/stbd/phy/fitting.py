"""Timing and gain from a known signal. All arrays are complex (rows, n)."""

import numpy as np

from .. import _native


def timing_errors(
    heard: np.ndarray, slopes: np.ndarray, known: np.ndarray
) -> tuple[list[float], list[float]]:
    """How much later each row of `heard` should be sampled to be a multiple of `known`.

    `slopes` is the change of `heard` per symbol of timing. This is one Gauss-Newton step, good up
    to about 0.4 symbol. Returns the errors in symbols and their weights.
    """
    return _native.timing_errors(heard, slopes, known)


def fit_gains(heard: np.ndarray, known: np.ndarray) -> tuple[list[complex], list[float]]:
    """Each row's least-squares gain from `known` to `heard`, and the energy left unexplained."""
    return _native.fit_gains(heard, known)


def squared_correlation(a: np.ndarray, b: np.ndarray) -> float:
    """From 0 to 1: the share of `a`'s energy that a multiple of `b` explains."""
    return _native.squared_correlation(a, b)


def fit_timing(both: np.ndarray, known: np.ndarray, times: list[float]) -> tuple[float, float]:
    """A weighted line through the rows' timing errors: its value at time 0, and its slope.

    `both` is `heard` and then `slopes`, and the rows are centred at `times`.
    """
    return _native.fit_timing(both, known, times)
