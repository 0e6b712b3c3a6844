"""Tells an amplifier's compression from noise, phase noise and IQ imbalance.

A sounding's quiet delays hold no echo. An amplifier that gives x + a·x·|x|² leaves a known pattern
there, which nothing else does. The antennas' patterns come through their channels, and the user's
is that of all it heard.
"""

import numpy as np

from ..phy.config import LinkConfig
from ..phy.layout import PULSE_REACH
from ..phy.pulse import root_raised_cosine
from ..phy.sounding import Sounding

_MOST_AMPLIFIERS = 8  # that are fitted apart. More antennas share them, to bound the work.


class DistortionMeter:
    def __init__(self, config: LinkConfig) -> None:
        self._sps, self._sounding = config.sps, Sounding(config.layout)
        self._length = length = config.layout.sounding_len
        self._pulse = np.ones(length)
        if config.sps > 1:
            time = np.arange(-PULSE_REACH * config.sps, PULSE_REACH * config.sps)
            pulse = np.zeros(config.sps * length)
            pulse[time] = root_raised_cosine(time, config.sps)
            self._pulse = np.fft.fft(pulse).real
        self._sent = np.fft.fft(self._sounding.symbols())
        self._cubed = self._cube(self._sent)

    def __call__(self, responses: np.ndarray) -> tuple[float, float]:
        """For `responses` (M, N/M): the power, over the signal's, that each end would explain.

        Both are unbiased, so noise alone makes them negative half of the time.
        """
        sounding = self._sounding
        taps = responses[sounding.window]
        channels = np.fft.fft(taps, self._length)
        groups = np.array_split(channels * self._cubed, min(len(taps), _MOST_AMPLIFIERS))
        own = self._cube(np.sum(channels * self._sent, axis=0))
        patterns = np.fft.ifft([*(group.sum(axis=0) for group in groups), own])
        patterns /= np.linalg.norm(patterns, axis=1, keepdims=True) + 1e-300
        shapes = sounding.responses(patterns.astype(np.complex64))[..., sounding.quiet]
        shapes, quiet = shapes.reshape(len(shapes), -1), responses[:, sounding.quiet].ravel()
        scale = responses.size / quiet.size / np.vdot(taps, taps).real
        return scale * _explained(shapes[:-1], quiet), scale * _explained(shapes[-1:], quiet)

    def _cube(self, spectra: np.ndarray) -> np.ndarray:
        """Shape the pulses of periodic symbols, cube them, and read symbols again, as spectra."""
        samples = np.fft.ifft(np.tile(spectra, self._sps) * self._pulse)
        power = np.abs(samples) ** 2
        # For a Gaussian signal, the part that is taken out here only changes the taps.
        cubed = np.fft.fft(samples * (power - 2 * power.mean(axis=-1, keepdims=True))) * self._pulse
        return cubed.reshape(*spectra.shape[:-1], self._sps, -1).sum(axis=-2)


def _explained(shapes: np.ndarray, values: np.ndarray) -> float:
    """The energy of `values` (n,) in the span of `shapes` (r, n), less what chance puts there."""
    basis = np.linalg.qr(shapes.T.astype(complex))[0]
    inside, whole = np.sum(np.abs(basis.conj().T @ values) ** 2), np.sum(np.abs(values) ** 2)
    return float(inside - (whole - inside) * len(shapes) / (len(values) - len(shapes)))
