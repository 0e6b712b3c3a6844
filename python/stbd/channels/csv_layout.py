"""Finds where a table's numbers are: below which titles, and in which columns."""

import csv
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice, starmap

from ..errors import BadInput
from .axes import NAMES
from .csv_columns import COLUMNS, find_columns, numbered_taps, one_of_each, only_count, places_of
from .csv_numbers import in_one_cell, is_complex, is_number
from .meanings import Role

_DELIMITERS = ",;\t| "
_TO_SPACES = str.maketrans("\t\N{NO-BREAK SPACE}", "  ")
TITLE_LINES = 200
_SAMPLED_ROWS = 50


@dataclass
class Layout:
    """Where the numbers are. Line numbers count from 1."""

    first_line: int
    delimiter: str
    width: int
    places: list[int]
    names: list[str]  # One for each place.
    header: list[str]  # Its cells, if it names the columns.


def split(lines: list[str], delimiter: str) -> Iterator[list[str]]:
    if delimiter == " ":
        lines = [line.translate(_TO_SPACES).strip() for line in lines]
    whole = (in_one_cell(line, delimiter) for line in lines)
    for row in csv.reader(whole, delimiter=delimiter, skipinitialspace=True):
        yield [cell.strip() for cell in row]


def _cells(line: str, delimiter: str) -> list[str]:
    """One line's cells, without the empty ones at its end."""
    cells = next(split([line], delimiter))
    while cells and not cells[-1]:
        cells.pop()
    return cells


def named_layout(lines: list[str]) -> Layout | None:
    """That of the first line that names enough columns, or None if no line comes near."""
    missing, links = list(COLUMNS), []
    for number, line in enumerate(islice(lines, TITLE_LINES), 1):
        for delimiter in _DELIMITERS:
            cells = _cells(line.lstrip("#%"), delimiter)
            found = find_columns(cells)
            missing = min(missing, [name for name in COLUMNS if name not in found], key=len)
            if "user" not in found or "antenna" not in found:
                continue
            links.append((cells, found, number, delimiter))
            if "tap" not in found or (len(found["tap"]) > 1 and numbered_taps(cells, number)):
                continue
            names = list(COLUMNS)
            if "real" not in found or "imag" not in found:
                # Whatever its name, a column of complex numbers holds the taps.
                below = (_cells(row, delimiter) for row in lines[number : number + _SAMPLED_ROWS])
                places = {at for row in below for at, cell in enumerate(row) if is_complex(cell)}
                places -= {found[name][0] for name in NAMES}  # In a complex array, so are these.
                if len(places) == 1 and max(places) < len(cells):
                    found["value"] = list(places)
                elif "value" not in found or "real" in found or "imag" in found:
                    continue
                names = [*NAMES, "value"]
            chosen = one_of_each(found, names, number)
            return Layout(number + 1, delimiter, len(cells), chosen, names, cells)
    wide = next(filter(None, starmap(_wide_layout, links)), None)
    if wide is None and len(missing) <= 2:
        nor = ", nor one of complex numbers" * (missing == ["real", "imag"])
        raise BadInput(f"the header row has no column named {' or '.join(map(repr, missing))}{nor}")
    return wide


def _wide_layout(
    cells: list[str], found: dict[str, list[int]], number: int, delimiter: str
) -> Layout | None:
    """That of a header with a numbered column for each tap."""
    if not (taps := numbered_taps(cells, number)):
        return None
    link = one_of_each(found, ["user", "antenna"], number)
    names = ["user", "antenna", *(f"column {place + 1}" for place in taps)]
    return Layout(number + 1, delimiter, len(cells), link + taps, names, cells)


def bare_layout(lines: list[str], axes: str | None) -> Layout:
    """That of the rows of numbers below any titles."""
    no_header = f"no header row names the columns {', '.join(COLUMNS)}"

    def numbers_in(line: str, delimiter: str) -> int:
        cells = _cells(line, delimiter)
        count = sum(map(is_number, cells))
        # Of 1;1;1;0,5;2,5 and its like, commas would make a few numbers too.
        return count if 2 * count > len(cells) and not line.startswith(("#", "%")) else 0

    counts = [max((numbers_in(line, d), d) for d in _DELIMITERS) for line in lines[:TITLE_LINES]]
    widest = max(count for count, _ in counts)
    if not widest:
        raise BadInput(no_header)
    start = next(index for index, (count, _) in enumerate(counts) if 2 * count > widest)
    delimiter = max(_DELIMITERS, key=lambda each: numbers_in(lines[start], each))
    first = _cells(lines[start], delimiter)
    above = next((line for line in reversed(lines[:start]) if _cells(line, delimiter)), "")
    header = _cells(above.lstrip("#%"), delimiter)
    if not header or len(header) != len(first):
        header = []
        # pandas numbers the columns, and leaves the one over its row numbers blank.
        if len(first) > 1 and first[0] in ("", "0") and only_count(first[not first[0] :]):
            header, start = first, start + 1
    skipped = int(bool(header) and not header[0])
    if header and not only_count(header[skipped:]) and axes is None:
        raise BadInput(f"{no_header}: the one found has {above.strip()[:60]!r}")
    for place in places_of(header, *Role)[:1]:
        raise BadInput(
            f"its column {header[place][:30]!r} holds no taps; delete it, or name the columns "
            f"{', '.join(COLUMNS)} with any 'delay' in seconds"
        )
    places = list(range(skipped, len(first)))
    names = [f"column {place + 1}" for place in places]
    return Layout(start + 1, delimiter, len(first), places, names, [])
