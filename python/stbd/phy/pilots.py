"""Each user's precoded pilots, which give the gain and phase of its data."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .fitting import fit_gains
from .layout import Layout
from .pulses import effective_sinr
from .sequences import random_qpsk

_HIT = 12.0  # times the cleanest run's error; such a run's own gain would cost the data 0.7 dB
_ROUNDING = 1e-5  # an error this small is no sign of a pulse, however clean the other runs are


class PilotFit(NamedTuple):
    gains: list[complex]
    """One for each run."""
    sinr: float
    """Linear, and 0 where the pilots are not there at all."""
    run_sinrs: np.ndarray | None = None
    """Only if a pulse hit some runs. Those have their gains from the others."""

    @property
    def hit(self) -> np.ndarray:
        assert self.run_sinrs is not None
        return _HIT * self.run_sinrs < self.run_sinrs.max()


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
        errors = []
        for gain, residual in zip(gains, residuals, strict=True):
            if not 0 < (size := abs(gain)) < math.inf:
                return PilotFit([1 + 0j] * len(gains), 0.0)
            errors.append(residual / (size * size))
        return self.fit_runs(gains, errors)

    def fit_runs(self, gains: list[complex], errors: Sequence[float]) -> PilotFit:
        """From each run's gain, and the energy that it has left at unit gain."""
        count = self._layout.run_len
        if max(errors) <= _HIT * min(errors) + _ROUNDING * count:
            return PilotFit(gains, self.sinr_of(sum(errors), count * len(errors)))
        sinrs = np.array([self.sinr_of(error + _ROUNDING * count, count) for error in errors])
        fit = PilotFit(gains, effective_sinr(sinrs), sinrs)
        return fit._replace(gains=_bridged(np.array(gains), ~fit.hit).tolist())

    def sinr_of(self, error: float, symbols: int) -> float:
        """The data's SINR, if this many pilots have the energy `error` left at unit gain."""
        count = self._layout.run_len
        # Fitting a run's gain hides one symbol's error in it, and adds up to one to the data.
        return 1 / (error / symbols * (count + 1) / (count - 1) + 1e-12)

    def fit_payload(self, payload: np.ndarray) -> PilotFit:
        """`fit`, given a whole combined payload."""
        return self.fit(payload.take(self._places))


def _bridged(gains: np.ndarray, clean: np.ndarray) -> np.ndarray:
    """`gains` interpolated in size and phase between the `clean` ones."""
    places, known = np.arange(len(gains)), np.flatnonzero(clean)
    # A residual CFO may turn them by more than half a cycle across a gap.
    turn = np.angle(np.sum((gains[1:] * gains[:-1].conj())[clean[1:] & clean[:-1]]))
    steady = (gains * np.exp(-1j * turn * places))[known]
    phases = np.interp(places, known, np.unwrap(np.angle(steady))) + turn * places
    return np.interp(places, known, abs(steady)) * np.exp(1j * phases)
