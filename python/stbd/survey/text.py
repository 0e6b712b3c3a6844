"""A survey in words, for a terminal or a window."""

import math
from collections.abc import Sequence

from .findings import Finding
from .measures import decibels
from .room import Survey

_MOST_ANTENNAS = 16  # in a row. JSON and the page have them all.
_COLUMNS = (  # The figure, its heading, and its unit.
    ("delay_spread", "spread ns", 1e-9, ".0f"),
    ("doppler", "Doppler Hz", 1, ".1f"),
    ("carrier_offset", "offset Hz", 1, "+.0f"),
    ("level_dbfs", "input dBFS", 1, ".1f"),
    ("floor_dbfs", "least dBFS", 1, ".1f"),
)


def _cell(value: float, spec: str) -> str:
    return format(value, spec) if math.isfinite(value) else "-"


def table(survey: Survey) -> list[str]:
    """A heading, and a line for each user. The columns keep their places from call to call."""
    antennas = min(survey.users[0].config.antennas, _MOST_ANTENNAS)
    headings = ["user", "SNR dB", *(f"ant {m}" for m in range(antennas))]
    rows = [headings := headings + [heading for _, heading, *_ in _COLUMNS]]
    for view in survey.users:
        figures = view.figures()
        snrs = [figures["snr_db"], *decibels(view.snrs[:antennas])]
        rest = [_cell(figures[name] / unit, spec) for name, _, unit, spec in _COLUMNS]
        rows.append([str(view.user), *(_cell(snr, ".1f") for snr in snrs), *rest])
    return ["  ".join(map(str.rjust, row, map(len, headings))) for row in rows]


def advice_lines(findings: Sequence[Finding]) -> list[str]:
    return [f"{finding.kind}: {finding.advice}" for finding in findings]
