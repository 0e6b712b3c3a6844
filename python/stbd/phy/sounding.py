"""Sounding: all antennas send one flat-spectrum sequence, each with its own cyclic shift."""

import numpy as np

from .. import _native
from .layout import Layout

_REPAIR_PASSES = 8  # Each shrinks the error by about the share of the symbols that were hit.


class Sounding:
    def __init__(self, layout: Layout) -> None:
        self._layout = layout
        length, taps = layout.sounding_len, layout.taps
        # Random phases, unlike a chirp's, do not mistake a carrier offset for a delay.
        self._spectrum = np.exp(2j * np.pi * _native.random_bytes("sounding", length) / 256)
        self.window, self.quiet = np.s_[..., layout.lead : layout.lead + taps], layout.quiet
        delay = np.exp(-2j * np.pi * layout.lead * np.arange(length) / length)
        self.inverse = self._spectrum.conj() * delay * np.sqrt(layout.antennas / length)
        """The spectrum that turns a sounding into one response after another."""
        self._correlate = _native.CircularFilter(self.inverse)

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
        return np.fft.ifft(np.fft.fft(responses.ravel()) * gains / self.inverse)

    def repaired(self, heard: np.ndarray, pulse: list[bool]) -> np.ndarray:
        """`heard` (N,), with the `pulse`'s symbols replaced by what the others' taps would give."""
        heard = heard * ~(hit := np.array(pulse))
        for _ in range(_REPAIR_PASSES):
            responses = self.responses(heard)
            taps = np.zeros_like(responses)
            taps[self.window] = responses[self.window]
            heard[hit] = self.heard(taps)[hit]
        return heard
