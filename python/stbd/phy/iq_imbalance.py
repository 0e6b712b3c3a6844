"""The mirror images that IQ imbalance adds: a chain that should give x gives x + a·conj(x).

A sounding's quiet delays hold no echo, so what lies there is noise and images. Each antenna's image
comes through that antenna's channel, and the user's own is the mirror of all that it heard. A user
removes its own, and reports the antennas' for the transmitter to remove.
"""

import numpy as np

from .._native import Clock, Head, Images, measure_sounding
from ..dsp import mimo_fir
from .config import LinkConfig
from .samples import SampleHistory
from .sounding import Sounding

_FIRST, _PERIOD = 4, 32  # IQ imbalance is steady: measure the first 4 soundings, then 1 in 32.
_LEAST_SNR = 10.0  # linear; below it, images are far under the noise
_TYPICAL = 1e-3  # |a|² before anything is measured: -30 dB
_MEMORY = 0.9
_SIGNIFICANT = 6.0  # |a|² over its variance, for one chain


class ImageEstimator:
    """A least-squares fit over a user's recent soundings. It sets the history's `image`."""

    def __init__(self, config: LinkConfig, history: SampleHistory) -> None:
        self._config, layout = config, config.layout
        self._history, self._sounding = history, Sounding(layout)
        self._start, self._length = layout.sequence_start, layout.sounding_len
        # An image's response is its antenna's taps through that of the mirrored sequence.
        mirrored = self._sounding.responses(self._sounding.symbols().conj())
        mirrored = mirrored.reshape(layout.antennas, -1)
        self._mirrored = np.hstack([mirrored[:, self._length + 1 - layout.taps :], mirrored])
        self._gram = np.zeros((layout.antennas + 1,) * 2, complex)
        self._match = np.zeros(layout.antennas + 1, complex)
        self._seen = 0
        self.antennas = Images()
        """Their images. There are none while they cannot be told from none."""

    def watch(self, head: Head) -> None:
        """Call for each sounding."""
        if self._seen < _FIRST or self._seen % _PERIOD == 0:
            self._learn(head.clock)
        self._seen += 1

    def _learn(self, clock: Clock) -> None:
        history, sounding = self._history, self._sounding
        responses = sounding.responses(history.symbols(clock, [self._start], self._length))
        taps, noise_power = measure_sounding(self._config, responses)
        if not np.vdot(taps, taps).real / len(taps) > _LEAST_SNR * noise_power:
            return
        mirror = clock._replace(inverted=not clock.inverted)
        own = history.symbols(mirror, [self._start], self._length)
        rows = [
            mimo_fir(row[None], each[None, None])
            for row, each in zip(self._mirrored, taps, strict=True)
        ]
        shapes = np.vstack([*rows, sounding.responses(own).ravel()])
        shapes = shapes.reshape(-1, *responses.shape)[..., sounding.quiet].astype(complex)
        removed = history.image.conjugate() if clock.inverted else history.image
        rest = (responses[:, sounding.quiet] + removed * shapes[-1]).ravel()
        shapes = shapes.reshape(len(shapes), -1)
        weighted = shapes.conj() * responses.shape[1] / noise_power
        self._gram = _MEMORY * self._gram + weighted @ shapes.T
        self._match = _MEMORY * self._match + np.einsum("an,n->a", weighted, rest)

        covariance = np.linalg.inv(self._gram + np.eye(len(shapes)) / _TYPICAL)
        values, variances = covariance @ self._match, covariance.diagonal().real
        scores = np.abs(values) ** 2 / variances
        found = complex(values[-1]) if scores[-1] > _SIGNIFICANT else 0j
        history.image = found.conjugate() if clock.inverted else found
        # Noise alone gives each antenna a score of 1, on average.
        stands_out = scores[:-1].sum() > _SIGNIFICANT + 2 * len(taps)
        self.antennas = (
            Images(values[:-1], variances[:-1].mean() ** 0.5) if stands_out else Images()
        )
