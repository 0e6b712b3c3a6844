"""How a frame's head reaches every user without CSI: CP-OFDM from all antennas.

Each antenna turns each subcarrier by a pseudo-random phase. So no user lies in a null of them all,
and one that is cabled to a single antenna hears every subcarrier.
"""

import math
from bisect import bisect_left
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from .. import _native
from .coding import Codec, Codecs, convolutional_codec
from .layout import CYCLIC_MARGIN, Layout
from .mcs import CONVOLUTIONAL
from .pulses import hit_symbols, usual_power
from .sequences import random_bytes, random_qpsk

_FADING_MARGIN_DB = 3.5
_BARE_DB = 2.0  # Gains from a header add up to 3 dB of noise, and a sounding's 0.5.
_PILOT_SPACING = 17
_BLANKED_NOISE = 0.15  # of the signal: about the most that the usual levels leave room for
_HIT = 1.7  # times the usual power, which shows a burst of interference


class Format(NamedTuple):
    byte_count: int
    ofdm_symbols: int
    bits_per_symbol: int


class Heard(NamedTuple):
    """Demodulated OFDM symbols."""

    data: np.ndarray
    """At unit gain."""
    powers: np.ndarray
    """Of one OFDM symbol's data subcarriers, or of each one's if they differ."""
    pilots: np.ndarray
    """For each OFDM symbol, the weighted mean of the sums of pilots that gave it its phase."""


class ControlChannel:
    def __init__(self, layout: Layout) -> None:
        size, self._period = layout.subcarriers, layout.ofdm_period
        phases = random_bytes("antennas", layout.antennas * size).reshape(-1, size)
        weights = np.exp(2j * np.pi * phases / 256) / np.sqrt(layout.antennas)
        pilots = random_qpsk("broadcast", math.ceil(size / _PILOT_SPACING))
        self._ofdm = _native.Ofdm(
            weights, pilots, _PILOT_SPACING, layout.cyclic_prefix, CYCLIC_MARGIN
        )
        self._data_len = size - len(pilots)
        self._data_bins = np.flatnonzero(np.arange(size) % _PILOT_SPACING)
        self._codecs = Codecs("broadcast", convolutional_codec)
        self._levels, self._reach = layout.head.levels, layout.head.pilot_reach
        self._needed_db = [
            CONVOLUTIONAL.threshold_db(*level) + _FADING_MARGIN_DB for level in self._levels
        ]

    def format(self, level: int, ofdm_symbols: int) -> Format:
        bits, rate = self._levels[level]
        byte_count = int(ofdm_symbols * self._data_len * bits * rate) // 8 - 1
        return Format(byte_count, ofdm_symbols, bits)

    def symbols_for(self, level: int, byte_count: int) -> int:
        """The fewest OFDM symbols that hold `byte_count` bytes."""
        bits, rate = self._levels[level]
        return math.ceil(8 * (byte_count + 1) / (self._data_len * bits * rate))

    def levels_for(self, users: Iterable[tuple[np.ndarray, float, float]]) -> tuple[int, int]:
        """The fastest level for all: each user's taps (M, L), noise power and margin in dB.

        Then the same in a bare frame, or -1 if none would serve there.
        """
        taps, noise_powers, margins_db = zip(*users, strict=True)
        powers = np.abs([self.gains(each) for each in taps]) ** 2
        rates = np.log1p(powers / np.array(noise_powers)[:, None]).mean(axis=1).tolist()
        usable_db = min(
            10 * math.log10(math.expm1(rate) + 1e-9) - margin_db
            for rate, margin_db in zip(rates, margins_db, strict=True)
        )
        level, bare = (bisect_left(self._needed_db, usable_db - db) - 1 for db in (0, _BARE_DB))
        return max(level, 0), bare

    def gains(self, taps: np.ndarray) -> np.ndarray:
        """Map `taps` (M, L) to the gain of each subcarrier."""
        return self._ofdm.gains(taps)

    def modulate(self, data: bytes, form: Format, out: np.ndarray) -> None:
        """Write the OFDM symbols, of unit total power, to the start of the M rows `out`."""
        self._ofdm.modulate(self._encode(data, form), out[:, : form.ofdm_symbols * self._period])

    def demodulate(self, symbols: np.ndarray, gains: np.ndarray) -> Heard:
        """Take whole periods of received symbols."""
        data, powers, own = self._ofdm.demodulate(symbols, gains)
        if not self._reach:
            return Heard(data, powers, own)
        window = np.full(2 * self._reach + 1, 1 / (2 * self._reach + 1))
        shared = np.convolve(own, window)[self._reach : -self._reach]
        data.reshape(len(own), -1)[:] *= np.exp(1j * np.angle(own * shared.conj()))[:, None]
        return Heard(data, powers, shared)

    def readings(
        self, symbols: np.ndarray, gains: np.ndarray, usual: np.ndarray
    ) -> Iterator[Heard]:
        """`symbols` demodulated as they are, and then with any pulses blanked.

        `usual` are symbols of the same power, such as a sounding's.
        """
        yield self.demodulate(symbols, gains)
        if (hit := hit_symbols(symbols, usual_power(usual))) is None:
            return
        heard = self.demodulate(symbols * ~hit, gains)
        # Blanking all but a share s of an OFDM symbol leaves a gain of s, and s·(1 - s) of ICI.
        kept = np.maximum(1 - hit.reshape(-1, self._period).mean(axis=1, keepdims=True), 1e-3)
        data = (heard.data.reshape(len(kept), -1) / kept).astype(np.complex64).ravel()
        yield Heard(data, (heard.powers * kept / (1 + _BLANKED_NOISE - kept)).ravel(), heard.pilots)

    def decode(self, heard: Heard, form: Format) -> bytes:
        """The likeliest bytes."""
        return self._codec(form).decode(heard.data, heard.powers)

    def was_hit(self, symbols: np.ndarray, usual: np.ndarray) -> bool:
        """Whether whole periods of `symbols` hold a burst about as strong as the `usual` ones."""
        powers = np.mean(np.abs(symbols.reshape(-1, self._period)) ** 2, axis=1)
        return bool(powers.max() > _HIT * np.mean(np.abs(usual) ** 2))

    def phase(self, heard: Heard, data: bytes, form: Format) -> float:
        """How far the OFDM symbols are turned from their gains, given the `data` that they hold."""
        powers = heard.powers[: self._data_len]
        return self._ofdm.phase(heard.data, powers, heard.pilots, self._encode(data, form))

    def renewed(
        self, gains: np.ndarray, heard: Heard, data: bytes, form: Format, noise_power: float
    ) -> np.ndarray:
        """A decision-directed update of the `gains` through which QPSK `data` was heard."""
        sent = self._encode(data, form)
        ratios = (heard.data.reshape(sent.shape) * sent.conj()).sum(axis=0) / len(sent)
        errors = gains[self._data_bins] * (ratios - 1)
        # What the noise cannot explain of the errors is the gains' own: Wiener's weight.
        weight = 1 - noise_power * len(errors) / (len(sent) * np.vdot(errors, errors).real + 1e-300)
        gains = gains.copy()
        gains[self._data_bins] += max(weight, 0) * errors
        return gains

    def _encode(self, data: bytes, form: Format) -> np.ndarray:
        coded = np.empty((form.ofdm_symbols, self._data_len), np.complex64)
        self._codec(form).encode(data, coded)
        return coded

    def _codec(self, form: Format) -> Codec:
        symbol_count = form.ofdm_symbols * self._data_len
        return self._codecs(form.byte_count, symbol_count, form.bits_per_symbol)
