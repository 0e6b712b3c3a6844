"""How a frame's head reaches every user without CSI: CP-OFDM from all antennas.

Each antenna turns each subcarrier by a pseudo-random phase. So no user lies in a null of them all,
and one that is cabled to a single antenna hears every subcarrier.
"""

from typing import NamedTuple

import numpy as np

from .. import _dsp
from .coding import Codec, Codecs
from .layout import Layout
from .mcs import threshold_db
from .sequences import random_bytes, random_qpsk

# Bits per symbol and code rate. Unprecoded subcarriers fade, so no rate is above 1/2.
LEVELS = [(1, 1 / 8), (1, 1 / 4), (1, 1 / 2), (2, 1 / 2), (4, 1 / 2), (6, 1 / 2), (8, 1 / 2)]
_FADING_MARGIN_DB = 3.5
_NEEDED_DB = [threshold_db(*level) + _FADING_MARGIN_DB for level in LEVELS]
_PILOT_SPACING = 17


class Format(NamedTuple):
    byte_count: int
    ofdm_symbols: int
    bits_per_symbol: int


class Broadcast:
    def __init__(self, layout: Layout) -> None:
        self._layout = layout
        bins = np.arange(layout.subcarriers)
        phases = random_bytes("antennas", layout.antennas * len(bins)).reshape(-1, len(bins))
        self._weights = np.exp(2j * np.pi * phases / 256) / np.sqrt(layout.antennas)
        self._pilot_bins = bins[::_PILOT_SPACING]
        self._data_bins = np.setdiff1d(bins, self._pilot_bins)
        self._pilots = random_qpsk("broadcast", len(self._pilot_bins))
        self._steering = np.exp(-2j * np.pi * np.outer(bins, np.arange(layout.taps)) / len(bins))
        self._codecs = Codecs("broadcast")

    def format(self, level: int, ofdm_symbols: int) -> Format:
        bits, rate = LEVELS[level]
        byte_count = int(ofdm_symbols * len(self._data_bins) * bits * rate) // 8 - 1
        return Format(byte_count, ofdm_symbols, bits)

    def symbols_for(self, level: int, byte_count: int) -> int:
        """The fewest OFDM symbols that hold `byte_count` bytes."""
        bits, rate = LEVELS[level]
        return int(np.ceil(8 * (byte_count + 1) / (len(self._data_bins) * bits * rate)))

    def level_for(self, taps: np.ndarray, noise_power: float, margin_db: float = 0.0) -> int:
        """The fastest level that a user with `taps` (M, L) decodes."""
        snr = np.abs(self.gains(taps)) ** 2 / noise_power
        even_snr = np.expm1(np.log1p(snr).mean())
        usable = 10 * np.log10(even_snr + 1e-9) - margin_db
        return max(int(np.searchsorted(_NEEDED_DB, usable)) - 1, 0)

    def gains(self, taps: np.ndarray) -> np.ndarray:
        """Map `taps` (M, L) to the gain of each subcarrier."""
        return (taps @ self._steering.T * self._weights).sum(axis=0)

    def grid(self, data: bytes, form: Format) -> np.ndarray:
        """Map bytes to (OFDM symbols, subcarriers)."""
        grid = np.empty((form.ofdm_symbols, self._layout.subcarriers), np.complex64)
        grid[:, self._pilot_bins] = self._pilots
        coded = self._codec(form).encode(np.frombuffer(data, np.uint8))
        grid[:, self._data_bins] = coded.reshape(form.ofdm_symbols, -1)
        return grid

    def modulate(self, grid: np.ndarray) -> np.ndarray:
        """Map a grid to (M, OFDM symbols · period) of unit total power."""
        spread = self._weights[:, None] * grid
        return self._layout.extend(np.fft.ifft(spread, norm="ortho")).reshape(len(spread), -1)

    def demodulate(self, heard: np.ndarray) -> np.ndarray:
        """Map whole periods of received symbols to a grid, not yet equalised."""
        start, size = self._layout.cyclic_prefix, self._layout.subcarriers
        periods = heard.reshape(-1, self._layout.ofdm_period)
        return np.fft.fft(periods[:, start : start + size], norm="ortho")

    def decode(self, grid: np.ndarray, gains: np.ndarray, form: Format) -> bytes:
        """The likeliest bytes. Each OFDM symbol takes its phase from its own pilots."""
        symbols, powers = _dsp.equalise_subcarriers(grid, gains, self._pilots, _PILOT_SPACING)
        return self._codec(form).decode(symbols, powers).tobytes()

    def _codec(self, form: Format) -> Codec:
        symbol_count = form.ofdm_symbols * len(self._data_bins)
        return self._codecs(form.byte_count, symbol_count, form.bits_per_symbol)
