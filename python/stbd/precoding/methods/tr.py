"""Time reversal: each antenna's filter is its conjugated, reversed impulse response."""

import numpy as np

from ..forms import Banded
from ..gains import Gains
from ..system import System
from .method import Method, Solution, kept_rows


def solve(system: System) -> Solution:
    """Each E_kj is Toeplitz, so the gains follow from the taps' cross-correlations."""
    users, block_len, size = system.users, system.block_len, 2 * system.taps_len - 1
    spectra = np.fft.fft(system.taps, size).transpose(2, 0, 1)
    correlations = np.fft.ifft(spectra @ spectra.conj().transpose(0, 2, 1), axis=0)
    np.fill_diagonal(correlations[0], 0)  # the desired signal, which is 1
    lags = np.minimum(np.arange(size), size - np.arange(size))
    leaks = np.tensordot(np.maximum(1 - lags / block_len, 0), abs(correlations) ** 2, 1)

    ones = np.ones(users)
    gains = Gains.from_leaks(ones, leaks, ones / np.sqrt(block_len), block_len)
    windows = [system.centred_window] * users
    lengths = np.array([block_len, system.sent_len])
    form = Banded(gains.amplitude, system.taps, np.array(windows), np.empty(0), lengths)
    return Solution(form, gains, windows)


def literal(system: System) -> Solution:
    """With L_p = L, the reversed filters' matrix is the adjoint of the centred rows of H_k."""
    windows = [system.centred_window] * system.users
    rows = kept_rows(system, windows).reshape(system.users, system.block_len, -1)
    return Solution.measured(system, rows.conj().transpose(0, 2, 1), windows)


METHOD = Method(solve, literal, reverses_time=True)
