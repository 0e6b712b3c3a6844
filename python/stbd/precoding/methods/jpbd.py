"""JPBD: transmitter and receiver share the inversion of the B strongest modes of H_k V_k⁰.

With H_k V_k⁰ = U Σ Vᴴ, the precoder is V_k⁰ V Σ^-½ Qᴴ and the combiner is Q Σ^-½ Uᴴ. Any unitary Q
gives the paper's SINR. The one that brings the combiner nearest to a sample drop leaves nothing
to the SVD's arbitrary phases, so a receiver can repeat the design.
"""

from functools import partial

import numpy as np
import scipy.linalg

from ... import _native
from ..forms import Factored
from ..gains import Gains
from ..null_spaces import Basis, NormalEquations, NullSpace, in_null_space
from ..system import System
from .block_diagonal import NO_CHANNEL, Beam, block_diagonal_method, refuse_inseparable
from .method import Solution
from .regularised import loading_for, modes_of, own_columns

_TIE = 1e-9  # singular values this close, relatively, count as equal


def beam(system: System, user: int, space: NullSpace, with_precoder: bool = True) -> Beam:
    block_len = system.block_len
    if isinstance(space, NormalEquations):
        values, window, matrix, precoder = space.nulling.design_jpbd(block_len, with_precoder)
    else:
        left, values, right = _strongest_modes(system, user, space)
        window = _window_of(left)
        left, right = left / np.sqrt(values), right / np.sqrt(values)
        rotation = scipy.linalg.polar(left[window : window + block_len])[0]
        matrix = rotation @ left.conj().T
        precoder = space.expand(right @ rotation.conj().T) if with_precoder else None
    # So far G_k H_k P_k = I, and both matrices have this norm.
    norm = float(np.sqrt(np.reciprocal(values).sum()))
    scale = np.sqrt(block_len) / norm
    return Beam(precoder, norm, window, np.full(block_len, scale), 0.0, matrix * scale)


def combiner(system: System, user: int) -> np.ndarray:
    matrix = in_null_space(system, user, partial(beam, system, user, with_precoder=False)).combiner
    assert matrix is not None
    return matrix


def regularised(system: System) -> Solution:
    """Combiners from the modes of each S_k, and then the MMSE precoder for those combiners.

    With E the stacked G_k H_k and Y = (E·Eᴴ + Λ)⁻¹, the precoder is Eᴴ·Y and the users hear I − ΛY.
    """
    users, block_len, period = system.users, system.block_len, system.period
    loading = loading_for(system)
    factor = _native.BandedCholesky(system.channel, [0] * users, period, loading)
    windows, combiners = [], np.empty((users, block_len, period), complex)
    adjoints = np.zeros((period, users, users, block_len), complex)
    for user in range(users):
        powers, modes = modes_of(own_columns(system, factor, user, 0, period)[:, user])
        windows.append(_window_of(modes[:, :block_len]))
        left = modes[:, :block_len] * powers[:block_len] ** -0.25
        matrix = scipy.linalg.polar(left[windows[-1] :][:block_len])[0] @ left.conj().T
        combiners[user] = matrix * (np.sqrt(block_len) / np.linalg.norm(matrix))
        adjoints[:, user, user] = combiners[user].conj().T

    size, diagonal = users * block_len, np.repeat(loading, block_len)
    heard = system.channel.hear(system.channel.radiate(adjoints.reshape(-1, size)))
    gram = (combiners @ heard.reshape(period, users, size).swapaxes(0, 1)).reshape(size, size)
    inverse = np.linalg.inv(gram + np.diag(diagonal))
    effective = gram @ inverse
    energies = np.einsum("ij,ij->j", inverse.conj(), effective).real.reshape(users, -1).sum(axis=1)
    scales = 1 / np.sqrt(energies)
    weights = combiners.conj().swapaxes(1, 2) @ inverse.reshape(users, block_len, size)
    form = Factored(scales, system.taps, weights.swapaxes(0, 1).reshape(adjoints.shape))
    gains = Gains.of(effective.reshape((users, block_len) * 2) * scales[:, None])
    return Solution(form, gains, windows, list(combiners))


def _window_of(modes: np.ndarray) -> int:
    """The window whose middle is nearest the centre of the modes' energy.

    One at the channel's peak often misses a mode altogether, and then Q is not unique.
    """
    period, block_len = modes.shape
    centre = np.arange(period) @ (abs(modes) ** 2).sum(axis=1) / block_len
    return int(centre - (block_len - 1) / 2 + 0.499)  # symmetry cannot make a tie


def _strongest_modes(
    system: System, user: int, space: Basis
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """U (Br, B), Σ (B,) and V (Bv, B)."""
    block_len = system.block_len
    left, values, right = np.linalg.svd(space.channel, full_matrices=False)
    right = right.conj().T
    if (rank := np.count_nonzero(values > NO_CHANNEL)) < block_len:
        refuse_inseparable(user, f"it has {rank} of the {block_len} dimensions that a block needs")

    # Among modes that tie for the last places, prefer those near the middle of the window.
    tied = np.flatnonzero(abs(values / values[block_len - 1] - 1) < _TIE)
    if tied[-1] >= block_len:
        middle = system.peak_windows[user] + block_len / 2 - 0.6  # no two samples are equally far
        distances = abs(np.arange(system.period) - middle)
        _, turn = np.linalg.eigh((left[:, tied].conj().T * distances) @ left[:, tied])
        left[:, tied], right[:, tied] = left[:, tied] @ turn, right[:, tied] @ turn
    return left[:, :block_len], values[:block_len], right[:, :block_len]


METHOD = block_diagonal_method(
    beam, combiner=combiner, regularised=regularised, tracking="combiners"
)
