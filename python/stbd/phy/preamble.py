"""The preamble, which shows where a frame starts and how far off the carrier is.

It repeats every 16 symbols in its first half, and repeats negated in its second. Detection looks
for that change of sign, which DC and tones lack. Carrier offsets up to ±1/32 of the symbol rate
are told apart.
"""

from typing import NamedTuple

import numpy as np

from .layout import PREAMBLE_PERIOD, Layout

# On a preamble the metric is SNR/(1 + SNR). On noise or data it is about 0.07.
THRESHOLD = 0.25


class Detection(NamedTuple):
    start: int
    """In symbols, to within about 16."""
    frequency: float
    """Radians per symbol."""
    metric: float


def preamble(layout: Layout) -> np.ndarray:
    """(M, 2·half) of unit total power. Antennas take separate tones, so they cannot cancel."""
    tones = np.arange(PREAMBLE_PERIOD)
    groups = min(layout.antennas, PREAMBLE_PERIOD)
    owners = np.equal.outer(np.arange(layout.antennas) % groups, tones % groups)
    chirp = np.exp(1j * np.pi * tones**2 / PREAMBLE_PERIOD)
    period = np.fft.ifft(chirp * owners / np.sqrt(owners.sum(axis=0)), norm="ortho")
    repeats = layout.preamble_half // PREAMBLE_PERIOD
    signs = [1] * repeats + [(-1) ** (n + 1) for n in range(repeats)]
    return np.concatenate([sign * period for sign in signs], axis=1)


def detect(symbols: np.ndarray, half: int, starts: int) -> Detection | None:
    """Find the first preamble that begins in symbols[:starts], given 4·half symbols more."""
    symbols = symbols.astype(complex)
    pairs = half - PREAMBLE_PERIOD
    likeness = _window_sums(symbols[PREAMBLE_PERIOD:] * symbols[:-PREAMBLE_PERIOD].conj(), pairs)
    energy = _window_sums(symbols.real**2 + symbols.imag**2, half) * (pairs / half)
    contrast = likeness[:-half] - likeness[half:]
    # The floor keeps the rounding of the running sums from passing for a signal after silence.
    floor = 1e-9 * energy.max() + 1e-300
    metric = np.abs(contrast) / (2 * np.maximum(energy[:-half], energy[half:]) + floor)

    first = int(np.argmax(metric > THRESHOLD))
    if first >= starts or not metric[first] > THRESHOLD:
        return None
    start = first + int(np.argmax(metric[first : first + 2 * half]))
    frequency = np.angle(contrast[start]) / PREAMBLE_PERIOD
    return Detection(start, _refine(symbols[start:], half, frequency), float(metric[start]))


def _window_sums(values: np.ndarray, length: int) -> np.ndarray:
    totals = np.concatenate([[0], np.cumsum(values)])
    return totals[length:] - totals[:-length]


def _refine(symbols: np.ndarray, half: int, frequency: float) -> float:
    """Measure again over four periods, after which both halves repeat unchanged."""
    lag = 4 * PREAMBLE_PERIOD
    halves = symbols[: 2 * half].reshape(2, half)[:, PREAMBLE_PERIOD:]
    turn = np.vdot(halves[:, :-lag], halves[:, lag:])
    return float(frequency + np.angle(turn * np.exp(-1j * frequency * lag)) / lag)
