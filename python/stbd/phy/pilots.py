"""Each user's precoded pilots, which give the gain and phase of its data."""

import math
from typing import NamedTuple

import numpy as np

from .fitting import fit_gains
from .layout import Layout
from .sequences import random_qpsk


class PilotFit(NamedTuple):
    gains: list[complex]
    """One for each run."""
    sinr: float
    """Linear, and 0 where the pilots are not there at all."""


class Pilots:
    def __init__(self, layout: Layout, user: int) -> None:
        self._layout = layout
        runs = layout.segments + 1
        self.runs = random_qpsk(f"pilots {user}", runs * layout.run_len).reshape(runs, -1)
        self._places = np.add.outer(layout.run_starts * layout.block_len, np.arange(layout.run_len))

    def insert(self, payload: np.ndarray) -> None:
        """Write the pilots to their places in `payload` (payload_len,)."""
        payload[self._places] = self.runs

    def data_in(self, payload: np.ndarray) -> np.ndarray:
        """A view (segments, symbols) of a payload's data."""
        run = self._layout.run_len
        return payload[:-run].reshape(self._layout.segments, -1)[:, run:]

    def fit(self, heard: np.ndarray) -> PilotFit:
        """Compare the combined pilots of the first runs, or of all, with those that were sent."""
        count = self._layout.run_len
        gains, residuals = fit_gains(heard, self.runs[: heard.size // count])
        error = 0.0
        for gain, residual in zip(gains, residuals, strict=True):
            if not 0 < (size := abs(gain)) < math.inf:
                return PilotFit([1 + 0j] * len(gains), 0.0)
            error += residual / (size * size)
        return PilotFit(gains, self.sinr_of(error, heard.size))

    def sinr_of(self, error: float, symbols: int) -> float:
        """The data's SINR, if this many pilots have the energy `error` left at unit gain."""
        count = self._layout.run_len
        # Fitting a run's gain hides one symbol's error in it, and adds up to one to the data.
        return 1 / (error / symbols * (count + 1) / (count - 1) + 1e-12)

    def fit_payload(self, payload: np.ndarray) -> PilotFit:
        """`fit`, given a whole combined payload."""
        return self.fit(payload.take(self._places))
