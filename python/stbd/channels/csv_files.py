"""Tables of taps, as scripts and spreadsheets of any locale save them.

A table is long, with a row for each tap or path; wide, with a row for each link; or a bare matrix.
"""

import csv
import re
from itertools import pairwise
from typing import BinaryIO

import numpy as np

from .. import limits
from ..errors import BadInput
from ..files.text import decode
from .axes import NAMES, Warn, as_channel, names_time, parse_axes
from .csv_columns import COLUMNS, places_of
from .csv_layout import TITLE_LINES, Layout, bare_layout, named_layout, split
from .csv_notes import noted
from .csv_numbers import looks_cut, lost_a_part, values_of
from .csv_rows import NO_MOTION, Table, from_named_rows, from_rows
from .meanings import Role
from .variables import Variables

_AXES_LINE = re.compile(r'"?[#% ]*axes *[:=]([^";]*).*', re.IGNORECASE)


def read(content: bytes, axes: str | None, warn: Warn) -> Variables:
    """Taps (K, M, L), and what bears on them. `axes` are those of a table with no header."""
    lines = _lines(content)
    for number, line in enumerate(lines[:TITLE_LINES]):
        if stated := _AXES_LINE.fullmatch(line.strip()):
            lines[number] = ""
            axes = axes or stated[1].strip(", \t")
    if names_time(axes):
        raise BadInput(NO_MOTION)
    layout = named_layout(lines) or bare_layout(lines, axes)
    table = _read_table(lines, layout)
    values = values_of(table.cells, layout.delimiter, table.refuse).reshape(len(table.lines), -1)
    if layout.header:
        variables = from_named_rows(table, values)
    else:
        variables = {"taps": _from_bare_rows(table, values, axes, warn)}
    titles = lines[: layout.first_line - 1 - bool(layout.header)]
    comments = [line for line in lines[layout.first_line :] if line.startswith(("#", "%"))]
    variables |= noted(titles + comments[:TITLE_LINES])

    if layout.width - 1 in layout.places and table.lines[-1] > layout.first_line:
        column = layout.places.index(layout.width - 1)
        cells = table.cells[column :: len(layout.places)]
        ended = table.lines[-1] < len(lines)
        if layout.names[column] not in NAMES and looks_cut(cells, values[:, column], ended):
            doubt = (
                f"the last line, {table.lines[-1]}, looks cut: it ends in {cells[-1]!r}, where "
                f"the row before has {cells[-2]!r}"
            )
            if lost_a_part(cells, values[:, column]):
                cure = "write that number as the others are" if ended else "add a line end"
                raise BadInput(f"{doubt}; if the file is whole, {cure}")
            warn(f"{doubt}; check that the file is whole")
    return variables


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
        raise BadInput(
            f"not a .npy, .npz, .mat or CSV file, or a .mat older than version 5: {error}"
        ) from None
    if text.count("\n") > limits.MAX_CSV_LINES:
        raise BadInput(f"it has more than the limit of {limits.MAX_CSV_LINES:,} lines; use .npy")
    lines = text.replace("\N{MINUS SIGN}", "-").split("\n")
    if max(map(len, lines)) > limits.MAX_CSV_LINE_LEN:
        raise BadInput(f"it has a line of more than {limits.MAX_CSV_LINE_LEN:,} characters")
    return lines


def _read_table(lines: list[str], layout: Layout) -> Table:
    table, width, needed = Table(layout), layout.width, max(layout.places) + 1
    columns = f"the {'header' if layout.header else 'first row'}'s {width} columns"
    number = layout.first_line - 1
    table.others = {at: [] for at in places_of(layout.header, *Role) if at not in layout.places}
    try:
        for number, row in enumerate(
            split(lines[layout.first_line - 1 :], layout.delimiter), layout.first_line
        ):
            if not "".join(row) or row[0].startswith(("# ", "% ")) or row[0] in ("#", "%"):
                continue
            if len(row) < needed:
                raise BadInput(f"line {number} has {len(row)} of {columns}")
            if "".join(row[width:]):
                hint = "; any decimal commas need semicolons between columns"
                hint *= layout.delimiter == ","
                raise BadInput(f"line {number} has more than {columns}{hint}")
            table.lines.append(number)
            table.cells += [row[place] for place in layout.places]
            for place, cells in table.others.items():
                cells += row[place : place + 1] or [""]
    except csv.Error:
        raise BadInput(f"a quote on line {number + 1} is never closed") from None
    if not table.lines:
        raise BadInput("it has a header but no taps")
    return table


def _from_bare_rows(table: Table, values: np.ndarray, axes: str | None, warn: Warn) -> np.ndarray:
    rows, columns = values.shape
    order = [axis[0][0] for axis in parse_axes(axes)] if axes else list(NAMES)
    if len(order) < 3:
        if labels := _label_columns(table, values):
            warn(
                f"its first {'column counts' if labels == 1 else 'two columns count'} the rows, as "
                "pandas' index does, and is left out; if those are taps, name the columns"
            )
        elif rows > 2 and np.array_equal(values[:, 0], np.arange(rows)):
            raise BadInput(
                "its first column counts the rows; delete it or, if those are taps, name the "
                "columns user, antenna, h0, h1, ..."
            )
        return as_channel(values[:, labels:], axes, warn)
    parts = ["value"] if values[:, -1].imag.any() else ["real", "imag"]
    if columns == 4 + len(parts) and _label_columns(table, values) == 1:
        table, values, columns = table.without_first_column(), values[:, 1:], columns - 1
    indices = values[:, :3]
    parts = ["real", "imag"] if columns == 5 else ["value"]
    is_long = columns == 5 or (columns == 4 and values.imag.any())
    if is_long and (indices == np.abs(indices.real.round())).all():
        return from_rows(table, values, order + parts)
    raise BadInput(
        f"it has no header, and the axes of its {rows} × {columns} numbers are ambiguous; state "
        "them in a first line such as '# axes: user=2*antenna, tap' (a row for each link, user "
        f"0's first; a column for each tap) or with --axes, or name columns {', '.join(COLUMNS)}"
    )


def _label_columns(table: Table, values: np.ndarray) -> int:
    """How many leading columns only number the rows: whole, rising, and unlike the taps."""
    rows, columns = values.shape
    whole = np.char.isdigit(table.cells).reshape(rows, columns).all(axis=0)
    for count in 1, 2:
        labels = values[:, :count].real.tolist()
        rising = rows > 1 and all(one < other for one, other in pairwise(labels))
        if rising and whole[:count].all() and not whole[count:].all():
            return count
    return 0
