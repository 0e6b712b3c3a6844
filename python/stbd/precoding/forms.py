"""The six ways to write a precoder down, each with a kernel that applies it.

Every form maps symbols (K, B, n), each user's times its entry in `gains`, to samples (M, Bt, n).
In the linear ones, `apply` does so in double precision, and `cost` counts the kernel's complex
products in one block. cgemm runs near the CPU's peak, so the kernels win by doing less:

    Dense       M·Bt·K·B                           any method
    Factored    K²·Br·B + M·Bt·K·L                 trbd, ebd, jpbd
    Inverse     K·Br·B + 2·K²·Br·L + M·Bt·K·L      the same, with many users
    Banded      2·K²·Br·L + M·Bt·K·L               stzf, stmmse; tr omits the solve
    Shaped      the same with L + F − 1 for L      regularised trbd and ebd, and a link's jpbd
    Successive  the same as Banded                 stthp
"""

from collections.abc import Iterator
from typing import NamedTuple, TypeAlias

import numpy as np

from .. import _native
from .system import by_antenna, check_dense_size

Factor: TypeAlias = _native.BandedCholesky | _native.SingleFactor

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
    def band(self) -> int:
        """K·L."""
        return self.users * (self.period - self.sent_len + 1)

    @property
    def filter_cost(self) -> int:
        return (self.antennas + -self.antennas % _PANEL) * self.sent_len * self.band

    def solve_cost(self, times: int) -> int:
        """Of two triangular solves on every user's rows at this many times."""
        return 2 * times * self.users * (self.band + 2 * _PANEL)

    @property
    def inverse_cost(self) -> int:
        mixing = self.users * self.period * self.block_len
        return mixing + self.solve_cost(self.period) + self.filter_cost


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


class Inverse(NamedTuple):
    """H⁺ applied to what each user is to hear: K small matrices, a banded solve, then the filters.

    It serves precoders that leave no IUI at all, and beats Factored when there are many users.
    """

    gains: np.ndarray  # (K,)
    taps: np.ndarray  # (K, M, L)
    responses: np.ndarray  # (K, Br, B) H_k P_k
    loading: np.ndarray  # (K,) on the diagonal of H·Hᴴ

    @classmethod
    def of(cls, form: Factored) -> "Inverse":
        users, _, block_len, _, period = form.sizes
        channel = _native.CorrelatedChannel(_channel(form))
        responses = channel.own_responses(form.weights.reshape(period * users, -1))
        return cls(
            form.gains, form.taps, responses.reshape(users, period, block_len), np.zeros(users)
        )

    @property
    def sizes(self) -> Sizes:
        users, period, block_len = self.responses.shape
        return Sizes(users, self.taps.shape[1], block_len, period - self.taps.shape[2] + 1, period)

    @property
    def cost(self) -> int:
        return self.sizes.inverse_cost

    def apply(self, symbols: np.ndarray) -> np.ndarray:
        heard = self.responses @ (symbols * self.gains[:, None, None])
        rows = place_in_windows(heard, np.zeros(len(heard), int), heard.shape[1])
        return _radiate(self, self.factor().solve(rows))

    def factor(self) -> _native.BandedCholesky:
        return _factor(self, np.zeros(len(self.gains), int), self.sizes.period)

    def kernel(self, factor: Factor | None = None) -> _native.Kernel:
        factor, period = _single(factor or self.factor()), self.sizes.period
        return _native.inverse_kernel(_channel(self), self.responses, factor, self.gains, period)

    def dense(self) -> Dense:
        return _dense_by_applying(self)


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
        sizes = self.sizes
        return sizes.solve_cost(sizes.period if len(self.loading) else 0) + sizes.filter_cost

    def apply(self, symbols: np.ndarray) -> np.ndarray:
        sizes = self.sizes
        weights = place_in_windows(symbols * self.gains[:, None, None], self.windows, sizes.period)
        factor = self.factor()
        return _radiate(self, factor.solve(weights) if factor else weights)

    def factor(self) -> _native.BandedCholesky | None:
        return _factor(self, self.windows, self.sizes.block_len) if len(self.loading) else None

    def single_factor(self) -> _native.SingleFactor:
        """Made in single precision. Raises IllConditioned where that clearly fails."""
        return _native.SingleFactor(_channel(self), self.windows, self.lengths[0], self.loading)

    def kernel(self, factor: Factor | None = None, slack: float = 0.0) -> _native.Kernel:
        """With a `slack`, a factor that is not given is made in single precision if it can be."""
        return _native.banded_kernel(*self, None, _single(factor), slack)

    def dense(self) -> Dense:
        return _dense_by_applying(self)


class Shaped(NamedTuple):
    """Banded, on the channel as each user hears it through a short FIR filter of its own.

    In a window of W filtered samples, a user is to hear its `targets` times its symbols. With
    empty `targets` it is to hear the symbols themselves, and W = B.
    """

    gains: np.ndarray  # (K,)
    taps: np.ndarray  # (K, M, L)
    windows: np.ndarray  # (K,) counted from where the filter's middle tap meets the first sample
    loading: np.ndarray  # (K,)
    lengths: np.ndarray  # (2,) B and Bt
    filters: np.ndarray  # (K, F) with F odd
    targets: np.ndarray  # (K, W, B) or (K, 0, B)

    @property
    def sizes(self) -> Sizes:
        return Banded(*self[:5]).sizes

    @property
    def cost(self) -> int:
        return self.targets.size + self.filtered.cost

    @property
    def filtered(self) -> Banded:
        """The solve that follows the targets: on the filtered taps, with blocks of W."""
        lengths = np.array([self.targets.shape[1] or self.lengths[0], self.lengths[1]])
        taps, reach = _native.convolved(self.taps, self.filters), self.filters.shape[1] // 2
        return Banded(self.gains, taps, self.windows + reach, self.loading, lengths)

    def responses(self, filtered: Banded) -> np.ndarray:
        """The targets in their windows, (K, Br + F − 1, B)."""
        users, span, block_len = self.targets.shape
        placed = np.zeros((users, filtered.sizes.period, block_len), self.targets.dtype)
        for user, first in enumerate(filtered.windows):
            placed[user, first : first + span] = self.targets[user]
        return placed

    def apply(self, symbols: np.ndarray) -> np.ndarray:
        return self.filtered.apply(self.targets @ symbols if self.targets.size else symbols)

    def kernel(self, factor: Factor | None = None, slack: float = 0.0) -> _native.Kernel:
        """`factor` and `slack` are those of `filtered`."""
        if not self.targets.size:
            return _native.banded_kernel(*self[:6], _single(factor), slack)
        filtered = self.filtered
        rest = _single(factor or filtered.factor()), self.gains, self.sizes.period
        return _native.inverse_kernel(_channel(filtered), self.responses(filtered), *rest)

    def dense(self) -> Dense:
        return _dense_by_applying(self)


class Successive(NamedTuple):
    """Banded, with a modulo inside the forward substitution: Tomlinson-Harashima precoding.

    A user hears its gain times its symbols, each moved by whole multiples of its `modulo`.
    """

    gains: np.ndarray  # (K,)
    taps: np.ndarray  # (K, M, L)
    windows: np.ndarray  # (K,)
    loading: np.ndarray  # (K,)
    lengths: np.ndarray  # (2,) B and Bt
    order: np.ndarray  # (K,) the users, as they are precoded within one time
    modulo: np.ndarray  # (K,) the period on each axis

    @property
    def sizes(self) -> Sizes:
        return Banded(*self[:5]).sizes

    @property
    def in_order(self) -> Banded:
        """The same without the modulo, and with the users in the order of precoding."""
        by_user = self.gains, self.taps, self.windows, self.loading
        gains, taps, windows, loading = (each[self.order] for each in by_user)
        return Banded(gains, taps, windows, loading, self.lengths)

    def kernel(self, factor: _native.BandedCholesky | None = None) -> _native.Kernel:
        """`factor` is that of `in_order`."""
        linear = self.in_order
        solve = linear.windows, self.lengths[0], factor or linear.factor()
        return _native.successive_kernel(
            _channel(linear), *solve, self.order, self.gains, self.modulo
        )

    def dense(self) -> Dense:
        """The linear part, which follows the modulo."""
        sizes, linear = _sizes_if_dense_fits(self), self.in_order
        identity = np.eye(sizes.users * sizes.block_len).reshape(sizes.users, sizes.block_len, -1)
        rows = place_in_windows(identity[self.order], linear.windows, sizes.period)
        weights = _factor(linear, linear.windows, sizes.block_len).feed_forward(rows)
        return _dense(self.gains, _radiate(linear, weights), sizes)


Solving = Inverse | Banded | Shaped | Successive
Filtered = Factored | Inverse | Banded | Shaped
Linear = Dense | Filtered
Form = Linear | Successive


def shortcuts(form: Linear) -> Iterator[Linear]:
    """The forms of this precoder that do less work than its dense matrix, cheapest first."""
    sizes = form.sizes
    # Inverse takes longer to build, so it must win clearly.
    if isinstance(form, Factored) and sizes.inverse_cost < 0.85 * min(form.cost, sizes.dense_cost):
        yield Inverse.of(form)
    if form.cost < sizes.dense_cost:
        yield form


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


def _channel(form: Filtered) -> _native.Channel:
    sent_len = form.lengths[1] if isinstance(form, Banded) else form.sizes.sent_len
    return _native.Channel(form.taps, sent_len)


def _factor(form: Inverse | Banded, firsts: np.ndarray, count: int) -> _native.BandedCholesky:
    channel = _native.CorrelatedChannel(_channel(form))
    return _native.BandedCholesky(channel, firsts, count, form.loading)


def _single(factor: Factor | None) -> _native.SingleFactor | None:
    return _native.SingleFactor(factor) if isinstance(factor, _native.BandedCholesky) else factor


def _radiate(form: Filtered, weights: np.ndarray) -> np.ndarray:
    return by_antenna(_channel(form).radiate(weights), form.taps.shape[1])


def _sizes_if_dense_fits(form: Form) -> Sizes:
    sizes = form.sizes
    rows = sizes.antennas * sizes.sent_len
    check_dense_size("the dense precoder", rows, sizes.users * sizes.block_len)
    return sizes


def _dense_by_applying(form: Filtered) -> Dense:
    sizes = _sizes_if_dense_fits(form)
    identity = np.eye(sizes.users * sizes.block_len).reshape(sizes.users, sizes.block_len, -1)
    return _dense(np.ones(sizes.users), form.apply(identity), sizes)


def _dense(gains: np.ndarray, sent: np.ndarray, sizes: Sizes) -> Dense:
    matrix = sent.reshape(sizes.antennas, sizes.sent_len, sizes.users, sizes.block_len)
    return Dense(gains, matrix, np.array([sizes.period]))
