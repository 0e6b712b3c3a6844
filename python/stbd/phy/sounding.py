"""Sounding: all antennas send one flat-spectrum sequence, each with its own cyclic shift."""

import numpy as np

from .. import _native
from .layout import Layout

_HIGHEST_SNR = 1e6
_REPAIR_PASSES = 8  # Each shrinks the error by about the share of the symbols that were hit.


class Sounding:
    def __init__(self, layout: Layout) -> None:
        self._layout = layout
        length, shift, taps = layout.sounding_len, layout.sounding_shift, layout.taps
        # Random phases, unlike a chirp's, do not mistake a carrier offset for a delay.
        self._spectrum = np.exp(2j * np.pi * _native.random_bytes("sounding", length) / 256)
        self.lead = (shift - taps) // 2
        """How many delays of a response come before its window of L taps."""
        self.window = np.s_[..., self.lead : self.lead + taps]
        delay = np.exp(-2j * np.pi * self.lead * np.arange(length) / length)
        self._inverse = self._spectrum.conj() * delay * np.sqrt(layout.antennas / length)
        self._correlate = _native.CircularFilter(self._inverse)
        self.quiet = np.flatnonzero(abs(np.arange(shift) - (shift - 1) / 2) > max(taps, shift / 4))

    def symbols(self) -> np.ndarray:
        """(M, N) of unit total power."""
        antennas, shift = self._layout.antennas, self._layout.sounding_shift
        sequence = np.fft.ifft(self._spectrum, norm="ortho") / np.sqrt(antennas)
        return np.stack([np.roll(sequence, antenna * shift) for antenna in range(antennas)])

    def responses(self, heard: np.ndarray) -> np.ndarray:
        """Map received symbols (..., N) to each antenna's impulse response (..., M, N/M)."""
        return self._correlate(heard).reshape(*heard.shape[:-1], self._layout.antennas, -1)

    def heard(self, responses: np.ndarray, gains: np.ndarray | float = 1.0) -> np.ndarray:
        """Undoes `responses`: the symbols (N,) that give them, through a filter of `gains` (N,)."""
        return np.fft.ifft(np.fft.fft(responses.ravel()) * gains / self._inverse)

    def repaired(self, heard: np.ndarray, hit: np.ndarray) -> np.ndarray:
        """`heard` (N,), with the `hit` symbols replaced by what the others' taps would give."""
        heard = heard * ~hit
        for _ in range(_REPAIR_PASSES):
            responses = self.responses(heard)
            taps = np.zeros_like(responses)
            taps[self.window] = responses[self.window]
            heard[hit] = self.heard(taps)[hit]
        return heard

    def reader(self) -> _native.SoundingReader:
        """Reads a frame from its sounding to the end of its header; see include/stbd/sync.h."""
        layout = self._layout
        span = layout.sequence_start, layout.control_start - layout.sequence_start
        return _native.SoundingReader(self._inverse, *span, layout.antennas, self.lead, layout.taps)

    def measure(self, responses: np.ndarray) -> tuple[np.ndarray, float]:
        """Map `responses` (M, N/M) to the taps (M, L), and the noise in the delays with no echo."""
        quiet = responses.take(self.quiet, axis=1)
        noise = float(np.vdot(quiet, quiet).real) / quiet.size * self._layout.sounding_shift
        signal = float(np.vdot(responses, responses).real) / self._layout.antennas
        return responses[self.window], max(noise, signal / _HIGHEST_SNR)
