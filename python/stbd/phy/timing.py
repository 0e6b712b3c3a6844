"""Timing from any known signal, to a thousandth of a symbol."""

import numpy as np


def timing_errors(
    heard: np.ndarray, slopes: np.ndarray, known: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """How much later each row of `heard` should be sampled to be a multiple of `known`.

    All are (rows, n), and `slopes` is the change of `heard` per symbol of timing. This is one
    Gauss-Newton step, good up to about 0.4 symbol. Returns the errors in symbols and their weights.
    """
    signals = np.stack([heard, slopes, known], axis=1).astype(complex, copy=False)
    products = signals.conj() @ signals.swapaxes(1, 2)
    along_known = products[:, 1, 2] / products[:, 2, 2]
    gradient, weights = (products[:, 1, :2] - along_known[:, None] * products[:, 2, :2]).real.T
    weights = np.maximum(weights, 1e-300)
    return np.clip(-gradient / weights, -0.5, 0.5), weights


def likeness(a: np.ndarray, b: np.ndarray) -> float:
    """From 0 to 1: the share of `a`'s energy that a multiple of `b` explains."""
    return float(abs(np.vdot(a, b)) ** 2 / (np.vdot(a, a).real * np.vdot(b, b).real + 1e-300))
