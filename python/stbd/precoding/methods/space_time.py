"""Space-time zero forcing and MMSE, for receivers that only drop samples.

Only the B samples that a user keeps need clearing. With A the kept rows of every H_k, the precoder
is Aᴴ(A·Aᴴ + Λ)⁻¹, where the loading Λ is 0 for `stzf` and K·B·η_k/P_max for `stmmse`.
"""

from collections.abc import Callable
from contextlib import suppress

import numpy as np

from ... import _native
from ...errors import BadInput
from ..forms import Banded, place_in_windows, probe_symbols
from ..gains import Gains
from ..null_spaces import IllConditioned
from ..system import System
from .method import Method, Solution, kept_rows
from .windows import choose_windows

_MAX_RESIDUAL = 1e-9


def _banded(system: System, windows: list[int], loading: np.ndarray) -> Solution:
    """With Z = (A·Aᴴ + Λ)⁻¹, the users hear I − ΛZ, and the energy sent is that of Z − ZΛZ."""
    block_len, firsts = system.block_len, np.array(windows)
    factor = _native.BandedCholesky(system.channel, windows, block_len, loading)

    symbols = place_in_windows(probe_symbols(system.users, block_len), firsts, system.period)
    weights = factor.solve(symbols)
    heard = system.channel.hear(system.channel.radiate(weights))
    residual = heard + np.tile(loading, system.period)[:, None] * weights - symbols
    if not abs(residual[symbols != 0]).max() < _MAX_RESIDUAL:
        raise IllConditioned("the banded solve left too large a residual")

    diagonal = factor.inverse_diagonal()[
        firsts + np.arange(block_len)[:, None], range(system.users)
    ]
    leakage = factor.inverse_leakage() if loading.any() else np.zeros((system.users,) * 2)
    direct = 1 - loading * diagonal
    energies = (diagonal * direct).sum(axis=0) - loading @ leakage
    scales = 1 / np.sqrt(energies)
    desired = (direct**2).sum(axis=0) / energies
    leaks = loading[:, None] ** 2 * leakage / energies
    gains = Gains.from_leaks(desired, leaks, direct.mean(axis=0) * scales, block_len)
    lengths = np.array([block_len, system.sent_len])
    return Solution(Banded(scales, system.taps, firsts, loading, lengths), gains, windows)


def _by_svd(system: System, windows: list[int], loading: np.ndarray) -> Solution:
    """The precoder is the top of the pseudoinverse of [A, √Λ]."""
    rows = kept_rows(system, windows)
    loaded = np.hstack([rows, np.diag(np.repeat(np.sqrt(loading), system.block_len))])
    left, values, right = np.linalg.svd(loaded, full_matrices=False)
    usable = values > 1e-12
    if not (usable.all() or loading.any()):
        raise BadInput(
            "stzf cannot clear every kept sample on this channel: its users are too alike, or it "
            "has too deep a null; serve fewer users, add redundancy, or use stmmse"
        )
    inverse = (left[:, usable] / values[usable]) @ right[usable, : rows.shape[1]]
    precoders = inverse.conj().reshape(system.users, system.block_len, -1).transpose(0, 2, 1)
    return Solution.measured(system, precoders, windows)


def _method(loading_for: Callable[[System], np.ndarray], depends_on_snr: bool) -> Method:
    def solve(system: System) -> Solution:
        loading = loading_for(system)
        windows = choose_windows(system, loading)
        with suppress(IllConditioned):
            return _banded(system, windows, loading)
        return _by_svd(system, windows, loading)

    def literal(system: System) -> Solution:
        loading = loading_for(system)
        return _by_svd(system, choose_windows(system, loading), loading)

    return Method(solve, literal, depends_on_snr=depends_on_snr, tracking="windows")


ZERO_FORCING = _method(lambda system: np.zeros(system.users), depends_on_snr=False)
MMSE = _method(lambda system: system.mmse_loading, depends_on_snr=True)
