"""EBD: the unit-norm precoder in the null space that brings C_k·P nearest to the identity."""

import numpy as np

from ... import _native
from ..null_spaces import NullSpace
from ..system import System
from .block_diagonal import Beam, block_diagonal_method, kept_response, sample_drop_beam
from .method import Solution
from .regularised import for_sample_drop, loading_for
from .windows import choose_windows

_RANK_TOLERANCE = 1e-13
_TIE = 1e-9  # so that rounding cannot choose between equal windows


def multiplier(eigenvalues: np.ndarray) -> float:
    """The μ ≥ 0 at which Σ λ/(λ + μ)² = 1 over positive λ, or 0 if the sum is already below 1.

    The sum's inverse root is concave and nearly straight in μ, so Newton's method on it climbs
    to the root from below in a few steps.
    """
    mu = 0.0
    for _ in range(100):
        terms = eigenvalues / (eigenvalues + mu) ** 2
        energy = terms.sum()
        if energy < 1 + 1e-12:
            break
        mu += energy * (np.sqrt(energy) - 1) / (terms / (eigenvalues + mu)).sum()
    return mu


def beam(system: System, user: int, space: NullSpace) -> Beam:
    """P_k ∝ V_k⁰ C_kᴴ (C_k C_kᴴ + μI)⁻¹, which is the paper's with a smaller inverse."""
    window = _window(system, user, space)
    response = kept_response(system, user, space, window)
    all_values, all_modes = _native.eigh(response)
    rank = np.count_nonzero(np.array(all_values) > _RANK_TOLERANCE * all_values[0])
    values, modes = np.array(all_values[:rank]), all_modes[:, :rank]
    # The target is I_B whatever the channel's gain, so μ depends on that gain.
    power = system.norms[user] ** 2
    mu = multiplier(values * power) / power
    # Any scale serves. This one keeps the weights near 1.
    mix = (modes * ((values[0] + mu) / (values + mu))) @ modes.conj().T
    return sample_drop_beam(system, space, window, response, mix)


def _window(system: System, user: int, space: NullSpace) -> int:
    """The paper's centred window, or else the one that can be sent the most energy.

    With little redundancy, a window off the channel's peak has slots that no symbol can reach.
    """
    if not system.follows_channel:
        return system.centred_window
    if system.keeps_windows and system.earlier_windows:
        return system.earlier_windows[user]
    energies = np.convolve(space.response.diagonal().real, np.ones(system.block_len), "valid")
    return int(np.argmax(energies >= energies.max() - _TIE))


def regularised(system: System) -> Solution:
    """It also equalises only down to the noise: μ is at least the loading."""
    loading = loading_for(system)

    def mixer(user: int, values: np.ndarray) -> np.ndarray:
        power = system.norms[user] ** 2
        mu = multiplier(values[values > _RANK_TOLERANCE * values[0]] * power) / power
        mu = max(mu, loading[user])
        return (values[0] + mu) / (values + mu)

    centred = [system.centred_window] * system.users
    windows = choose_windows(system, loading) if system.follows_channel else centred
    return for_sample_drop(system, windows, mixer)


METHOD = block_diagonal_method(beam, regularised=regularised)
