"""The trace: a CSV file with a row for each user and frame. docs/research.md lists its columns."""

import csv
import math
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from .._native import unwrap
from ..errors import BadInput
from ..files.atomic import AtomicFile, naming

FORMAT_VERSION = 2
SENT = (
    *("time", "frame", "user", "mcs", "bits_per_symbol", "code_rate", "packets"),
    *("predicted_sinr_db", "csi_age", "csi_age_cost_db"),
)
HEARD = (
    *("packets_ok", "sinr_db", "reported_sinr_db", "evm", "raw_ber"),
    *("carrier_offset", "clock_ppm"),
)

Row = dict[str, Any]


class TraceWriter:
    """What is not known is an empty cell, which pandas and MATLAB read as NaN."""

    def __init__(self, target: AtomicFile) -> None:
        self._target = target
        self._write_line([*SENT, *HEARD, "version"])

    def write(self, row: Mapping[str, Any]) -> None:
        cells = (_cell(name, row.get(name, "")) for name in (*SENT, *HEARD))
        self._write_line([*cells, FORMAT_VERSION])

    def _write_line(self, cells: list[Any]) -> None:
        with naming(self._target.path):  # No cell holds a comma or a user's text.
            self._target.file.write(",".join(map(str, cells)).encode() + b"\n")
            self._target.file.flush()


@contextmanager
def open_trace(path: str | Path) -> Iterator[TraceWriter]:
    """Rows reach the file line by line, so a run that is killed keeps them."""
    try:
        target = AtomicFile(path)
    except (OSError, TypeError, ValueError) as error:
        reason = getattr(error, "strerror", error)
        raise BadInput(f"cannot write the trace {path}: {reason}") from None
    try:
        writer = TraceWriter(target)
        target.publish()
        yield writer
    finally:
        target.discard()


def merge_traces(path: str | Path, sent: Path, heard: Sequence[Path]) -> None:
    """Complete a transmitter's trace with each user's own, in the users' order."""
    readers = [_rows(each) for each in heard]
    latest = [next(reader, None) for reader in readers]
    with open_trace(path) as writer:
        for row in _rows(sent):
            user, frame = int(row["user"]), int(row["frame"])
            while (own := latest[user]) and unwrap(int(own["frame"]), frame) < frame:
                latest[user] = next(readers[user], None)
            if own and unwrap(int(own["frame"]), frame) == frame:
                row |= {name: own[name] for name in HEARD if name != "packets_ok"}
            writer.write(row)


def _rows(path: Path) -> Iterator[Row]:
    if path.exists():
        with path.open(newline="") as file:
            yield from (row for row in csv.DictReader(file) if row["version"])


def _cell(name: str, value: Any) -> Any:
    if not isinstance(value, float):
        return value
    return format(value, ".7f" if name == "time" else ".6g") if math.isfinite(value) else ""
