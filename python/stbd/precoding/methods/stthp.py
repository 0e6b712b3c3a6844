"""Space-time MMSE Tomlinson-Harashima precoding, for receivers that drop samples and fold.

With `stmmse`'s A and Λ, factor A·Aᴴ + Λ = L·D·Lᴴ. The forward substitution folds each row to within
its user's period, which leaves symbols v that fill the period evenly and are uncorrelated. With g
the level at which each user hears, the weights are w = L⁻ᴴD⁻¹(g·v) and the antennas send Aᴴw. The
users hear Λw less than their folded symbols, and the energy sent is Σ g²|v|²/D − wᴴΛw.
"""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ... import _native
from ..forms import Successive
from ..gains import Gains
from ..kernels import Precoder
from ..modulo import DENSE_MODULO, fold, modulo_for
from ..system import System
from .method import Method, Solution, kept_rows
from .windows import choose_windows

_LEAST_LOADING = 1e-6  # keeps single precision safe
_PROBES = 64  # exact up to this block length, and to about 1% of the error beyond
_TRIAL_SYMBOLS, _FEWEST_TRIAL_BLOCKS = 8192, 16  # for each user
_NEARLY_DENSE = 1.01  # times DENSE_MODULO: from 64-QAM on


def loading_for(system: System) -> np.ndarray:
    return np.maximum(system.mmse_loading, _LEAST_LOADING)


def choose_order(system: System, windows: Sequence[int]) -> np.ndarray:
    """The order within one time that does best for the worst user.

    The product of the users' pivots is the same in any order, and a user's falls the later it
    comes. So the last place goes to whoever does best there, and so on backwards.
    """
    latest, end = max(windows), min(windows) + system.block_len
    if latest >= end:
        return np.arange(system.users)
    loading = loading_for(system)
    factor = _native.BandedCholesky(system.channel, windows, system.block_len, loading)
    inverse = np.linalg.inv(factor.diagonal_block((latest + end) // 2) / np.sqrt(loading))
    errors = inverse @ inverse.conj().T  # its diagonal has each user's if it came last
    order: list[int] = []
    for _ in range(system.users):
        left = (user for user in range(system.users) if user not in order)
        last = min(left, key=lambda user: round(math.log(errors[user, user].real), 9))
        errors = errors - np.outer(errors[:, last], errors[last]) / errors[last, last]
        order.insert(0, last)
    return np.array(order)


def arranged(
    system: System, windows: Sequence[int], order: np.ndarray, probes: int = _PROBES
) -> tuple[Solution, _native.BandedCholesky]:
    """The solution for given windows and order, and the factor that its kernel needs."""
    form = _form(system, windows, order)
    linear, block_len = form.in_order, system.block_len
    factor = linear.factor()
    table = np.array(_native.follow_successively(factor, linear.windows, block_len, probes))
    places = np.argsort(order)
    return _solution(form, table[places, 0], table[places, 1:].T[places]), factor


def calibrated(system: System, solution: Solution, powers: np.ndarray) -> Solution:
    """Correct the energy and the errors by a trial, where symbols may not fill their period.

    A sparse constellation that meets little interference is hardly folded at all.
    """
    form, gains = solution.form, solution.gains
    assert isinstance(form, Successive)
    if (abs(np.log(form.modulo / DENSE_MODULO)) < math.log(_NEARLY_DENSE)).all():
        return solution
    shares = powers / powers.sum()
    levels = form.gains * np.sqrt(shares)
    energy, errors = _trial(system, form._replace(gains=levels))
    expected = shares * gains.isi + gains.iui @ shares
    leaks = np.where(levels > 0, errors / np.maximum(expected, 1e-300), 1) / energy
    gains = replace(
        gains.amplified(np.full(system.users, energy**-0.5)),
        isi=gains.isi * leaks,
        iui=gains.iui * leaks[:, None],
    )
    return solution._replace(form=form._replace(gains=gains.amplitude), gains=gains)


def _trial(system: System, form: Successive) -> tuple[float, np.ndarray]:
    """For one block, on average: the energy sent, and that of each user's error."""
    blocks = max(_TRIAL_SYMBOLS // system.block_len, _FEWEST_TRIAL_BLOCKS)
    rng = np.random.default_rng(0)
    symbols = np.array([_likely_symbols(p, blocks * system.block_len, rng) for p in form.modulo])
    sent = Precoder(form)(symbols).reshape(system.antennas, blocks, -1)[..., : system.sent_len]
    by_time = sent.transpose(2, 0, 1).reshape(-1, blocks).astype(complex)
    heard = system.channel.hear(by_time).reshape(system.period, system.users, blocks)
    errors = np.zeros(system.users)
    for user in np.flatnonzero(form.gains):
        level, kept = form.gains[user], heard[form.windows[user] :, user][: system.block_len]
        error = fold(kept.T.ravel() - level * symbols[user], level * form.modulo[user])
        errors[user] = np.vdot(error, error).real / blocks
    return np.vdot(by_time, by_time).real / blocks, errors


def _likely_symbols(modulo: float, count: int, rng: np.random.Generator) -> np.ndarray:
    """Of unit power, from the constellation whose period is nearest to `modulo`."""
    bits = min((1, 2, 4, 6, 8), key=lambda bits: abs(modulo_for(bits) - modulo))
    levels = 2 ** max(bits // 2, 1)
    real, imaginary = (rng.integers(levels, size=(2, count)) + 0.5) / levels - 0.5
    return modulo_for(bits) * (real + 1j * imaginary * (bits > 1))


def _form(system: System, windows: Sequence[int], order: np.ndarray) -> Successive:
    lengths = np.array([system.block_len, system.sent_len])
    sizes = np.array(windows), loading_for(system), lengths
    return Successive(np.ones(system.users), system.taps, *sizes, order, system.modulo)


def _solution(form: Successive, traces: np.ndarray, weights: np.ndarray) -> Solution:
    """For g·v of unit power: `traces` (K,) is Σ 1/D over each user's rows, and `weights` (K, K) the
    energy of w in one user's rows that comes from another's symbols.
    """
    block_len, loading = form.sizes.block_len, form.loading
    energies = np.maximum(traces - loading @ weights, 1e-12 * traces)
    # A period beyond BPSK's is seldom reached, so it says little about the power.
    folded_power = (np.minimum(form.modulo, modulo_for(1)) / DENSE_MODULO) ** 2
    levels = 1 / np.sqrt(energies * folded_power)
    leaks = loading[:, None] ** 2 * weights / energies
    gains = Gains.from_leaks(block_len * levels**2, leaks, levels, block_len)
    return Solution(form._replace(gains=levels), gains, form.windows.tolist())


def _solve(system: System) -> Solution:
    windows = choose_windows(system, loading_for(system), successive=True)
    return arranged(system, windows, choose_order(system, windows))[0]


def _literal(system: System) -> Solution:
    users, block_len = system.users, system.block_len
    windows = choose_windows(system, loading_for(system), successive=True)
    form = _form(system, windows, choose_order(system, windows))
    owners = np.repeat(np.arange(users), block_len)
    times = np.add.outer(windows, np.arange(block_len)).ravel()
    turns = np.lexsort((np.argsort(form.order)[owners], times))
    rows, owners = kept_rows(system, windows)[turns], owners[turns]
    lower = np.linalg.cholesky(rows @ rows.conj().T + np.diag(form.loading[owners]))
    pivots = lower.diagonal().real
    weights = abs(np.linalg.inv(lower).T / pivots) ** 2
    by_user = np.eye(users)[owners]
    return _solution(form, pivots**-2 @ by_user, by_user.T @ weights @ by_user)


METHOD = Method(_solve, _literal, depends_on_snr=True, folds=True, tracking="order")
