"""Means over channels with 95% confidence intervals, and the rule that stops a point."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import stdtrit

CONFIDENCE = 0.95


class Estimate(NamedTuple):
    """A mean, and the half-width of its confidence interval."""

    mean: np.ndarray
    margin: np.ndarray

    @property
    def low(self) -> np.ndarray:
        return self.mean - self.margin

    @property
    def high(self) -> np.ndarray:
        return self.mean + self.margin


class Positive(Estimate):
    """Of what cannot be negative, such as a rate. Its interval stops at 0."""

    @property
    def low(self) -> np.ndarray:
        return np.maximum(self.mean - self.margin, 0)


class Share(Positive):
    """Of a part of a whole, such as an error rate. Its interval stays within 0 and 1."""

    @property
    def high(self) -> np.ndarray:
        return np.minimum(self.mean + self.margin, np.maximum(self.mean, 1))


def estimate(samples: np.ndarray) -> Estimate:
    """Student's interval over the first axis, which has one independent sample for each channel."""
    count = len(samples)
    error = samples.std(axis=0, ddof=1) / math.sqrt(count)
    return Estimate(samples.mean(axis=0), stdtrit(count - 1, (1 + CONFIDENCE) / 2) * error)


def derived(function: Callable[..., ArrayLike], *samples: np.ndarray) -> Estimate:
    """A smooth function of several means, with the jackknife's interval.

    The samples are paired, over the channels that all were run on.
    """
    count = min(map(len, samples))
    paired = [rows[:count] for rows in samples]
    means_less_one = [(rows.sum(axis=0) - rows) / (count - 1) for rows in paired]
    with np.errstate(divide="ignore", invalid="ignore"):
        spread = estimate(np.array([function(*m) for m in zip(*means_less_one, strict=True)]))
        value = np.asarray(function(*(rows.mean(axis=0) for rows in paired)))
    return Estimate(value, (count - 1) * spread.margin)


def ratio(top: np.ndarray, bottom: np.ndarray) -> Estimate:
    """E[top] / E[bottom], of quantities that cannot be negative."""
    return Positive(*derived(np.divide, top, bottom))


def trials_needed(samples: np.ndarray, precision: float, floor: float = 0.0) -> int:
    """How many channels would bring every margin within `precision` of its mean, or of `floor`."""
    mean, margin = estimate(samples)
    allowed = np.maximum(precision * np.maximum(np.abs(mean), floor), 1e-12)
    return math.ceil(len(samples) * np.max(margin / allowed) ** 2)


def decibels(power: ArrayLike) -> np.ndarray:
    """Zero becomes −320 dB, which is rounding error in double precision."""
    return 10 * np.log10(np.maximum(power, 1e-32))
