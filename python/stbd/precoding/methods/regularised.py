"""What the regularised BD methods share: nulls that reach only down to the noise.

With A the rows of H that matter, Λ the MMSE loading and Z = (A·Aᴴ + Λ)⁻¹, a user can be sent
S_k = (Z_kk)⁻¹ − λ_k at little cost to the others. As Λ vanishes, S_k becomes the paper's
H_k V_k⁰ (H_k V_k⁰)ᴴ on those rows.
"""

from collections.abc import Callable, Sequence

import numpy as np

from ... import _native
from ..forms import Shaped
from ..gains import Gains
from ..system import System
from .block_diagonal import refuse_missed_window
from .method import Solution

_LEAST_LOADING = 1e-9  # keeps six digits through the normal equations

Mixer = Callable[[int, np.ndarray], np.ndarray]
"""Gives a user's weight for each mode, from the user and the eigenvalues of its S_k."""


def loading_for(system: System) -> np.ndarray:
    return np.maximum(system.mmse_loading, _LEAST_LOADING)


def own_columns(
    system: System, factor: _native.BandedCholesky, user: int, first: int, count: int
) -> np.ndarray:
    """The columns of Z at `count` of a user's samples from `first`: (Br, K, count)."""
    identity = np.zeros((system.period, system.users, count), complex)
    identity[first : first + count, user] = np.eye(count)
    return factor.solve(identity.reshape(-1, count)).reshape(identity.shape)


def modes_of(own_block: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The eigenvalues of S_k + λ_k, largest first, and their vectors, from Z_kk."""
    values, modes = _native.eigh(own_block)
    return 1 / np.array(values[::-1]), modes[:, ::-1]


def for_sample_drop(system: System, windows: Sequence[int], mixer: Mixer) -> Solution:
    """The precoders Aᴴ·Z·(Z_kk)⁻¹·mix, through which each user hears S_k·mix in its window."""
    users, block_len, loading = system.users, system.block_len, loading_for(system)
    factor = _native.BandedCholesky(system.channel, windows, block_len, loading)
    targets, energies, diagonals, leaks = [], [], [], []
    for user, first in enumerate(windows):
        columns = own_columns(system, factor, user, first, block_len)
        loaded, modes = modes_of(columns[first : first + block_len, user])
        values = np.maximum(loaded - loading[user], 0)
        mix = mixer(user, values)
        targets.append((modes * (loaded * mix)) @ modes.conj().T)
        weights = columns.reshape(-1, block_len) @ targets[-1]
        energies.append(np.linalg.norm(system.channel.radiate(weights)) ** 2)
        diagonals.append(abs(modes) ** 2 @ (values * mix))
        # The others hear −Λ times their rows of the weights.
        leak = loading**2 * (abs(weights.reshape(columns.shape)) ** 2).sum(axis=(0, 2))
        leak[user] = max(np.sum((values * mix) ** 2) - np.sum(diagonals[-1] ** 2), 0)
        leaks.append(leak)
    for user in np.flatnonzero(np.sum(diagonals, axis=1) <= _LEAST_LOADING * np.sqrt(energies)):
        refuse_missed_window(user, windows[user])
    scales = 1 / np.sqrt(energies)
    diagonal = np.array(diagonals) * scales[:, None]
    gains = Gains.from_leaks(
        (diagonal**2).sum(axis=1), np.array(leaks).T * scales**2, diagonal.mean(axis=1), block_len
    )
    sizes = np.array(windows), loading, np.array([block_len, system.sent_len])
    form = Shaped(scales, system.taps, *sizes, np.ones((users, 1)), np.array(targets))
    return Solution(form, gains, windows)
