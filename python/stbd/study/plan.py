"""The points of each experiment: the paper's sizes, unless the settings name others."""

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from ..errors import BadInput
from ..phy.config import taps_for
from ..precoding import BUILT_IN, METHODS
from .points import Point, distinct
from .settings import ANTENNAS, EXPERIMENTS, Settings

PAPER_METHODS = ("tr", "trbd", "ebd", "jpbd")
OFDM = ("ofdm-zf", "ofdm-rzf")
BASELINES = (*OFDM, "dpc")

MODERATE_DB = 30.0
HIGH_DB = 50.0
WORKING_SNR_DB = 25.0  # for each sample

# Where JPBD collapses, its rate is nearly zero and no number of channels pins it to within 1%.
_COLLAPSED_RATE = 10.0


def plan(settings: Settings, taps_len: int) -> list[Point]:
    """Every point of the chosen experiments, for channels of `taps_len` taps."""
    for name in METHODS.keys() & BASELINES:
        raise BadInput(f"the study has a baseline called {name}; give your method another name")
    planner = _Planner(settings, taps_len)
    chosen = [name for name in EXPERIMENTS if name in settings.experiments]
    return distinct(p for name in chosen for p in getattr(planner, name.replace("-", "_"))())


def _grid(first: float, last: float, step: float) -> tuple[float, ...]:
    return tuple(np.arange(first, last + step / 2, step, dtype=float).tolist())


class _Planner:
    """One method for each experiment.

    The paper's results get every trial, except where it sweeps K. What we add stops early, or
    gets a tenth of the trials.
    """

    def __init__(self, settings: Settings, taps_len: int) -> None:
        self._settings = settings
        self._taps_len = taps_len
        self._antennas = settings.antennas or ANTENNAS
        self._block_len = settings.block_len or 30
        self._few_users = settings.users or 2
        crowd = max(2, 3 * self._antennas // 4)
        self._loads = [settings.users] if settings.users else distinct([2, crowd])
        self._antenna_sweep = [self._antennas // 2, self._antennas, 2 * self._antennas]
        self._linear = [name for name, method in METHODS.items() if not method.folds]
        self._tenth = min(settings.trials, max(10, settings.trials // 10))

    def _point(self, experiment: str, scheme: str, **fields: Any) -> Point:
        redundancy = 1 if scheme in BASELINES else self._settings.redundancy
        sizes = (self._antennas, self._few_users, self._taps_len, self._block_len, redundancy)
        point = replace(Point(experiment, scheme, *sizes, trials=self._settings.trials), **fields)
        # TR and TRBD ignore the redundancy asked for, so record the one that they use.
        return replace(point, redundancy=point.taps_len) if scheme in ("tr", "trbd") else point

    def _with_bits(self, point: Point) -> Point:
        return replace(point, bits=math.ceil(self._settings.bits / point.trials))

    def interference(self) -> Iterator[Point]:
        fields = {"energy_db": HIGH_DB, "trials": self._tenth}
        for users in self._loads:
            for scheme in self._linear:
                yield self._point("interference", scheme, users=users, **fields)

    def region(self) -> Iterator[Point]:
        # A rate is logarithmic in its power, so the corners need very uneven splits.
        odds = 10 ** (np.array([-45, -35, -27, -20, -15, -10, -5]) / 10)
        small = [0, *(odds / (1 + odds)).round(6).tolist()]
        shares = (*small, 0.5, *(round(1 - share, 6) for share in reversed(small)))
        for energy_db in (20.0, HIGH_DB):
            for scheme in self._linear:
                yield self._point("region", scheme, users=2, energy_db=energy_db, x=shares)

    def sum_rate(self) -> Iterator[Point]:
        for users in self._loads:
            fields = {"users": users, "x": _grid(10, 70, 10)}
            for scheme in (*self._linear, *BASELINES):
                stops_on = None if scheme in PAPER_METHODS else "sum_rate"
                yield self._point("sum-rate", scheme, stops_on=stops_on, **fields)
                if scheme == "jpbd":
                    yield self._point("sum-rate", scheme, redundancy=self._taps_len, **fields)

    def ber(self) -> Iterator[Point]:
        fields = {"block_len": self._settings.block_len or 100, "x": _grid(15, 55, 2.5)}
        for antennas in [m for m in self._antenna_sweep if m > self._few_users]:
            for scheme in self._linear:
                trials = self._settings.trials if scheme in PAPER_METHODS else self._tenth
                point = self._point("ber", scheme, antennas=antennas, trials=trials, **fields)
                yield self._with_bits(point)

    def qam(self) -> Iterator[Point]:
        point = self._point("qam", "jpbd", block_len=self._settings.block_len or 50)
        # Just past each energy at which adaptive modulation takes two more bits.
        steps = np.ceil(100 * 10 * np.log10(4) * np.arange(2, 9) / point.efficiency) / 100
        energies = {*_grid(10, 60, 2), *steps[(steps > 10) & (steps < 60)].tolist()}
        yield self._with_bits(replace(point, x=tuple(sorted(energies))))

    def users(self) -> Iterator[Point]:
        settings = self._settings
        for antennas in [settings.antennas] if settings.antennas else [10, 16]:
            step = math.ceil(antennas / (3 if settings.quick else 10))
            most = max(1, antennas - math.ceil(antennas / 10))
            for users in distinct([*range(2, most, step), most]):
                yield from self._crowd(antennas, users)

    def _crowd(self, antennas: int, users: int) -> Iterator[Point]:
        settings = self._settings
        block_len = settings.block_len or 80
        trials = min(settings.trials, 3) if settings.quick else settings.trials
        sizes = {"antennas": antennas, "users": users, "block_len": block_len}
        fields = {"energy_db": HIGH_DB, "trials": trials, "stops_on": "sum_rate", **sizes}
        for scheme in PAPER_METHODS[:-1]:
            yield self._point("users", scheme, **fields)
        jpbd = self._point("users", "jpbd", x=_grid(1, block_len, 1), **fields)
        for redundancy in sorted({settings.redundancy, self._taps_len, 3 * self._taps_len}):
            yield replace(jpbd, redundancy=redundancy, stop_floor=_COLLAPSED_RATE)
        for scheme in "stmmse", *(name for name in METHODS if name not in BUILT_IN):
            yield self._point("users", scheme, **fields)

    def low_snr(self) -> Iterator[Point]:
        fields = {"energy_db": -20.0, "stops_on": "sinr_coefficient"}
        for scheme in PAPER_METHODS:
            for antennas in [m for m in self._antenna_sweep if m > self._few_users]:
                yield self._point("low-snr", scheme, antennas=antennas, **fields)
            for block_len in (math.ceil(self._block_len / 2), 2 * self._block_len):
                yield self._point("low-snr", scheme, block_len=block_len, **fields)

    def csi_error(self) -> Iterator[Point]:
        fields = {"energy_db": 40.0, "x": (-40.0, -30.0, -25.0, -20.0, -15.0, -10.0)}
        for users in self._loads:
            for scheme in (*METHODS, *OFDM):
                yield self._point("csi-error", scheme, users=users, trials=self._tenth, **fields)

    def block_len(self) -> Iterator[Point]:
        """Every block gets the SNR per sample that MODERATE_DB gives the usual one."""
        period = self._block_len + self._taps_len - 1
        trials = min(self._tenth, 4) if self._settings.quick else self._tenth
        for users in self._loads:
            for scheme in (*self._linear, *BASELINES):
                for block_len in sorted({16, self._block_len, 64, 128}):
                    point = self._point("block-len", scheme, users=users, block_len=block_len)
                    energy_db = MODERATE_DB + 10 * math.log10(point.block_period / period)
                    yield replace(point, energy_db=energy_db, trials=trials)

    def papr(self) -> Iterator[Point]:
        fields = {"energy_db": MODERATE_DB, "x": _grid(0, 16, 1), "trials": self._tenth}
        for users in self._loads:
            for scheme in (*METHODS, *OFDM):
                yield self._point("papr", scheme, users=users, **fields)

    def dirty_paper(self) -> Iterator[Point]:
        """Against the SNR for a crowd of users, and against their number at one SNR."""
        settings, antennas, crowd = self._settings, self._antennas, self._loads[-1]
        fields = {
            "block_len": settings.block_len or 512,
            "trials": min(settings.trials, 2 if settings.quick else self._tenth),
            "stops_on": "share",
            "stop_floor": 1.0,
        }
        step = antennas if settings.quick else math.ceil(antennas / 8)
        for users in sorted({*range(1, antennas, step), crowd, antennas}):
            sweep = _grid(5, 35, 10) if settings.quick else _grid(0, 40, 5)
            x = sweep if users == crowd else (WORKING_SNR_DB,)
            for scheme in "stmmse", "stthp":
                yield self._point("dirty-paper", scheme, users=users, x=x, **fields)

    def regularised(self) -> Iterator[Point]:
        """On sounded taps, as a link has them, from one user to as many as there are antennas."""
        settings, antennas = self._settings, self._antennas
        fields = {
            "block_len": settings.block_len or 64,
            "taps_len": taps_for(self._taps_len, sps=2),
            "trials": min(settings.trials, 2 if settings.quick else 20),
        }
        step = math.ceil(antennas / (2 if settings.quick else 8))
        for users in sorted({*range(1, antennas, step), antennas}):
            for scheme in *PAPER_METHODS[1:], "stmmse":
                yield self._point("regularised", scheme, users=users, **fields)
