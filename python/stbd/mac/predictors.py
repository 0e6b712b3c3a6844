"""The predictors of a user's channel: those built in, and those that users add.

Alone, each is `predict(times, reports, when)`. On a link it takes the reports one at a time, as a
Forecaster of include/stbd/predictor.h.
"""

from collections import deque
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .. import _native
from ..channels.subcarriers import MEAN_REPORTS, alignment_reference
from ..errors import BadInput
from ..limits import real_number, true_or_false
from ..precoding.registry import Registry, finite_array

REPORTS_KEPT = 256
"""The most that a user's predictor is given."""

_GAIN_STEP = 1.12  # of amplitude, 1 dB; a smaller change may well be the channel's own


class _OwnHistory:
    """Keeps the reports for a user's function, and calls it."""

    def __init__(self, name: str, frame_seconds: float) -> None:
        self._name, self._frame_seconds = name, frame_seconds
        self._times: deque[float] = deque(maxlen=REPORTS_KEPT)
        self._reports: deque[np.ndarray] = deque(maxlen=REPORTS_KEPT)  # at the first one's gain
        self._mean, self._gain = np.zeros(0), 1.0

    def note(self, time: float, taps: np.ndarray, growth: float) -> None:
        self._gain *= 1 if 1 / _GAIN_STEP < growth < _GAIN_STEP else growth
        taps = taps / self._gain
        if self._reports:
            reference = alignment_reference(self._reports[-1], self._mean)
            taps *= np.exp(-1j * np.angle(np.vdot(reference, taps)))
        count = min(len(self._reports) + 1, MEAN_REPORTS)
        self._mean = taps if count == 1 else self._mean + (taps - self._mean) / count
        self._times.append(time)
        self._reports.append(taps)

    def guess(self, time: float) -> np.ndarray:
        times, reports = self._frame_seconds * np.array(self._times), np.array(self._reports)
        given = times, self._gain * reports, self._frame_seconds * time
        return PREDICTORS.call(self._name, given, self._checked)

    def _checked(self, result: Any) -> np.ndarray:
        taps = finite_array(result, "taps", self._mean.shape, "iufc").astype(complex)
        ratio = np.abs(taps).max() / np.abs(self._gain * self._reports[-1]).max()
        if not 1e-9 < ratio < 1e9:
            raise BadInput(f"its taps are {ratio:.2g} times as large as the latest report's")
        return taps


_FORECASTERS = {
    "spectrum": _native.BlendedPredictor,
    "clarke": _native.Predictor,
    "hold": _native.Hold,
}


def _predict_alone(
    name: str, times: ArrayLike, reports: ArrayLike, when: float, noise: float | None = None
) -> np.ndarray:
    """`noise` is the variance in each tap. By default it is judged from third differences."""
    times, reports = np.asarray(times, float), np.asarray(reports, complex)
    if reports.ndim != 3 or not reports.size or times.shape != reports.shape[:1]:
        raise BadInput(f"times {times.shape} and reports {reports.shape} must be (N,), (N, M, L)")
    if not (np.isfinite(times).all() and (np.diff(times) > 0).all()):
        raise BadInput("the times must rise")
    if not (np.isfinite(reports).all() and reports.any(axis=(1, 2)).all()):
        raise BadInput("each report must be finite, and not all zero")
    if noise is None:  # A third difference has 20 times the noise, and little of the motion.
        rough = np.abs(np.diff(reports, 3, axis=0)) ** 2 / 20 if len(reports) > 3 else 0 * times
        noise = float(np.median(rough.mean(axis=0))) + 1e-9 * np.mean(np.abs(reports) ** 2)
    frame = float(np.median(np.diff(times))) if len(times) > 1 else 1.0
    forecaster, lead = _FORECASTERS[name](), (real_number("when", when) - times[-1]) / frame
    for time, taps in zip((times - times[0]) / frame, reports, strict=True):
        forecaster.add(time, taps, real_number("noise", noise, 1e-300))
        forecast, _ = forecaster.commit(time + lead)
    # A forecaster keeps a phase of its own.
    return forecast * np.exp(1j * np.angle(np.vdot(forecaster.predict(time)[0], reports[-1])))


PREDICTORS = Registry(
    "predictor",
    "predictor",
    "gnuradio.stbd.predictors",
    {name: partial(_predict_alone, name) for name in _FORECASTERS},
)


def register_predictor(name: str, predict: Callable[..., ArrayLike]) -> None:
    """Add a predictor, or replace one that was added before.

    `predict(times, reports, when)` gets one user's (N,) seconds and (N, M, L) taps, oldest first
    and aligned in phase, and returns the taps (M, L) at `when`. N grows from 1 to 256.
    """
    PREDICTORS.register(name, predict)


def predictor_name(prediction: object) -> str:
    """`prediction` is a name, or True for the usual predictor, or False for none."""
    if isinstance(prediction, str) or callable(prediction):
        return PREDICTORS.check(prediction)
    predicts = true_or_false("prediction, if not a predictor's name,", prediction)
    return "spectrum" if predicts else "hold"


def start_forecaster(name: str, frame_seconds: float) -> _native.Forecaster:
    if name in _FORECASTERS:
        return _FORECASTERS[name]()
    history = _OwnHistory(name, frame_seconds)
    return _native.OwnForecaster(history.note, history.guess)
