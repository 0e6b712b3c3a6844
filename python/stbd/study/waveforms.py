"""What antennas send and what users hear."""

import numpy as np
from scipy.signal import fftconvolve, resample

from .._native import modulate
from ..precoding import DENSE_MODULO, Design, channel_matrix, fold

_SYMBOLS = 2048
_OVERSAMPLING = 4


def effective_channel(design: Design, taps: np.ndarray) -> np.ndarray:
    """G_k H_k P_j as (K, B, K, B), with ‖G_k‖² = B. `taps` need not be those of the design."""
    users, block_len = len(taps), design.block_len
    norms = np.linalg.norm(design.combiners, axis=(1, 2), keepdims=True)
    channel = channel_matrix(taps, block_len + design.redundancy - 1)
    heard = channel @ np.hstack(list(design.precoders))
    effective = (np.sqrt(block_len) / norms * design.combiners) @ heard
    return effective.reshape(users, block_len, users, block_len)


def folded_sinr(design: Design, taps: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """(K,) on `taps` with unit noise, for a design at DENSE_MODULO and a receiver with one gain."""
    users, block_len = len(taps), design.block_len
    parts = rng.random((users, 2 * block_len * max(_SYMBOLS // block_len, 1))) - 0.5
    symbols = (DENSE_MODULO * parts).view(complex)
    sent = design.precode(symbols)
    sinr = np.zeros(users)
    for user, own in enumerate(symbols):
        both = fftconvolve(np.array([design.taps[user], taps[user]]), sent[None], axes=-1)
        meant, heard = (design.combine(user, row[: sent.shape[1]]) for row in both.sum(axis=1))
        moved = meant - fold(meant - own, DENSE_MODULO)
        gain = np.vdot(meant, heard) / np.vdot(meant, meant)
        noise = np.sum(np.abs(design.combiners[user, 0] / gain) ** 2)
        sinr[user] = 1 / (np.mean(np.abs(heard / gain - moved) ** 2) + noise)
    return sinr


def random_blocks(users: int, block_len: int, rng: np.random.Generator) -> np.ndarray:
    """Whole blocks of 16-QAM, (K, n·B)."""
    bits = rng.integers(2, size=4 * users * block_len * (_SYMBOLS // block_len), dtype=np.uint8)
    return modulate(bits, 4).reshape(users, -1)


def ofdm_signal(beams: np.ndarray, symbols: np.ndarray, prefix_len: int) -> np.ndarray:
    """Beams (B, M, K) and symbols (K, n·B) -> CP-OFDM (M, n·(B + prefix_len))."""
    subcarriers, antennas, users = beams.shape
    spectra = np.einsum("bmk,knb->mnb", beams, symbols.reshape(users, -1, subcarriers))
    times = np.arange(-prefix_len, subcarriers) % subcarriers
    return np.fft.ifft(spectra, norm="ortho")[..., times].reshape(antennas, -1)


def power_over_mean(sent: np.ndarray) -> np.ndarray:
    """Samples (M, n) -> the power between them too, over the mean of all antennas.

    The mean is shared because the back-off must be: scaling one antenna would break the nulls.
    """
    power = np.abs(resample(sent, _OVERSAMPLING * sent.shape[1], axis=1)) ** 2
    return power / power.mean()
