"""Flags that take a number with a unit: `300ns`, `2.45G`, `5 ms`.

A bare number is in the flag's own unit, and so is the value that the command gets.
"""

import argparse
import math
import re
from collections.abc import Callable
from dataclasses import dataclass
from decimal import Decimal
from typing import Any

Range = tuple[float, float]
ANY = (-math.inf, math.inf)

_TYPED = re.compile(r"\s*([+-]?(?:\d[\d_]*\.?\d*|\.\d+)(?:[eE][+-]?\d{1,3})?)\s*([^\d.,]*?)\s*")
_LARGE = {"": 1, "k": 1e3, "M": 1e6, "G": 1e9}


def _multiples(*names: str) -> dict[str, float]:
    return {prefix + name: size for name in names for prefix, size in _LARGE.items()}


@dataclass(frozen=True)
class _Dimension:
    shown: dict[str, float]  # The size of each unit that messages use, smallest first.
    also: dict[str, float]  # Other spellings.

    def size(self, unit: str) -> Decimal | None:
        units = self.shown | self.also
        # Letter case is free, but for the m of milli and the M of mega.
        if unit not in units and unit not in ("m", "M", "mHz", "Ms"):
            units, unit = {name.lower(): size for name, size in units.items()}, unit.lower()
        return Decimal(repr(units[unit])) if unit in units else None


_DIMENSIONS = [
    _Dimension(
        {"ns": 1e-9, "us": 1e-6, "ms": 1e-3, "s": 1},
        {"ps": 1e-12, "n": 1e-9, "u": 1e-6, "\N{MICRO SIGN}s": 1e-6, "μs": 1e-6, "msec": 1e-3}
        | {"sec": 1, "min": 60, "h": 3600},
    ),
    _Dimension(_multiples("Hz"), _multiples("")),
    _Dimension(_multiples("Bd"), _multiples("", "Hz", "baud", "sym/s", "symbol/s", "symbols/s")),
    _Dimension(_multiples("S/s"), _multiples("", "Hz", "sps")),
    _Dimension(
        _multiples("B"),
        _multiples("") | {f"{k}i{b}": 1024**n for n, k in enumerate("KMG", 1) for b in ("", "B")},
    ),
    _Dimension({"dB": 1}, {}),
    _Dimension({"ppm": 1}, {"ppb": 1e-3}),
    _Dimension({"deg": 1}, {"°": 1, "rad": 180 / math.pi}),
    _Dimension({"": 1}, {"%": 0.01}),
]


@dataclass(frozen=True)
class Quantity:
    """An argparse type.

    unit: that of a bare number and of the result: ns, us, ms, s, Hz, Bd (symbols a second), S/s,
        B, dB, ppm, deg, or "" for a share.
    within: values outside it are refused, in the unit that was typed.
    usual: a bare number other than 0 whose size is outside it is refused, as a likely slip.
    """

    unit: str
    within: Range = ANY
    usual: Range = (0, math.inf)

    @property
    def _dimension(self) -> _Dimension:
        return next(each for each in _DIMENSIONS if self.unit in each.shown)

    def __call__(self, text: str) -> float:
        typed = _TYPED.fullmatch(text.replace("\N{MINUS SIGN}", "-"))
        scale = self._scale(typed[2] or self.unit) if typed else None
        if typed is None or scale is None:
            *others, last = self._dimension.shown if self.unit else ["%"]
            units = f"{', '.join(others)} or {last}" if others else last
            raise argparse.ArgumentTypeError(
                f"must be a finite number, bare or with {units}, not {text!r}"
            )
        # Decimal arithmetic makes 2.45G the very same float as 2.45e9.
        value, unit = float(Decimal(typed[1]) * scale), typed[2] or self.unit
        guess = "" if typed[2] else self._guess(value)
        low, high = self.within
        if not (math.isfinite(value) and low <= value <= high):
            least, most = (f"{end / float(scale):g} {unit}".strip() for end in self.within)
            bounds = f"from {least} to {most}" if math.isfinite(high) else f"at least {least}"
            bounds = bounds if math.isfinite(value) else "a finite number"
            given = f"{typed[1]} {unit}".strip()
            raise argparse.ArgumentTypeError(f"must be {bounds}, not {given}{guess}")
        if not typed[2] and value and not self._is_usual(value):
            raise argparse.ArgumentTypeError(
                f"needs its unit, since {typed[1]} {unit} would be unusual"
                f"{guess or '.'} Otherwise write {typed[1]}{unit}"
            )
        if self.unit != "B":
            return value
        if not value.is_integer():
            raise argparse.ArgumentTypeError(f"must be a whole number of bytes, not {text}")
        return int(value)

    def typed(self, value: float) -> str:
        """Text that is read as `value`."""
        return f"{value:.12g}" + self.unit * (bool(value) and not self._is_usual(value))

    def _scale(self, unit: str) -> Decimal | None:
        # GNU Radio writes 5m for 5 ms. Where seconds are expected, it might as well mean minutes.
        if unit == "m" and self.unit in ("ns", "us", "ms"):
            unit = "ms"
        size, own = self._dimension.size(unit), self._dimension.size(self.unit)
        return size / own if size and own else None

    def _is_usual(self, value: float) -> bool:
        return self.usual[0] <= abs(value) <= self.usual[1]

    def _guess(self, value: float) -> str:
        """What an unusual bare number may have meant, as the end of a message."""
        if not value or self._is_usual(value):
            return ""
        sizes = self._dimension.shown
        # A number is likelier to be in the SI unit than in any other.
        for unit in sorted(sizes, key=lambda unit: (sizes[unit] != 1, -sizes[unit])):
            meant = value * sizes[unit] / sizes[self.unit]
            if self._is_usual(meant) and self.within[0] <= meant <= self.within[1]:
                return f"; did you mean {self._written(meant)}?"
        return ""

    def _written(self, value: float) -> str:
        sizes = self._dimension.shown
        value *= sizes[self.unit]
        fitting = [unit for unit, size in sizes.items() if size <= abs(value) * 1.000001]
        unit = fitting[-1] if fitting else next(iter(sizes))
        return f"{value / sizes[unit]:g}{unit}"


def add_quantity(
    add: Callable[..., object],
    flag: str,
    unit: str,
    within: Range = ANY,
    usual: Range = (0, math.inf),
    **options: Any,
) -> None:
    """Add a Quantity through `add`, the `add_argument` of a parser or group."""
    options.setdefault("metavar", "HZ" if unit in ("Bd", "S/s") else unit.upper())
    add(flag, type=Quantity(unit, within, usual), **options)
