"""The times of a moving channel: their unit, their spacing, and how fast it changes over them."""

import math
from typing import NamedTuple

import numpy as np

from ..errors import BadInput

# No link follows a channel that is known this seldom, but a logger's milliseconds look like this.
_LONGEST_USUAL_STEP = 0.2
_COARSEST_ROUNDING = 0.05  # of the mean step
_ABOVE_NOISE = 1.5
_MOST_NOISE = 0.3  # of the power; a larger change between neighbours is taken for motion
_FEWEST_PAIRS = 8
_NEXT_OCTAVE = 2.5  # the most times as long, where the times are uneven


class Pace(NamedTuple):
    doppler: float
    """Hz: that of Clarke's fading, if it changed the channel as fast."""
    is_noise: bool
    """Whether distant instants are as alike as neighbours."""


def rising(times: np.ndarray) -> np.ndarray:
    """(T,) floats, or BadInput."""
    times = times.ravel().astype(float)
    with np.errstate(invalid="ignore", over="ignore"):
        wrong = ~np.isfinite(times) | (np.diff(times, prepend=times[0]) < 0)
        if wrong.any() or not np.ptp(times) < 1e18:
            at = int(wrong.argmax())
            raise BadInput(f"times must be seconds that rise, and time {at} is {times[at]:g}")
    if len(times) > 1 and times[-1] - times[0] < 1e-12:
        raise BadInput(f"every time is {times[0]:g}; save them in double precision")
    return times


def in_seconds(times: np.ndarray, unit: float | None, cure: str) -> np.ndarray:
    """(T,) from a user's `times`. With no `unit` they must look like seconds."""
    times, values = times.ravel(), rising(times)
    if len(times) > 1:
        steps = np.diff(values)
        rounding = np.spacing(np.abs(times).max()) if times.dtype.kind == "f" else 0
        if rounding > _COARSEST_ROUNDING * steps.mean() or np.mean(steps == 0) > 0.5:
            raise BadInput(
                f"the times are too coarse for instants {steps.mean():.3g} apart; save finer ones, "
                "from 0 and in double precision, or give an even spacing (--channel-interval)"
            )
        if unit is None and (usual := np.median(steps[steps > 0])) >= _LONGEST_USUAL_STEP:
            raise BadInput(f"the times are {usual:g} apart, so they may not be seconds; {cure}")
    # A double cannot hold the nanoseconds since 1970.
    return values if unit in (None, 1) else rising((times - times[0]).astype(float) * unit)


def pace_of(taps: np.ndarray, times: np.ndarray) -> Pace:
    """Of taps (T, K, M, L) at `times` (T,), however noisy the taps and uneven the times.

    The squared change between two instants is a floor of noise, and a part that grows as the
    square of the time between them. It is read at the first octave of time that clears the floor.
    """
    taps = taps.reshape(len(taps), -1)
    apart, changes = [], []
    for lag in 2 ** np.arange((len(times) - 1).bit_length()):
        earlier, later = slice(0, -lag, max(lag // 8, 1)), slice(lag, None, max(lag // 8, 1))
        apart += [times[later] - times[earlier]]
        changes += [np.sum(np.abs(taps[later] - taps[earlier]) ** 2, axis=1)]
    seconds, change = np.concatenate(apart), np.concatenate(changes)
    seconds, change = seconds[seconds > 0], change[seconds > 0]
    change *= len(taps) / np.vdot(taps, taps).real

    octaves = np.round(np.log2(seconds / np.median(apart[0][apart[0] > 0]))).astype(int)
    octaves -= octaves.min()
    counts = np.bincount(octaves)
    enough = counts >= min(_FEWEST_PAIRS, counts.max() // 2 + 1)
    squares, means = (
        np.bincount(octaves, x)[enough] / counts[enough] for x in (seconds**2, change)
    )
    risen = np.flatnonzero(means > _ABOVE_NOISE * means[0])
    slopes = np.diff(means) / np.diff(squares)
    # Growth that flags at once is of motion that was sampled coarsely, and hides any floor.
    flags = risen[:1].tolist() == [1] and len(slopes) > 1 and slopes[1] < slopes[0] / 2
    if means[0] > _MOST_NOISE or (flags and squares[1] < _NEXT_OCTAVE**2 * squares[0]):
        slope = means[0] / squares[0]
    elif len(risen):
        slope = (means[risen[0]] - means[0]) / (squares[risen[0]] - squares[0])
    else:
        slope = means[-1] / squares[-1]
    is_noise = not len(risen) and len(means) > 2 and means[0] <= _MOST_NOISE
    return Pace(float(clarke_doppler(slope)), bool(is_noise))


def clarke_doppler(slope: np.ndarray) -> np.ndarray:
    """Hz, from the squared change in a second squared, as a share of the power."""
    # Clarke's spectrum has an RMS shift of 1/√2 of its largest.
    return np.sqrt(2 * slope) / (2 * math.pi)
