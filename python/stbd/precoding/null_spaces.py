"""A user's channel within the null space of the others', where block diagonalization starts.

There are three ways to it, each slower and safer than the one before: a banded Cholesky factor,
whose Schur complement is H_k V_k (H_k V_k)ᴴ; banded QR, which does not square the condition number;
and the paper's SVD. The first two raise IllConditioned when they cannot vouch for their result.
"""

from collections.abc import Callable
from contextlib import suppress
from functools import cached_property
from typing import TypeVar

import numpy as np
import scipy.linalg
from numpy.typing import ArrayLike

from .. import _native, limits
from .system import System, by_antenna, check_dense_size, checked_taps

IllConditioned = _native.IllConditioned
Result = TypeVar("Result")


class NormalEquations:
    """Works with the banded H·Hᴴ, and never forms V_k⁰. Its precoders are weights for Hᴴ."""

    def __init__(self, system: System, user: int) -> None:
        self.nulling = _native.Nulling(system.channel, user)

    @cached_property
    def response(self) -> np.ndarray:
        """H_k V_k⁰ (H_k V_k⁰)ᴴ, (Br, Br)."""
        return self.nulling.response()

    def precoder(self, own: np.ndarray) -> np.ndarray:
        """The weights (Br·K, B) that radiate V_k⁰ (H_k V_k⁰)ᴴ·own."""
        return self.nulling.checked_weights(own)


class Basis:
    """An orthonormal basis V_k⁰. Its precoders are matrices (M, Bt, B)."""

    channel: np.ndarray  # H_k V_k⁰, (Br, Bv)

    def expand(self, coordinates: np.ndarray) -> np.ndarray:
        """V_k⁰·coordinates, from (Bv, B) to (M, Bt, B)."""
        raise NotImplementedError

    @cached_property
    def response(self) -> np.ndarray:
        return self.channel @ self.channel.conj().T

    def precoder(self, own: np.ndarray) -> np.ndarray:
        return self.expand(self.channel.conj().T @ own)


class BandedQr(Basis):
    """Householder reflections within the band. They serve when K nears M."""

    def __init__(self, system: System, user: int) -> None:
        rows = system.antennas * system.sent_len
        check_dense_size("this badly conditioned channel", rows, system.users * system.period)
        self._antennas = system.antennas
        self._space = _native.NullSpace(system.channel, user)
        self.channel = self._space.channel

    def expand(self, coordinates: np.ndarray) -> np.ndarray:
        return by_antenna(self._space.expand(coordinates), self._antennas)


class LiteralSvd(Basis):
    """The paper's SVD of the interference matrix, with its numerical rank."""

    def __init__(self, system: System, user: int) -> None:
        size = system.antennas * system.sent_len
        check_dense_size("this badly conditioned channel", size, size)
        others = np.delete(system.matrix, user, axis=0).reshape(-1, size)
        basis = scipy.linalg.null_space(others) if len(others) else np.eye(size)
        self._basis = basis.reshape(system.antennas, system.sent_len, -1)
        self.channel = system.matrix[user] @ basis

    def expand(self, coordinates: np.ndarray) -> np.ndarray:
        return self._basis @ coordinates


NullSpace = NormalEquations | Basis


def in_null_space(system: System, user: int, work: Callable[[NullSpace], Result]) -> Result:
    """Do `work` in the fastest null space that is accurate enough for it."""
    with suppress(IllConditioned):
        return work(NormalEquations(system, user))
    return work(null_space_basis(system, user))


def null_space_basis(system: System, user: int) -> Basis:
    with suppress(IllConditioned):
        return BandedQr(system, user)
    return LiteralSvd(system, user)


def singular_values(taps: ArrayLike, user: int, block_len: int, redundancy: int = 1) -> np.ndarray:
    """The Br singular values of H_k V_k⁰, largest first, with zeros past its rank."""
    taps = checked_taps(taps)
    limits.whole_number("user", user, 0, len(taps) - 1)
    limits.whole_number("block_len", block_len, 1, limits.MAX_BLOCK_LEN)
    limits.whole_number("redundancy", redundancy, 1, limits.MAX_REDUNDANCY)
    system = System(taps, block_len, redundancy)
    channel = null_space_basis(system, user).channel
    values = np.linalg.svd(channel, compute_uv=False) * system.norms[user]
    return np.pad(values, (0, system.period - len(values)))
