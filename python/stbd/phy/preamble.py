"""The preamble, which shows where a frame starts and how far off the carrier is.

It repeats every 16 symbols in its first half, and repeats negated in its second. Detection looks
for that change of sign, which DC and tones lack. It shows the carrier offset up to a multiple of
1/16 of the symbol rate.
"""

import numpy as np

from .._native import Detection, detect_preamble
from .layout import PREAMBLE_PERIOD, Layout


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


def detect(symbols: np.ndarray, layout: Layout) -> Detection | None:
    """Find the first preamble that begins before the last two preambles' lengths of `symbols`."""
    return detect_preamble(symbols, layout.preamble_half, layout.head.threshold)
