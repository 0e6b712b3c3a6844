"""Real and complex numbers as MATLAB, NumPy, pandas, Excel, Octave, Julia, R and C++ write them."""

import re
from collections.abc import Callable

import numpy as np

from ..errors import BadInput

_SIZE = r"(?:\d+(?:[.,]\d*)?|[.,]\d+)(?:(?:[ed]|\*\^)[+-]?\d+)?"
_UNIT = r"(?:im|[ij])"
_IMAGINARY = rf"(?:(?P<before>{_SIZE})\*?)?{_UNIT}|{_UNIT}\*?(?P<after>{_SIZE})"
# Old NumPy writes 1+-2j. A real part must be followed by a sign, or by nothing.
_NUMBER = re.compile(
    rf"(?:(?P<real>[+-]?{_SIZE})(?=[+-]|$))?(?P<imag>(?P<sign>\+?-?)(?:{_IMAGINARY}))?", re.ASCII
)
_WRAPPED = re.compile(r"(?:(?:np\.|numpy\.)?(?:complex|float)\d+)?\((.*)\)")
_PAIR = re.compile(r"\( *([+-]?[\d.][\d.eEdD+-]{0,99}) *, *\+?(-?[\d.][\d.eEdD+-]{0,99}) *\)")
_SPACED_SIGN = re.compile(rf"(?<=[\d.]) ([+-]) {{1,9}}(?=(?:{_SIZE})?\*?{_UNIT})", re.IGNORECASE)
_LOOKS_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")
_EXPONENT = re.compile(r"[ed]|\*\^", re.IGNORECASE)
_WHOLE_EXPONENT = re.compile(r"[ed][+-]?\d\d", re.IGNORECASE)  # C prints two digits or more.
_LONGEST_NUMBER = 100


def in_one_cell(line: str, delimiter: str) -> str:
    """`line` without the commas and spaces inside complex numbers, which would split them."""
    if delimiter != ";" and "(" in line:  # Between semicolons, (0,5) may be an accountant's -0.5.
        line = _PAIR.sub(r"\1+\2j", line)
    return _SPACED_SIGN.sub(r"\1", line)


def _parts(cell: str) -> tuple[str, str | None] | None:
    """The text of the real part and of any imaginary part, or None if `cell` is no number."""
    if len(cell) > _LONGEST_NUMBER:
        return None
    text = cell.lower()
    if wrapped := _WRAPPED.fullmatch(text):
        text = wrapped[1].strip()
    match = _NUMBER.fullmatch(text)
    if not text or not match:
        return None
    if not match["imag"]:
        # Accountants' (0.5) is -0.5, and nobody else puts a real number in bare brackets.
        return None if cell.startswith("(") else (match["real"], None)
    return match["real"] or "0", match["sign"][-1:] + (match["before"] or match["after"] or "1")


def is_number(cell: str) -> bool:
    return _parts(cell) is not None


def is_complex(cell: str) -> bool:
    return (_parts(cell) or (None, None))[1] is not None


def values_of(
    cells: list[str], delimiter: str, refuse: Callable[[str, str], BadInput]
) -> np.ndarray:
    """The cells' complex values. `refuse(cell, reason)` makes the error for one that has none."""
    parts = {}
    for cell in dict.fromkeys(cells):
        if (found := _parts(cell)) is None:
            raise refuse(cell, "which is not a finite number")
        parts[cell] = found[0], found[1] or "0"

    usual, other = ",." if delimiter == ";" else ".,"
    if marked := [cell for cell, texts in parts.items() if other in "".join(texts)]:
        if any(usual in "".join(texts) for texts in parts.values()):
            raise refuse(marked[0], f"but other numbers have '{usual}' as their decimal mark")
        if all(map(_LOOKS_GROUPED.fullmatch, marked)):
            raise refuse(
                marked[0], f"where '{other}' may mark thousands; write decimals with '{usual}'"
            )

    known = {
        cell: complex(*(float(_EXPONENT.sub("e", text).replace(",", ".")) for text in texts))
        for cell, texts in parts.items()
    }
    values = np.array([known[cell] for cell in cells])
    if not np.isfinite(values).all():
        raise refuse(cells[np.argmin(np.isfinite(values))], "which is too large")
    return values


def looks_cut(cells: list[str], values: np.ndarray, ended: bool) -> bool:
    """Whether the last of a column's `cells` seems to have lost its end.

    `ended` is whether a line end follows it, as one does in a whole file that a program wrote.
    """
    *others, last = cells
    others = [cell for cell, value in zip(others, values, strict=False) if value]
    if not others or last.endswith(("j", ")")):
        return False
    size, sizes = abs(values[-1]), np.abs(values[:-1])
    if ended:
        lost_exponent = all(map(_EXPONENT.search, others)) and not _WHOLE_EXPONENT.search(last)
        return lost_exponent and size / 100 > sizes.max()
    # A response dies away, so a last tap that stands out has probably lost its exponent.
    if len(others) > 4 and (size > sizes.max() or size / 10 > np.median(sizes[sizes > 0])):
        return True
    shortest = min(len(cell.lstrip("+-")) for cell in others)
    lost_imaginary_part = not is_complex(last) and all(map(is_complex, others))
    return lost_imaginary_part or (shortest > 3 and len(last.lstrip("+-")) < shortest)


def lost_a_part(cells: list[str], values: np.ndarray) -> bool:
    """Whether the last cell lacks an exponent or an imaginary part that many others all have."""
    *others, last = cells
    others = [cell for cell, value in zip(others, values, strict=False) if value]
    parts = _WHOLE_EXPONENT.search, is_complex
    return len(others) > 4 and any(all(map(has, others)) and not has(last) for has in parts)
