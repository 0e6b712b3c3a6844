"""Spectra, and the leakage that they show. Frequencies are in symbol rates."""

import math

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ..phy.pulse import ROLLOFF
from .status import BINS_A_SYMBOL_RATE

FLAT_EDGE, BAND_EDGE = (1 - ROLLOFF) / 2, (1 + ROLLOFF) / 2
_KAISER_BETA = 9.0  # Sidelobes of -66 dB, and a main lobe of 3 bins on each side.


def power_spectrum(samples: np.ndarray, sps: int) -> np.ndarray:
    """(64·sps,) by Welch's method, from the lowest frequency up. It sums to the mean power."""
    bins = BINS_A_SYMBOL_RATE * sps
    window = np.kaiser(bins, _KAISER_BETA)
    pieces = sliding_window_view(samples, bins)[:: bins // 4] * window
    power = np.mean(np.abs(np.fft.fft(pieces)) ** 2, axis=0)
    return np.fft.fftshift(power) / (bins * window @ window)


def frequencies(spectrum: np.ndarray) -> np.ndarray:
    return (np.arange(len(spectrum)) - len(spectrum) // 2) / BINS_A_SYMBOL_RATE


def adjacent_band(sps: int) -> tuple[float, float]:
    """As much as the samples show of the next link's flat band, when the two bands just touch.

    A radio's own filters fall off in the last tenth of the sample rate. Empty at 1 sample a symbol.
    """
    return 2 * BAND_EDGE - 0.5, min(2 * BAND_EDGE + 0.5, 0.45 * sps)


def leakage_db(spectrum: np.ndarray) -> float:
    """The power density in the worse adjacent band, over that in the signal's. Noise counts."""
    where, (low, high) = frequencies(spectrum), adjacent_band(len(spectrum) // BINS_A_SYMBOL_RATE)
    if high <= low:
        return math.nan
    sides = [spectrum[(low <= sign * where) & (sign * where <= high)].mean() for sign in (1, -1)]
    return 10 * math.log10(max(sides) / spectrum[np.abs(where) <= FLAT_EDGE].mean())
