"""Each user's precoded pilots, which give the gain and phase of its data."""

from typing import NamedTuple

import numpy as np

from .. import dsp
from .layout import Layout
from .sequences import random_qpsk


class PilotFit(NamedTuple):
    gains: np.ndarray
    """Complex, one for each run."""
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
        """Compare combined pilots (runs, run_len) with those that were sent."""
        count = self._layout.run_len
        ratios = heard * self.runs.conj()
        gains = ratios.sum(axis=1) / count
        if not gains.all():
            return PilotFit(np.ones_like(gains), 0.0)
        errors = ratios / gains[:, None] - 1
        # Fitting a run's gain hides one symbol's error in it, and adds up to one to the data.
        error = np.vdot(errors, errors).real / errors.size * (count + 1) / (count - 1)
        return PilotFit(gains, float(1 / (error + 1e-12)) if np.isfinite(error) else 0.0)

    def equalise(self, payload: np.ndarray) -> tuple[np.ndarray, float]:
        """Map a combined payload to its data at unit gain, and the SINR of its pilots.

        The phase is interpolated between runs, so it may turn by up to ±π from one to the next.
        """
        gains, sinr = self.fit(payload[self._places])
        received = self.data_in(payload)
        run = self._layout.run_len
        rates = np.angle(gains[1:] * gains[:-1].conj()) / (received.shape[1] + run)
        phases = np.angle(gains[:-1]) + rates * (run + 1) / 2
        data = np.empty(received.shape, np.complex64)
        for segment, phase, rate, out in zip(received, phases, rates, data, strict=True):
            dsp.rotate(segment, -phase, -rate, out)
        sizes = np.abs(gains)
        data.view(np.float32)[...] *= (2 / (sizes[1:] + sizes[:-1]))[:, None]
        return data.ravel(), sinr
