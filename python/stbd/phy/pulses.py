"""Finds pulses of interference, so that each symbol can be weighed by its own noise."""

from functools import cache
from typing import NamedTuple

import numpy as np

from .. import _native

SPAN = _native.SPAN
_STEADY_EXCESS = 1.9  # times the lower spans' mean, which steady noise does not reach
_LOWER = 0.12  # the quantile that stands for the clean spans
_STRONG = 0.3  # of the signal's power: a pulse that would take a header with it
_NOISE_POWERS = np.logspace(-5, 3, 49)


class Weighing(NamedTuple):
    """How far to trust a payload's data symbols. SINRs are linear."""

    reliabilities: np.ndarray
    """As a codec takes them: for each slot of a block, or among pulses for each symbol."""
    sinr: float
    """The steady one that has the same capacity."""
    clean_sinr: float
    """Between pulses."""
    hit_share: float = 0.0
    """Of the symbols that met a strong pulse."""


def excess_noise(means: np.ndarray, bits: int) -> np.ndarray | None:
    """Each span's noise power where it stands out, and 0 elsewhere. None if none does.

    `means` are `span_means` of symbols at unit gain. With 0 bits, their constellation is not known.
    """
    usual = np.quantile(means, _LOWER)
    if not (hit := means > _STEADY_EXCESS * usual).any():
        return None
    if not bits:
        return hit * (means - usual)
    errors, logs = _decision_errors(bits), np.log(_NOISE_POWERS)
    return hit * np.exp(np.interp(np.log(means + 1e-30), np.log(errors), logs))


def weigh(
    noise: np.ndarray, clean_sinr: float, slots: np.ndarray, symbols: int, bits_per_symbol: int
) -> Weighing:
    """`noise` is the power in each span of `symbols` data symbols, or 0 in those that are clean.

    `slots` are the reliabilities within a block.
    """
    sinrs = clean_sinr / np.maximum(noise * clean_sinr, 1)
    strong = (noise > _STRONG) & (sinrs < clean_sinr / 4)
    # A decoder scales its soft bits for the SINR that the code needs, so more earns no more weight.
    weights = np.minimum(sinrs / min(clean_sinr, 2**bits_per_symbol), 1).astype(np.float32)
    each = np.repeat(weights, SPAN)[:symbols].reshape(-1, len(slots)) * slots
    return Weighing(each.ravel(), _native.effective_sinr(sinrs), clean_sinr, float(strong.mean()))


@cache
def _decision_errors(bits: int) -> np.ndarray:
    """The mean squared distance to the nearest point, at each of _NOISE_POWERS.

    It stops growing once decisions are guesses, until symbols fall outside the constellation.
    """
    count = 64 * SPAN
    sent = _native.modulate(_native.random_bytes("decision errors", count * bits) & 1, bits)
    noise = np.random.default_rng(0).normal(0, 0.5**0.5, 2 * count).view(complex)
    means = [_native.span_means(sent + noise * power**0.5, bits).mean() for power in _NOISE_POWERS]
    return np.maximum.accumulate(means)
