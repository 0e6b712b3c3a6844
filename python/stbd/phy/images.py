"""The mirror images that IQ imbalance adds: a chain that should give x gives x + a·conj(x).

A sounding's quiet delays hold no echo, so what lies there is noise and images. Each antenna's image
comes through that antenna's channel, and the user's own is the mirror of all that it heard. A user
removes its own, and reports the antennas' for the transmitter to remove.
"""

from typing import NamedTuple

import numpy as np

from .sounding import Sounding

_TYPICAL = 1e-3  # |a|² before anything is measured: -30 dB
_MEMORY = 0.9
_SIGNIFICANT = 6.0  # |a|² over its variance, for one chain
LARGEST_IMAGE = 0.25


class AntennaImages(NamedTuple):
    values: np.ndarray
    """(M,): each antenna's a."""
    variance: float
    """Of each value."""


class ImageEstimator:
    """A user's least-squares fit, over its recent soundings."""

    def __init__(self, sounding: Sounding) -> None:
        self._sounding = sounding
        self._mirrors = np.fft.fft(sounding.symbols().conj())
        chains = len(self._mirrors) + 1
        self._gram = np.zeros((chains, chains), complex)
        self._match = np.zeros(chains, complex)
        self.own = 0j
        """The user's a, or 0 while that cannot be told from none."""
        self.antennas: AntennaImages | None = None
        """None while they cannot be told from none."""

    def learn(self, responses: np.ndarray, mirrored: np.ndarray) -> None:
        """Take a sounding's `responses` (M, N/M), heard with `own` removed.

        `mirrored` (N,) is the same sounding, read with the samples' I and Q mirrored.
        """
        sounding, count = self._sounding, len(mirrored)
        channels = np.fft.fft(responses[sounding.window], count)
        images = np.vstack([np.fft.ifft(channels * self._mirrors), mirrored])
        shapes = sounding.responses(images)[..., sounding.quiet].reshape(len(images), -1)
        rest = responses[:, sounding.quiet].ravel() + self.own * shapes[-1]
        noise = np.vdot(rest, rest).real / len(rest) + 1e-7 * np.vdot(shapes[-1], shapes[-1]).real / len(rest)
        if not 0 < noise < np.inf:
            return
        weighted = shapes.conj().astype(complex) / noise
        self._gram = _MEMORY * self._gram + weighted @ shapes.T
        self._match = _MEMORY * self._match + weighted @ rest
        covariance = np.linalg.inv(self._gram + np.eye(len(images)) / _TYPICAL)
        values, variances = covariance @ self._match, covariance.diagonal().real
        if np.abs(values).max() > LARGEST_IMAGE:
            values[:] = 0
        scores = np.abs(values) ** 2 / variances
        self.own = complex(values[-1]) if scores[-1] > _SIGNIFICANT else 0j
        # Noise alone gives each antenna a score of 1, on average.
        stands_out = scores[:-1].sum() > _SIGNIFICANT + 2 * (len(scores) - 1)
        self.antennas = AntennaImages(values[:-1], variances[:-1].mean()) if stands_out else None


def combined(reported: list[AntennaImages]) -> np.ndarray:
    """(M,): the likeliest images, given several users' estimates."""
    weights = [1 / each.variance for each in reported]
    return np.average([each.values for each in reported], axis=0, weights=weights)
