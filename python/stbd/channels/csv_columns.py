"""What a table's header says that each column holds."""

import re

from ..errors import BadInput
from .meanings import Role, meaning_of

COLUMNS = ("user", "antenna", "tap", "real", "imag")

# For each column, its names in tiers. A name counts only if no column has one of an earlier tier.
_NAMES = {
    "user": ["user", "rx receiver ue sta station client rxantenna rxant", "k"],
    "antenna": ["antenna ant", "tx transmitter txantenna txant", "m"],
    "tap": ["tap", "lag delay", "l"],
    "real": ["real re", "inphase", "i"],
    "imag": ["imag im imaginary", "quadrature", "q"],
    "value": ["value h coefficient coeff coef"],
}
_WORD = re.compile(r"[A-Z]?[a-z]+|[A-Z]+(?![a-z])|\d+")
_FILLERS = {"idx", "index", "id", "no", "nr", "num", "number", "part", "h", "value"}
_NUMBERED = re.compile(r"(var|v|x|col|column|tap|h|)[ _]?(\d{1,4})", re.ASCII)


def find_columns(cells: list[str]) -> dict[str, list[int]]:
    """The places of the columns that `cells` name. `value` holds a whole complex number."""
    plain = [cell.strip().lower() for cell in cells]
    # Such as Re(h), user_id and TapIndex.
    stems = [
        "".join(word for word in map(str.lower, _WORD.findall(cell)) if word not in _FILLERS)
        for cell in cells
    ]
    found = {}
    for column, tiers in _NAMES.items():
        for tier, names in ((tier.split(), names) for tier in tiers for names in (plain, stems)):
            if places := [place for place, name in enumerate(names) if name in tier]:
                found[column] = places
                break
    if "user" in found and "tap" not in found and (delays := places_of(cells, Role.DELAYS)):
        found["tap"] = delays
    return found


def places_of(cells: list[str], *roles: Role) -> list[int]:
    meanings = enumerate(map(meaning_of, cells))
    return [place for place, meaning in meanings if meaning and meaning.role in roles]


def one_of_each(found: dict[str, list[int]], columns: list[str], line: int) -> list[int]:
    for column in columns:
        if len(found[column]) > 1:
            raise BadInput(f"line {line} names the column '{column}' twice")
    return [found[column][0] for column in columns]


def numbered_taps(cells: list[str], line: int) -> list[int]:
    """The places of columns such as h_0, h_1, h_2, in their numbers' order, among any others."""
    families: dict[str, list[tuple[int, int]]] = {}
    for place, cell in enumerate(cells):
        if match := _NUMBERED.fullmatch(cell.strip().lower()):
            families.setdefault(match[1], []).append((int(match[2]), place))
    likeliest = [name for name in families if name in ("tap", "h")] or list(families)
    if not likeliest:
        return []
    if len(likeliest) > 1:
        one, other = (cells[families[name][0][1]] for name in likeliest[:2])
        raise BadInput(f"line {line}: the taps could be the columns like {one!r} or like {other!r}")
    for cell in cells:
        if {"im", "imag", "imaginary", "q"} & set(map(str.lower, _WORD.findall(cell))):
            raise BadInput(
                f"line {line}: {cell[:30]!r} looks like an imaginary part; a table with a row for "
                "each link needs one column of complex numbers for each tap"
            )
    numbers, places = zip(*sorted(families[likeliest[0]]), strict=True)
    for expected, number in enumerate(numbers, min(numbers[0], 1)):
        if number != expected:
            fault = "two columns" if number < expected else "no column"
            raise BadInput(f"line {line} has {fault} for tap {min(number, expected)}")
    return list(places)


def only_count(cells: list[str]) -> bool:
    """Whether `cells` merely number their columns, as 0, 1, 2 or Var1, Var2 or tap0, tap1 do."""
    matches = [_NUMBERED.fullmatch(cell.strip().lower()) for cell in cells]
    numbers = [int(match[2]) for match in matches if match]
    return bool(cells) and numbers in (list(range(len(cells))), list(range(1, len(cells) + 1)))
