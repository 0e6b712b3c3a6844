"""From a table's rows, each of a tap, a path or a link, to arrays [user, antenna, tap]."""

import re
from dataclasses import dataclass, field, replace

import numpy as np

from ..errors import BadInput
from .axes import NAMES
from .channel import check_shape
from .csv_columns import places_of
from .csv_layout import Layout
from .csv_numbers import is_number, values_of
from .meanings import STEPS, Role, meaning_of
from .variables import Variables

NO_MOTION = "a moving channel cannot be read from CSV; use .npz or .mat"


@dataclass
class Table:
    """The cells at a layout's places, row after row."""

    layout: Layout
    lines: list[int] = field(default_factory=list)
    cells: list[str] = field(default_factory=list)
    others: dict[int, list[str]] = field(default_factory=dict)
    """By place: the other columns whose names have a meaning."""

    def refuse(self, cell: str, reason: str, index: int | None = None) -> BadInput:
        names = self.layout.names
        row, column = divmod(self.cells.index(cell) if index is None else index, len(names))
        return BadInput(f"line {self.lines[row]}: {names[column]} is {cell[:30]!r}, {reason}")

    def without_first_column(self) -> "Table":
        layout, width = self.layout, len(self.layout.names)
        cells = [cell for index, cell in enumerate(self.cells) if index % width]
        return Table(replace(layout, names=layout.names[1:]), self.lines, cells)

    def require(self, holds: np.ndarray, reason: str) -> None:
        """`holds` has an entry for each cell of the first columns."""
        for row, column in np.argwhere(~holds)[:1]:
            index = row * len(self.layout.names) + column
            raise self.refuse(self.cells[index], reason, index)


def from_named_rows(table: Table, values: np.ndarray) -> Variables:
    layout = table.layout
    name = layout.header[layout.places[2]]
    meaning = meaning_of(name) if layout.names[2] == "tap" else None
    if meaning and (meaning.unit or (values[:, 2].real % 1).any()):
        return _from_paths(table, values, name) | _other_columns(table, None)
    taps = from_rows(table, values, layout.names)
    indices = values[:, : 3 if layout.names[2] == "tap" else 2].real
    rows = _arrange(indices, np.arange(len(values))[:, None], table.lines)
    others = _other_columns(table, rows)
    delays = [layout.header[at] for at in places_of(layout.header, Role.DELAYS)]
    if rows.shape[2] == 1 and len(delays := [name for name in delays if name in others]) > 1:
        # A row for each link, with a column for each path's delay.
        delays.sort(key=lambda name: int("0" + re.sub("[^0-9]", "", name)[:9]))
        others[delays[0]] = np.dstack(np.broadcast_arrays(*map(others.pop, delays)))
    return {"taps": taps} | others


def _from_paths(table: Table, values: np.ndarray, name: str) -> Variables:
    """Of a row for each path, with its delay in the column `name`. Links may differ in length."""
    links = values[:, :2]
    table.require(links == np.abs(links.real.round()), "which is no whole number from 0")
    if "imag" in table.layout.names:
        table.require(values.imag == 0, "which is not a real number")
    gains = values[:, 3] + 1j * values[:, 4:].sum(axis=1)
    paths: dict[tuple[float, float], dict[float, int]] = {}
    for row, (user, antenna, delay) in enumerate(values[:, :3].real.tolist()):
        link = paths.setdefault((user, antenna), {})
        if gains[row] and (other := link.setdefault(delay, row)) != row:
            raise BadInput(
                f"lines {table.lines[other]} and {table.lines[row]} give one link the same delay; "
                "sum such paths, and save a moving channel as .npz or .mat"
            )
    for place in places_of(table.layout.header, Role.TIMES):
        cells = table.others[place]
        if any(len({cells[row] for row in link.values()}) > 1 for link in paths.values()):
            raise BadInput(NO_MOTION)
    most = max(map(len, paths.values())) or 1
    check_shape((1, 1, most))
    padded = np.array([[*link.values()] + [-1] * (most - len(link)) for link in paths.values()])
    rows = _arrange(np.array(list(paths)), padded, table.lines)
    return {"taps": np.append(gains, 0)[rows], name: values[rows, 2].real}


def _other_columns(table: Table, rows: np.ndarray | None) -> Variables:
    """`rows` (K, M, L or 1) says which row gave each tap. An axis with no change shrinks to 1."""
    layout, found = table.layout, {}
    for place, cells in table.others.items():
        name = layout.header[place]
        meaning = meaning_of(name)
        assert meaning
        is_needed = meaning.role in (*STEPS, Role.DELAYS, Role.OVERSAMPLING, Role.UNIT)
        if meaning.role in STEPS:  # It may be given in one row alone.
            cells = [cell or max(cells) for cell in cells]
        if not any(cells) or not (is_needed or all(map(is_number, cells))):
            continue

        def refuse(cell: str, reason: str, name: str = name, cells: list = cells) -> BadInput:
            line = table.lines[cells.index(cell)]
            return BadInput(f"line {line}: {name[:30]} is {cell[:30]!r}, {reason}")

        values = values_of(cells, layout.delimiter, refuse).real
        column = values if rows is None else values[rows]
        by_tap = rows is not None and rows.shape[2] > 1 and np.diff(column).all()
        if meaning.role is Role.OTHER_PART and "imag" not in layout.names:
            found[name] = column
        elif is_needed or (by_tap and meaning.role is Role.FREQUENCIES):
            found[name] = _without_repeats(column)
        elif by_tap and meaning.name in ("t", "time"):
            found[name.replace(name[: len(meaning.name)], "delay", 1)] = _without_repeats(column)
    return found


def _without_repeats(column: np.ndarray) -> np.ndarray:
    for axis in range(column.ndim):
        column = column if np.diff(column, axis=axis).any() else column.take([0], axis)
    return column


def from_rows(table: Table, values: np.ndarray, names: list[str]) -> np.ndarray:
    """The taps of a long or a wide table, whose first columns are indices."""
    count = sum(name in NAMES for name in names)
    indices = values[:, :count]
    table.require(indices == np.abs(indices.real.round()), "which is no whole number from 0")
    taps = values[:, count:]
    if "imag" in names:
        table.require(values.imag == 0, "which is not a real number")
        taps = taps[:, :1] + 1j * taps[:, 1:]
    ordered = indices.real[:, [names.index(name) for name in NAMES[:count]]]
    return _arrange(ordered, taps, table.lines)


def _arrange(indices: np.ndarray, values: np.ndarray, line_numbers: list[int]) -> np.ndarray:
    """Put each row of `values` at its user, antenna and perhaps tap. None may be missing."""
    first = indices.min(axis=0)
    for name, lowest in zip(NAMES, first, strict=False):
        if lowest > 1:
            raise BadInput(f"the {name}s are numbered from {lowest:g}, not from 0 or 1")
    grid = tuple(int(min(size, 1e15)) for size in indices.max(axis=0) - first + 1)
    shape = (*grid, values.shape[1])[:3]
    check_shape(shape)
    places = np.ravel_multi_index(tuple((indices - first).astype(int).T), grid)

    def described(place: np.intp) -> str:
        numbers = first + np.unravel_index(place, grid)
        return ", ".join(f"{name} {n:g}" for name, n in zip(NAMES, numbers, strict=False))

    counts = np.bincount(places, minlength=np.prod(grid))
    if counts.max() > 1:
        one, other = (line_numbers[row] for row in np.flatnonzero(places == counts.argmax())[:2])
        raise BadInput(f"lines {one} and {other} both give {described(counts.argmax())}")
    if counts.min() == 0:
        raise BadInput(
            f"no row gives {described(counts.argmin())}: the file is cut, or leaves out taps that "
            "are zero, which need rows too"
        )
    return values[np.argsort(places)].reshape(shape)
