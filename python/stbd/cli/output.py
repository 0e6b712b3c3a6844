"""How commands print: aligned tables for people, strict JSON for programs."""

import json
import math
import sys
from collections.abc import Sequence
from typing import Any

import numpy as np


def _plain(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, np.ndarray | np.generic):
        return _plain(value.tolist())
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    if isinstance(value, float) and not math.isfinite(value):
        return None
    return value


def as_json(result: dict[str, Any]) -> str:
    """One JSON object. NaN and infinity, which JSON lacks, become null."""
    return json.dumps(_plain(result), indent=2)


def print_json(result: dict[str, Any]) -> None:
    print(as_json(result), flush=True)


def warn(text: str) -> None:
    print(f"stbd: warning: {text}", file=sys.stderr)


def cell(value: float | None, spec: str) -> str:
    """Format a figure for a table, with a dash where there is none."""
    return "-" if value is None or not math.isfinite(value) else format(value, spec)


def print_table(headings: Sequence[str], rows: Sequence[Sequence[object]]) -> None:
    """Print columns aligned to the right, except the first."""
    lines = [[str(item) for item in row] for row in [headings, *rows]]
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    for first, *rest in lines:
        cells = [item.rjust(width) for item, width in zip(rest, widths[1:], strict=True)]
        print("  ".join([first.ljust(widths[0]), *cells]).rstrip())
