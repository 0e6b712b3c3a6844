"""A study's numbers as one JSON-ready record, and that record as CSV."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import asdict
from typing import Any

import numpy as np

from .. import __version__
from .claims import Claim, judge
from .points import Point, Results, Series
from .settings import Settings
from .source import Source
from .statistics import CONFIDENCE, Estimate
from .tables import as_csv

FORMAT_VERSION = 1

_X_NAMES = {
    "region": "energy_share_0",
    "sum-rate": "energy_db",
    "ber": "energy_db",
    "qam": "energy_db",
    "users": "singular_value_index",
    "csi-error": "csi_error_db",
    "papr": "power_over_mean_db",
    "dirty-paper": "snr_db",
}
_SIZES = ("experiment", "scheme", "antennas", "users", "taps_len", "block_len", "redundancy")


def make_record(results: Results, settings: Settings, source: Source) -> dict[str, Any]:
    """Plain values only. A figure that is infinite or could not be measured is None."""
    return {
        "format": "stbd-study",
        "version": FORMAT_VERSION,
        "stbd_version": __version__,
        "confidence": CONFIDENCE,
        "settings": {**asdict(settings), "channel": str(source), "taps_len": source.taps_len},
        "claims": [_claim(claim) for claim in judge(results)],
        "series": [_series(series, settings) for series in results.series],
        "left_out": [{**_sizes(p), "reason": why} for p, why in results.infeasible.items()],
    }


def _sizes(point: Point) -> dict[str, Any]:
    return {name: getattr(point, name) for name in _SIZES}


def _number(value: Any) -> Any:
    if np.ndim(value):
        return [_number(item) for item in value]
    return float(f"{value:.6g}") if math.isfinite(value) else None


def _interval(estimate: Estimate) -> dict[str, Any]:
    return {name: _number(getattr(estimate, name)) for name in ("mean", "low", "high")}


def _series(series: Series, settings: Settings) -> dict[str, Any]:
    point = series.point
    return {
        **_sizes(point),
        "energy_db": point.energy_db,
        "trials": series.channels,
        "short_of_precision": series.trials_needed(settings.precision) > series.channels,
        "x_name": _X_NAMES[point.experiment] if point.x else None,
        "x": list(point.x),
        "quantities": {name: _interval(series.estimate(name)) for name in series.samples},
    }


def _claim(claim: Claim) -> dict[str, Any]:
    findings = [
        {
            "label": finding.label,
            **_interval(finding.measured),
            "unit": finding.unit,
            "least": _number(finding.least),
            "most": _number(finding.most),
            "verdict": finding.verdict,
        }
        for finding in claim.findings
    ]
    described = {"name": claim.name, "by": claim.by, "text": claim.text}
    return {**described, "verdict": claim.verdict, "findings": findings}


def results_csv(record: dict[str, Any]) -> bytes:
    """One row for each mean."""
    shared = (*_SIZES, "energy_db", "trials")

    def rows() -> Iterator[list[Any]]:
        for series in record["series"]:
            start = [record["settings"]["channel"], *(series[name] for name in shared)]
            for quantity, interval in series["quantities"].items():
                if isinstance(interval["mean"], list):
                    for cells in zip(series["x"], *interval.values(), strict=True):
                        yield [*start, quantity, series["x_name"], *cells]
                else:
                    yield [*start, quantity, None, None, *interval.values()]

    return _csv(["channel", *shared, "quantity", "x_name", "x", "mean", "low", "high"], rows())


def claims_csv(record: dict[str, Any]) -> bytes:
    """One row for each finding."""
    own = ("label", "mean", "low", "high", "unit", "least", "most", "verdict")
    rows = (
        [claim["name"], claim["by"], claim["text"], claim["verdict"], *map(finding.get, own)]
        for claim in record["claims"]
        for finding in claim["findings"] or [{}]
    )
    return _csv(["claim", "by", "text", "claim_verdict", *own], rows)


def _csv(headings: list[str], rows: Iterable[list[Any]]) -> bytes:
    lines: list[list[Any]] = [["version", *headings], *([FORMAT_VERSION, *row] for row in rows)]
    return as_csv(lines, "\r\n").encode("utf-8-sig")
