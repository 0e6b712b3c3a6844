"""CSV in which numbers are numbers and text stays text."""

import csv
import io
import math
import re
from collections.abc import Iterable
from typing import Any

_NEGATIVE_NUMBER = re.compile(r"-(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?")


def as_csv(rows: Iterable[Iterable[Any]], line_end: str) -> str:
    """What is not known is an empty cell, which pandas and MATLAB read as NaN."""
    text = io.StringIO()
    csv.writer(text, lineterminator=line_end).writerows(map(_cell, row) for row in rows)
    return text.getvalue()


def printable(text: str) -> str:
    """With an escape for each control character, and for a file name's bytes that are no UTF-8."""
    return "".join(each if each.isprintable() else ascii(each)[1:-1] for each in text)


def _cell(value: Any) -> Any:
    if isinstance(value, float):
        return format(value, ".10g") if math.isfinite(value) else ""
    if isinstance(value, str) and not _NEGATIVE_NUMBER.fullmatch(value):
        # A spreadsheet takes a cell that starts with one of these for a formula.
        return "'" * value.lstrip().startswith(("=", "+", "-", "@")) + printable(value)
    return int(value) if isinstance(value, bool) else value
