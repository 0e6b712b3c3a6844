"""What the block methods are measured against: CP-OFDM, and the dirty-paper sum capacity.

OFDM has B subcarriers and a prefix of L − 1 samples. Its symbol therefore lasts as long as a block
with L_p = 1, and gets the same energy, prefix included. `snr` is that energy per sample over the
noise per sample. It may be an array, whose shape leads the shape of every result.
"""

import numpy as np
from numpy.typing import ArrayLike

_WATER_FILLING_ROUNDS = 4
_CAPACITY_TOLERANCE = 1e-3
_CAPACITY_MAX_ROUNDS = 500


def frequency_response(taps: np.ndarray, bins: int) -> np.ndarray:
    """Taps (K, M, L) -> the channel (bins, K, M) at evenly spaced frequencies, for any L."""
    phases = np.outer(np.arange(bins), np.arange(taps.shape[-1])) / bins
    return np.tensordot(np.exp(-2j * np.pi * phases), taps, axes=(1, 2))


def ofdm_beams(taps: np.ndarray, subcarriers: int, snr: ArrayLike, regularised: bool) -> np.ndarray:
    """Unit-norm beams (..., subcarriers, M, K) along Hᴴ(H Hᴴ + λI)⁻¹, with λ = K/snr or 0."""
    snr = np.asarray(snr, dtype=float)
    left, values, right = np.linalg.svd(frequency_response(taps, subcarriers), full_matrices=False)
    # Zero forcing keeps a trace of loading, so that users who are alike get a beam and not NaN.
    trace = 1e-24 * np.sum(np.abs(taps) ** 2)
    loading = len(taps) / snr if regularised else np.full_like(snr, trace)
    weights = values / (values**2 + loading[..., None, None])
    beams = _adjoint(right) @ (weights[..., None] * _adjoint(left))
    norms = np.linalg.norm(beams, axis=-2, keepdims=True)
    return beams / np.maximum(norms, np.finfo(float).tiny)


def ofdm_sum_rate(taps: np.ndarray, beams: np.ndarray, snr: ArrayLike, power: str) -> np.ndarray:
    """The sum rate in bit/s/Hz, with each subcarrier loaded to its own SINR.

    `power="equal"` splits the energy evenly over users and subcarriers. `"sum-rate"` water-fills
    over both, counting the interference, and keeps the even split if that is better.
    """
    users, _, length = taps.shape
    subcarriers = beams.shape[-3]
    coupling = np.abs(frequency_response(taps, subcarriers) @ beams) ** 2
    desired = np.diagonal(coupling, axis1=-2, axis2=-1)
    leakage = coupling * (1 - np.eye(users))
    snr = np.asarray(snr, dtype=float)
    powers = np.broadcast_to(snr[..., None, None] / users, desired.shape)
    best = np.zeros_like(snr)
    for _ in range(1 if power == "equal" else _WATER_FILLING_ROUNDS):
        gains = desired / (1 + np.einsum("...kj,...j->...k", leakage, powers))
        best = np.maximum(best, np.log2(1 + powers * gains).sum(axis=(-2, -1)))
        powers = _water_fill(gains, snr * subcarriers)
    return best / (subcarriers + length - 1)


def dirty_paper_capacity(taps: np.ndarray, snr: ArrayLike, power: str) -> np.ndarray:
    """The sum capacity of the broadcast channel in bit/s/Hz, with no guard interval.

    It is computed on the dual uplink, by water-filling over users and frequencies until the
    duality gap is under 0.1%. `power="equal"` gives the dual uplink's rate at an even split.
    """
    users, _, length = taps.shape
    bins = max(32, 4 * length)
    response = frequency_response(taps, bins)
    gram = response @ _adjoint(response)
    snr = np.asarray(snr, dtype=float)
    budgets = bins * snr.ravel()
    powers = np.ones((snr.size, bins, users)) * snr.reshape(-1, 1, 1) / users
    nats = np.zeros(snr.size)
    unsettled = np.arange(snr.size)
    for round_number in range(1 if power == "equal" else _CAPACITY_MAX_ROUNDS):
        now, budget = powers[unsettled], budgets[unsettled]
        covariance = np.eye(users) + now[..., None] * gram
        nats[unsettled] = np.linalg.slogdet(covariance)[1].sum(axis=-1)
        inverse = np.linalg.inv(covariance)
        slopes = np.einsum("nkj,snjk->snk", gram, inverse).real
        gap = budget * slopes.max(axis=(1, 2)) - (now * slopes).sum(axis=(1, 2))
        filled = _water_fill(slopes / np.diagonal(inverse, axis1=-2, axis2=-1).real, budget)
        # Long steps are quick, but only steps of 1/K are sure to converge.
        powers[unsettled] += max(1 / users, 8 / (round_number + 8)) * (filled - now)
        unsettled = unsettled[gap > _CAPACITY_TOLERANCE * nats[unsettled]]
        if not unsettled.size:
            break
    return nats.reshape(snr.shape) / (bins * np.log(2))


def _water_fill(gains: np.ndarray, budget: np.ndarray) -> np.ndarray:
    """The powers (..., N, K), summing to `budget` (...), that maximise Σ log(1 + power · gain)."""
    floors = 1 / np.maximum(gains, 1e-100)
    ordered = np.sort(floors.reshape(*budget.shape, -1), axis=-1)
    levels = (budget[..., None] + ordered.cumsum(axis=-1)) / np.arange(1, ordered.shape[-1] + 1)
    return np.maximum(levels.min(axis=-1)[..., None, None] - floors, 0)


def _adjoint(matrices: np.ndarray) -> np.ndarray:
    return matrices.conj().swapaxes(-1, -2)
