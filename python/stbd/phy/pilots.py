"""Each user's precoded pilots, which give the gain and phase of its data."""

import cmath
import math
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from .. import dsp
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

    def insert(self, data: np.ndarray, payload: np.ndarray) -> None:
        """Fill `payload` (payload_len,) with the pilots and `data` (data_len,)."""
        payload[self._places] = self.runs
        self.data_in(payload)[:] = data.reshape(self._layout.segments, -1)

    def data_in(self, payload: np.ndarray) -> np.ndarray:
        """A view (segments, symbols) of a payload's data."""
        run = self._layout.run_len
        return payload[:-run].reshape(self._layout.segments, -1)[:, run:]

    def fit(self, heard: np.ndarray) -> PilotFit:
        """Compare the combined pilots of all runs with those that were sent."""
        gains, residuals = fit_gains(heard, self.runs)
        if not all(0 < abs(gain) < math.inf for gain in gains):
            return PilotFit([1 + 0j] * len(gains), 0.0)
        errors = [rest / abs(gain) ** 2 for gain, rest in zip(gains, residuals, strict=True)]
        # Fitting a run's gain hides one symbol's error in it, and adds up to one to the data.
        count = self._layout.run_len
        error = sum(errors) / self.runs.size * (count + 1) / (count - 1)
        return PilotFit(gains, 1 / (error + 1e-12))

    def equalise(self, payload: np.ndarray) -> tuple[np.ndarray, float]:
        """Map a combined payload to its data at unit gain, and the SINR of its pilots.

        The phase is interpolated between runs, so it may turn by up to ±π from one to the next.
        """
        gains, sinr = self.fit(payload[self._places])
        received, run = self.data_in(payload), self._layout.run_len
        data = np.empty(received.shape, np.complex64)
        for segment, out, (before, after) in zip(received, data, pairwise(gains), strict=True):
            rate = cmath.phase(after / before) / (len(segment) + run)
            phase = cmath.phase(before) + rate * (run + 1) / 2
            dsp.rotate(segment, -phase, -rate, out, gain=2 / (abs(before) + abs(after)))
        return data.ravel(), sinr
