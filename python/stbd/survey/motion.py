"""How channels change between soundings: users that move, and antennas that drift apart.

Each report has a phase of its own, and a timing of its own after a new epoch. Both are common to a
user's antennas, and are fitted and taken out here. Taps are (..., M, L), over the noise amplitude.
"""

import math
from typing import NamedTuple

import numpy as np

from .spectrum import FLAT_EDGE

_LAGS = (1, 4, 16, 64)  # soundings
_LONGEST_DRIFT_LAG = 16  # A slower drift is followed by the link, whose CSI is some 4 frames old.
_PAIRS = 12
_GRID = 4  # delays that are tried in each symbol
# Antennas drift if their phases' changes cost this share of the power, and explain all but a tenth.
_LEAST_DRIFT, _UNEXPLAINED = 0.01, 0.1
_SMALL_CHANGE = 0.1  # up to which Clarke's correlation is a parabola
_CLEAR_OF_NOISE = 0.15  # of the estimates' own error, which is known about this well


class Motion(NamedTuple):
    doppler: np.ndarray
    """(K,) Hz: the maximum shift of Clarke's spectrum that changes as fast. 0 if none shows."""
    drift: np.ndarray | None
    """(M,) Hz by which each antenna turns against the first, if they drift apart."""


def _spectra(taps: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Radians a symbol, and the response there. Only in the flat band is a delay just a phase."""
    where = np.fft.fftfreq(max(2 * taps.shape[-1], 8), 1)
    flat = np.abs(where) <= FLAT_EDGE
    return 2 * np.pi * where[flat], np.fft.fft(taps, len(where))[..., flat]


def _delays(cross: np.ndarray, turns: np.ndarray, reach: int) -> np.ndarray:
    """(...,) symbols at which `cross` (..., M, F) adds up best, whatever each antenna's phase."""
    grid = np.arange(-reach * _GRID, reach * _GRID + 1) / _GRID
    delays = grid[np.abs(cross @ np.exp(1j * np.outer(turns, grid))).sum(axis=-2).argmax(axis=-1)]
    for _ in range(2):  # Newton's method
        turned = cross * np.exp(1j * turns * delays[..., None, None])
        turned *= np.exp(-1j * np.angle(turned.sum(axis=-1, keepdims=True)))
        weights = np.abs(turned) + 1e-300
        centred = turns - np.sum(weights * turns, -1, keepdims=True) / weights.sum(
            -1, keepdims=True
        )
        slope = np.sum(centred * turned.imag, axis=(-2, -1))
        delays = delays - slope / (np.sum(weights * centred**2, axis=(-2, -1)) + 1e-300)
    return delays


def _matches(before: np.ndarray, after: np.ndarray, timed: bool) -> tuple[np.ndarray, ...]:
    """Each antenna's correlation (..., M), the power that a perfect one sums to, and the delay."""
    (turns, old), (_, new) = _spectra(before), _spectra(after)
    cross, delays = new * old.conj(), np.zeros(before.shape[:-2])
    if timed:
        delays = _delays(cross, turns, before.shape[-1] // 2)
    powers = [np.mean(np.abs(each) ** 2, axis=-1).sum(axis=-1) for each in (old, new)]
    matches = np.mean(cross * np.exp(1j * turns * delays[..., None, None]), axis=-1)
    return matches, np.sqrt(powers[0] * powers[1]) + 1e-300, delays


def measure_motion(times: np.ndarray, taps: np.ndarray, error: float, timed: bool) -> Motion:
    """`times` (T,) seconds, and `taps` (T, K, M, L) with noise of energy `error` in each (M, L).

    `timed` says that the timing can vary, which it cannot at 1 sample a symbol.
    """
    changes = [_change(times, taps, error, timed, lag) for lag in _LAGS if 2 * lag <= len(times)]
    drift = next((each.drift for each in changes if each.drift is not None), None)
    doppler, settled = np.zeros(taps.shape[1]), np.zeros(taps.shape[1], bool)
    for change in changes:
        moved = change.plain if drift is None else change.beyond_phases
        shows = ~settled & (moved > change.uncertainty)
        # J0(2π·f·t)² is about 1 − 2·(π·f·t)².
        doppler[shows] = np.sqrt(moved[shows] / 2) / (math.pi * change.seconds)
        settled |= shows & (moved > _SMALL_CHANGE / 4)
    return Motion(doppler, drift)


class _Change(NamedTuple):
    """Over `seconds`. Each array is (K,): a share of the power that is no longer correlated."""

    seconds: float
    plain: np.ndarray
    beyond_phases: np.ndarray
    """Once each antenna has been turned back."""
    uncertainty: np.ndarray
    drift: np.ndarray | None


def _change(times: np.ndarray, taps: np.ndarray, error: float, timed: bool, lag: int) -> _Change:
    first = np.unique(np.linspace(0, len(times) - lag - 1, _PAIRS).astype(int))
    matches, powers, _ = _matches(taps[first], taps[first + lag], timed)
    matches /= powers[..., None]
    seconds, noise = times[first + lag] - times[first], 2 * np.mean(error / powers, axis=0)
    phases, drift = _antenna_phases(matches), None
    losses = [
        1 - np.abs(each.sum(axis=-1)) ** 2 for each in (matches, matches * phases.conj()[:, None])
    ]
    plain, beyond = np.mean(losses, axis=1) - noise
    unexplained = np.mean(beyond - _CLEAR_OF_NOISE * noise)
    least = max(_LEAST_DRIFT, np.mean(noise) / 2, unexplained / _UNEXPLAINED)
    # One jump of phase is no drift, and the median leaves it out.
    if np.median(np.mean(losses[0] - losses[1], axis=1)) > least and lag <= _LONGEST_DRIFT_LAG:
        strengths = np.abs(matches).mean(axis=(0, 1))
        heard = strengths > strengths.max() / 100  # A dead antenna's phase is noise.
        turn = np.angle(phases * phases[:, heard][:, :1].conj()) / (2 * np.pi * seconds[:, None])
        drift = np.sqrt(np.mean(turn**2, axis=0)) * heard
    return _Change(np.sqrt(np.mean(seconds**2)), plain, beyond, _CLEAR_OF_NOISE * noise, drift)


def _antenna_phases(matches: np.ndarray) -> np.ndarray:
    """(T, M) of modulus 1: the turn of each antenna that fits all users of `matches` (T, K, M)."""
    # Each user's own phase drops out of this product, whose leading eigenvector has the antennas'.
    leading = np.linalg.svd(matches, full_matrices=False)[2][:, 0]
    return np.exp(1j * np.angle(leading))


def aligned(taps: np.ndarray, epochs: np.ndarray, timed: bool) -> np.ndarray:
    """One user's `taps` (T, M, L), each brought to the phase and timing of the one before."""
    taps, length = taps.copy(), taps.shape[-1]
    turns = 2 * np.pi * np.fft.fftfreq(2 * length, 1)
    starts = [*np.flatnonzero(np.diff(epochs)) + 1] if timed else []
    for start, stop in zip(starts, [*starts[1:], len(taps)], strict=False):
        delay = _matches(taps[start - 1], taps[start], timed)[2]
        spectra = np.fft.fft(taps[start:stop], len(turns)) * np.exp(1j * turns * delay)
        taps[start:stop] = np.fft.ifft(spectra)[..., :length]
    steps = np.angle(np.sum(taps[1:] * taps[:-1].conj(), axis=(1, 2)))
    taps[1:] *= np.exp(-1j * np.cumsum(steps))[:, None, None]
    return taps
