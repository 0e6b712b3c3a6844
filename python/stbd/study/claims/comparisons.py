"""Measurements that several claims share."""

import numpy as np

from ..points import Series
from ..statistics import Estimate, derived, ratio
from ..style import name
from .verdicts import Finding


def multiplexing_slope(series: Series) -> Estimate:
    """The sum rate gained for each doubling of the energy, over the last step of the sweep."""
    doublings = (series.point.x[-1] - series.point.x[-2]) / (10 * np.log10(2))
    return derived(lambda rate: (rate[-1] - rate[-2]) / doublings, series.samples["sum_rate"])


def rate_ratio(
    series: Series, other: Series, quantity: str, x: float | None = None, least: float = 1
) -> Finding:
    """The claim that `series` reaches at least `least` times the rate of `other`, at one x."""
    rates = [s.samples[quantity] if x is None else s.at(quantity, x) for s in (series, other)]
    point = series.point
    label = (
        f"{name(point.scheme)} over {name(other.point.scheme)}, "
        f"M = {point.antennas}, K = {point.users}{'' if x is None else f', {x:g} dB'}"
    )
    return Finding(label, ratio(*rates), least, unit="×")


def least_ratio(series: Series, other: Series, quantity: str, least: float = 1) -> Finding:
    """`rate_ratio` at the x where `series` does worst."""
    worst = np.argmin(ratio(series.samples[quantity], other.samples[quantity]).mean)
    finding = rate_ratio(series, other, quantity, series.point.x[worst], least)
    return Finding(f"{finding.label} (its worst)", finding.measured, least, unit="×")
