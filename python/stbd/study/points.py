"""The unit of work, one scheme at one size, and what is known about it once it has run."""

from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from .statistics import Estimate, Positive, Share, estimate, trials_needed

Samples = dict[str, np.ndarray]

_SHARES = ("ber", "formula", "exceeded", "share")  # how the names of such quantities start


@dataclass(frozen=True)
class Point:
    """One scheme at one size in one experiment. Energies are P_max/η in dB."""

    experiment: str
    scheme: str
    antennas: int
    users: int
    taps_len: int
    block_len: int
    redundancy: int = 1
    energy_db: float | None = None
    x: tuple[float, ...] = ()
    """What the experiment sweeps on each channel. Every quantity is one number, or one per x."""
    bits: int = 0
    """The fewest bits to send over each channel, for each x."""
    trials: int = field(default=0, repr=False)
    """The most channels to run. Like `stops_on`, it changes no sample, so it is not in the repr."""
    stops_on: str | None = field(default=None, repr=False)
    """The quantity whose confidence interval may end the point sooner."""
    stop_floor: float = field(default=0.0, repr=False)
    """A smaller mean is held only to the precision of one this large."""

    @property
    def block_period(self) -> int:
        return self.block_len + self.redundancy + self.taps_len - 2

    @property
    def efficiency(self) -> float:
        """The share of a block period that carries symbols."""
        return self.block_len / self.block_period

    @property
    def low_snr_bound(self) -> int:
        """M·Bt, the paper's bound on the mean of SINR·η/ρ."""
        return self.antennas * (self.block_len + self.redundancy - 1)


@dataclass(frozen=True)
class Series:
    """A point's outcome: for each quantity, an array with one row per channel."""

    point: Point
    samples: Samples

    @property
    def channels(self) -> int:
        return len(next(iter(self.samples.values())))

    def estimate(self, quantity: str) -> Estimate:
        plain = estimate(self.samples[quantity])
        if quantity.endswith("_db"):
            return plain
        return Share(*plain) if quantity.startswith(_SHARES) else Positive(*plain)

    def trials_needed(self, precision: float) -> int:
        """How many channels the stopping rule is expected to take, if nothing else limits them."""
        if self.point.stops_on is None:
            return self.point.trials
        return trials_needed(self.samples[self.point.stops_on], precision, self.point.stop_floor)

    def at(self, quantity: str, x: float) -> np.ndarray:
        """The samples (channels,) of `quantity` at one value of x."""
        return self.samples[quantity][:, self.point.x.index(x)]


class NotMeasured(LookupError):
    """The study holds no such point, because it is infeasible or was not asked for."""


@dataclass
class Results:
    """Every series in the order planned, and the reason for each point that has none."""

    series: list[Series] = field(default_factory=list)
    infeasible: dict[Point, str] = field(default_factory=dict)

    def select(self, experiment: str, **fields: Any) -> list[Series]:
        wanted = {"experiment": experiment, **fields}.items()
        return [s for s in self.series if all(getattr(s.point, k) == v for k, v in wanted)]

    def one(self, experiment: str, **fields: Any) -> Series:
        """The first series that matches, which is the one with the least redundancy."""
        for series in self.select(experiment, **fields):
            return series
        raise NotMeasured(f"{experiment} {fields}")

    def firsts(self, experiment: str, **fields: Any) -> list[Series]:
        """`one` for each number of users."""
        loads = self.values("users", experiment, **fields)
        return [self.one(experiment, users=users, **fields) for users in loads]

    def sweep(self, name: str, experiment: str, **fields: Any) -> list[Series]:
        """The longest run of matching series that differ in the field `name` alone, sorted."""
        runs: dict[Point, list[Series]] = {}
        blank: dict[str, Any] = {name: None}
        for series in self.select(experiment, **fields):
            runs.setdefault(replace(series.point, **blank), []).append(series)
        longest = max(runs.values(), key=len, default=[])
        return sorted(longest, key=lambda series: getattr(series.point, name))

    def values(self, name: str, experiment: str, **fields: Any) -> list[Any]:
        """The values that one field takes over the series that match, in the order planned."""
        return distinct(getattr(s.point, name) for s in self.select(experiment, **fields))


def distinct(items: Iterable[Any]) -> list[Any]:
    return list(dict.fromkeys(items))
