"""Tables of taps, one row for each, as scripts and spreadsheets of any locale save them."""

import csv
import re
from collections.abc import Iterator
from itertools import islice
from typing import BinaryIO

import numpy as np

from .. import limits
from ..errors import BadInput
from ..text_files import decode
from .channel import check_shape

COLUMNS = ("user", "antenna", "tap", "real", "imag")
_ALIASES = {"ant": "antenna", "re": "real", "im": "imag", "imaginary": "imag"}
_DELIMITERS = ",;\t| "
_TO_SPACES = str.maketrans("\t\N{NO-BREAK SPACE}", "  ")
_TITLE_LINES = 200
_LONGEST_LINE = 10_000
_NUMBER = re.compile(r"[+-]?(\d+[.,]?\d*|[.,]\d+)(e[+-]?\d+)?", re.ASCII | re.IGNORECASE)
_LOOKS_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")
_LONGEST_NUMBER = 100


def read(content: bytes) -> np.ndarray:
    lines = _lines(content)
    header, delimiter, names = _find_header(lines)
    line_numbers, cells = [], []
    for number, row in _rows(lines, header, delimiter, names):
        line_numbers.append(number)
        cells += row
    if not cells:
        raise BadInput("it has a header but no taps")
    table = _numbers(cells, line_numbers, delimiter)
    return _arrange(table[:, :3], table[:, 3] + 1j * table[:, 4], line_numbers)


def write(file: BinaryIO, taps: np.ndarray) -> None:
    table = np.column_stack(
        [*np.indices(taps.shape).reshape(3, -1), taps.real.flat, taps.imag.flat]
    )
    np.savetxt(file, table, fmt="%.17g", delimiter=",", header=",".join(COLUMNS), comments="")


def _lines(content: bytes) -> list[str]:
    if len(content) > limits.MAX_CSV_BYTES:
        raise BadInput(
            f"it is not .npy, .npz or .mat, and CSV ends at {limits.MAX_CSV_BYTES:,} bytes"
        )
    if content.startswith(b"# Created by Octave"):
        raise BadInput("it is in Octave's text format; write it with 'save -v7'")
    try:
        text = decode(content)
    except BadInput as error:
        raise BadInput(f"not a .npy, .npz, .mat or CSV file: {error}") from None
    if text.count("\n") > limits.MAX_CSV_LINES:
        raise BadInput(f"it has more than the limit of {limits.MAX_CSV_LINES:,} lines; use .npy")
    lines = text.replace("\N{MINUS SIGN}", "-").split("\n")
    if max(map(len, lines)) > _LONGEST_LINE:
        raise BadInput(f"it has a line of more than {_LONGEST_LINE:,} characters")
    return lines


def _split(lines: list[str], delimiter: str) -> Iterator[list[str]]:
    if delimiter == " ":
        lines = [line.translate(_TO_SPACES).strip() for line in lines]
    return csv.reader(lines, delimiter=delimiter, skipinitialspace=True)


def _find_header(lines: list[str]) -> tuple[int, str, list[str]]:
    """The header's line number, from 1, its delimiter, and the name of each of its columns."""
    missing = list(COLUMNS)
    for number, line in enumerate(islice(lines, _TITLE_LINES), 1):
        for delimiter in _DELIMITERS:
            cells = next(_split([line.lstrip("#%")], delimiter))
            names = [_ALIASES.get(name := cell.strip().lower(), name) for cell in cells]
            missing = min(missing, [name for name in COLUMNS if name not in names], key=len)
            if not missing:
                for name in COLUMNS:
                    if names.count(name) > 1:
                        raise BadInput(f"line {number} names the column '{name}' twice")
                return number, delimiter, names
    if len(missing) > 2:
        raise BadInput(f"no header row names the columns {', '.join(COLUMNS)}")
    raise BadInput(f"the header row has no column named {' or '.join(map(repr, missing))}")


def _rows(
    lines: list[str], header: int, delimiter: str, names: list[str]
) -> Iterator[tuple[int, list[str]]]:
    """Each row's line number, and its cells in the order of COLUMNS."""
    places = [names.index(name) for name in COLUMNS]
    needed = max(places) + 1
    width = max(place for place, name in enumerate(names) if name) + 1
    number = header
    try:
        for number, row in enumerate(_split(lines[header:], delimiter), header + 1):
            if not "".join(row).strip() or row[0].startswith(("# ", "% ")):
                continue
            if len(row) < needed:
                raise BadInput(f"line {number} has {len(row)} of the header's {width} columns")
            if "".join(row[width:]).strip():
                hint = "; decimal commas need semicolons between columns" * (delimiter == ",")
                raise BadInput(f"line {number} has more than the header's {width} columns{hint}")
            yield number, [row[place].strip() for place in places]
    except csv.Error:
        raise BadInput(f"a quote on line {number + 1} is never closed") from None


def _numbers(cells: list[str], line_numbers: list[int], delimiter: str) -> np.ndarray:
    """The cells' values, (rows, 5)."""

    def refuse(cell: str, reason: str) -> BadInput:
        row, column = divmod(cells.index(cell), len(COLUMNS))
        return BadInput(f"line {line_numbers[row]}: {COLUMNS[column]} is {cell[:30]!r}, {reason}")

    for cell in dict.fromkeys(cells):
        if len(cell) > _LONGEST_NUMBER or not _NUMBER.fullmatch(cell):
            raise refuse(cell, "which is not a finite number")

    usual, other = ",." if delimiter == ";" else ".,"
    if marked := [cell for cell in cells if other in cell]:
        if any(usual in cell for cell in cells):
            raise refuse(marked[0], f"but other numbers have '{usual}' as their decimal mark")
        if all(map(_LOOKS_GROUPED.fullmatch, marked)):
            raise refuse(
                marked[0], f"where '{other}' may mark thousands; write decimals with '{usual}'"
            )

    values = np.array([float(cell.replace(",", ".")) for cell in cells])
    if not np.isfinite(values).all():
        raise refuse(cells[np.argmin(np.isfinite(values))], "which is too large")
    table = values.reshape(-1, len(COLUMNS))
    for row, column in np.argwhere((table[:, :3] % 1 != 0) | (table[:, :3] < 0))[:1]:
        raise refuse(cells[row * len(COLUMNS) + column], "which is no whole number from 0")
    return table


def _arrange(indices: np.ndarray, values: np.ndarray, line_numbers: list[int]) -> np.ndarray:
    """Put each value at its (user, antenna, tap). A missing row may mean a cut file."""
    first = indices.min(axis=0)
    for name, lowest in zip(COLUMNS, first, strict=False):
        if lowest > 1:
            raise BadInput(f"the {name}s are numbered from {lowest:g}, not from 0 or 1")
    shape = tuple(int(min(size, 1e15)) for size in indices.max(axis=0) - first + 1)
    check_shape(shape)
    places = np.ravel_multi_index(tuple((indices - first).astype(int).T), shape)

    def described(place: np.intp) -> str:
        user, antenna, tap = first + np.unravel_index(place, shape)
        return f"user {user:g}, antenna {antenna:g}, tap {tap:g}"

    counts = np.bincount(places, minlength=np.prod(shape))
    if counts.max() > 1:
        one, other = (line_numbers[row] for row in np.flatnonzero(places == counts.argmax())[:2])
        raise BadInput(f"lines {one} and {other} both give {described(counts.argmax())}")
    if counts.min() == 0:
        raise BadInput(
            f"no row gives {described(counts.argmin())}: the file is cut, or leaves out taps that "
            "are zero, which need rows too"
        )
    return values[np.argsort(places)].reshape(shape)
