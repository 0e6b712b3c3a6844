"""Bit errors, counted through precoder, channel and combiner, and what an SINR predicts."""

import math
from functools import cache

import numpy as np
from scipy.signal import fftconvolve
from scipy.special import entr, ndtr

from .._native import decide, modulate
from ..channels.fading import complex_normal
from ..precoding import Design


def count_ber(
    design: Design,
    taps: np.ndarray,
    noise_powers: np.ndarray,
    bits_per_symbol: int,
    least_bits: int,
    rng: np.random.Generator,
) -> np.ndarray:
    """Send whole blocks of random QAM to every user. Return the BER at each noise power."""
    users = len(taps)
    block_bits = users * design.block_len * bits_per_symbol
    bits = rng.integers(2, size=math.ceil(least_bits / block_bits) * block_bits, dtype=np.uint8)
    sent = design.precode(modulate(bits, bits_per_symbol).reshape(users, -1))
    clean = fftconvolve(taps, sent[None], axes=-1).sum(axis=1)[:, None, : sent.shape[1]]
    noise = complex_normal(rng, (users, len(noise_powers), sent.shape[1]))
    heard = (clean + np.sqrt(noise_powers)[:, None] * noise).astype(np.complex64)
    errors = np.zeros(len(noise_powers))
    for user, own_bits in enumerate(bits.reshape(users, -1)):
        decided = decide(design.combine(user, heard[user].ravel()), bits_per_symbol)
        errors += (decided.reshape(len(noise_powers), -1) != own_bits).sum(axis=1)
    return errors / len(bits)


def formula_ber(design: Design, noise_powers: np.ndarray, bits_per_symbol: int) -> np.ndarray:
    """The BER of a design without interference at each noise power, from each slot's own SINR."""
    slot_noise = np.sum(np.abs(design.combiners) ** 2, axis=-1).ravel()
    return qam_ber(1 / np.outer(noise_powers, slot_noise), bits_per_symbol).mean(axis=1)


def qam_ber(sinr: np.ndarray, bits_per_symbol: int) -> np.ndarray:
    """The exact BER of Gray-coded square QAM in Gaussian noise, at each linear SINR."""
    weights = _boundary_weights(bits_per_symbol // 2)
    nearest = np.sqrt(3 * sinr / (2**bits_per_symbol - 1))
    return ndtr(-nearest[..., None] * (2 * np.arange(len(weights)) + 1)) @ weights


def uniform_rate(sinr: np.ndarray) -> np.ndarray:
    """Bits for each symbol, with dense QAM that is not shaped and a perfect code."""
    half_width = np.sqrt(3 * np.maximum(sinr, 1e-9))[..., None]  # in deviations of the noise
    # The density is flat more than 8 deviations inside the edge, and zero as far outside.
    inner = np.maximum(half_width - 8, 0)
    step = (half_width + 8 - inner) / 256
    places = inner + step * (np.arange(256) + 0.5)
    level = ndtr(half_width - places) - ndtr(-half_width - places)
    edge = np.sum(step * entr(level), axis=-1) / half_width[..., 0]
    return 2 * (np.log(2 * half_width[..., 0]) + edge) / np.log(2) - np.log2(2 * math.pi * math.e)


@cache
def _boundary_weights(depth: int) -> np.ndarray:
    """What crossing the n-th decision boundary from the sent level adds to the BER, on average."""
    levels = np.arange(2**depth)
    gray = levels ^ levels >> 1
    wrong = sum((gray[:, None] ^ gray) >> bit & 1 for bit in range(depth))
    steps = np.diff(wrong, axis=1)
    # Crossings upward are counted twice, for those downward mirror them.
    return np.array([2 * np.trace(steps, n) for n in levels[:-1]]) / (depth * len(levels))
