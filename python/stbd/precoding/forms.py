"""The three ways to write a precoder down, each with a kernel that applies it.

Every form maps symbols (K, B, n), each user's times its entry in `gains`, to samples (M, Bt, n).
`apply` does so in double precision. `cost` counts the kernel's complex products in one block.
"""

from typing import NamedTuple

import numpy as np

from . import _native  # type: ignore[attr-defined]
from .system import by_antenna, check_dense_size

_PANEL = 4  # rows that a kernel computes together


class Sizes(NamedTuple):
    users: int
    antennas: int
    block_len: int
    sent_len: int
    period: int

    @property
    def dense_cost(self) -> int:
        return self.antennas * self.sent_len * self.users * self.block_len

    @property
    def filter_cost(self) -> int:
        taps_len = self.period - self.sent_len + 1
        return (self.antennas + -self.antennas % _PANEL) * self.sent_len * self.users * taps_len


class Dense(NamedTuple):
    """The matrix itself."""

    gains: np.ndarray  # (K,)
    matrix: np.ndarray  # (M, Bt, K, B)
    period: np.ndarray  # (1,) Br

    @property
    def sizes(self) -> Sizes:
        antennas, sent_len, users, block_len = self.matrix.shape
        return Sizes(users, antennas, block_len, sent_len, self.period.item())

    @property
    def cost(self) -> int:
        return self.sizes.dense_cost

    def apply(self, symbols: np.ndarray) -> np.ndarray:
        return np.tensordot(self.matrix, symbols * self.gains[:, None, None])

    def kernel(self) -> _native.Kernel:
        return _native.dense_kernel(self.matrix, self.gains, self.sizes.period)

    def dense(self) -> "Dense":
        return self


class Factored(NamedTuple):
    """Hᴴ·W: a matrix with K rows for each time rather than M, then the matched filters."""

    gains: np.ndarray  # (K,)
    taps: np.ndarray  # (K, M, L)
    weights: np.ndarray  # (Br, K, K, B)

    @property
    def sizes(self) -> Sizes:
        period, users, _, block_len = self.weights.shape
        return Sizes(users, self.taps.shape[1], block_len, period - self.taps.shape[2] + 1, period)

    @property
    def cost(self) -> int:
        return self.weights.size + self.sizes.filter_cost

    def apply(self, symbols: np.ndarray) -> np.ndarray:
        scaled = (symbols * self.gains[:, None, None]).reshape(-1, symbols.shape[2])
        return _radiate(self, self.weights.reshape(-1, len(scaled)) @ scaled)

    def kernel(self) -> _native.Kernel:
        return _native.factored_kernel(_channel(self), self.weights, self.gains)

    def dense(self) -> Dense:
        sizes = _sizes_if_dense_fits(self)
        sent = _radiate(self, self.weights.reshape(sizes.period * sizes.users, -1))
        return _dense(self.gains, sent, sizes)


class Banded(NamedTuple):
    """Aᴴ(A·Aᴴ + loading)⁻¹, where A is the rows of H in the users' windows, as a banded solve.

    With an empty `loading` it is Aᴴ alone. The cost of a sample does not depend on B.
    """

    gains: np.ndarray  # (K,)
    taps: np.ndarray  # (K, M, L)
    windows: np.ndarray  # (K,)
    loading: np.ndarray  # (K,) or (0,)
    lengths: np.ndarray  # (2,) B and Bt

    @property
    def sizes(self) -> Sizes:
        users, antennas, taps_len = self.taps.shape
        block_len, sent_len = self.lengths.tolist()
        return Sizes(users, antennas, block_len, sent_len, sent_len + taps_len - 1)

    @property
    def cost(self) -> int:
        users, _, taps_len = self.taps.shape
        rows = len(self.loading) * (self.sizes.block_len + int(np.ptp(self.windows)))
        return 2 * rows * (users * taps_len + 2 * _PANEL) + self.sizes.filter_cost

    def apply(self, symbols: np.ndarray) -> np.ndarray:
        sizes = self.sizes
        weights = place_in_windows(symbols * self.gains[:, None, None], self.windows, sizes.period)
        if len(self.loading):
            channel = _native.CorrelatedChannel(_channel(self))
            factor = _native.BandedCholesky(channel, self.windows, sizes.block_len, self.loading)
            weights = factor.solve(weights)
        return _radiate(self, weights)

    def kernel(self) -> _native.Kernel:
        solve = len(self.loading) > 0
        loading = self.loading if solve else np.zeros(len(self.gains))
        block_len = self.sizes.block_len
        return _native.banded_kernel(
            _channel(self), self.windows, block_len, loading, solve, self.gains
        )

    def dense(self) -> Dense:
        sizes = _sizes_if_dense_fits(self)
        identity = np.eye(sizes.users * sizes.block_len).reshape(sizes.users, sizes.block_len, -1)
        return _dense(np.ones(sizes.users), self.apply(identity), sizes)


Form = Dense | Factored | Banded


def place_in_windows(symbols: np.ndarray, windows: np.ndarray, period: int) -> np.ndarray:
    """Spread symbols (K, B, n) over the rows of H, ordered by time: (Br·K, n)."""
    users, block_len, count = symbols.shape
    rows = np.zeros((period, users, count), complex)
    for user, first in enumerate(windows):
        rows[first : first + block_len, user] = symbols[user]
    return rows.reshape(-1, count)


def probe_symbols(users: int, block_len: int) -> np.ndarray:
    """A few blocks of QPSK, (K, B, n), always the same, for testing a precoder."""
    return _native.probe_symbols(users * block_len).reshape(users, block_len, -1)


def _channel(form: Factored | Banded) -> _native.Channel:
    return _native.Channel(form.taps, form.sizes.sent_len)


def _radiate(form: Factored | Banded, weights: np.ndarray) -> np.ndarray:
    return by_antenna(_channel(form).radiate(weights), form.taps.shape[1])


def _sizes_if_dense_fits(form: Form) -> Sizes:
    sizes = form.sizes
    rows = sizes.antennas * sizes.sent_len
    check_dense_size("the dense precoder", rows, sizes.users * sizes.block_len)
    return sizes


def _dense(gains: np.ndarray, sent: np.ndarray, sizes: Sizes) -> Dense:
    matrix = sent.reshape(sizes.antennas, sizes.sent_len, sizes.users, sizes.block_len)
    return Dense(gains, matrix, np.array([sizes.period]))
