"""The taps to which a user times each sounding."""

import numpy as np

_MOST_TOLERANCE, _LEAST_TOLERANCE = 0.05, 1e-4  # of the taps' energy
_LEAST_MEMORY = 0.25


class TimingReference:
    """The latest taps of a channel that moves, and the mean of all for one that is still.

    Timed to one sounding after another, a user would add up their errors, and wander to where the
    channel falls between its symbols. That takes seconds in noise, and an hour without.
    """

    def __init__(self, taps: np.ndarray) -> None:
        self.taps = taps
        """(M, L), complex64."""
        self._count = 1.0

    def add(self, taps: np.ndarray, squared_correlation: float, noise_share: float) -> None:
        """The correlation is of `taps` with the reference, and `noise_share` of their energy."""
        explained = noise_share + min(noise_share, _MOST_TOLERANCE) + _LEAST_TOLERANCE
        memory = min(
            explained / max(1 - squared_correlation, 1e-9), self._count / (self._count + 1)
        )
        if memory > _LEAST_MEMORY:
            gain = np.vdot(self.taps, taps) / np.vdot(self.taps, self.taps).real
            self.taps = (memory * gain * self.taps + (1 - memory) * taps).astype(np.complex64)
            self._count = 1 / (1 - memory)
        else:
            self.taps, self._count = taps, 1.0
