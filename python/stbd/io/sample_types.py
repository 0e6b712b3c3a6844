"""The types that I and Q are stored as: their names, and how to tell them by their values."""

import math
import re
from operator import itemgetter

import numpy as np

from ..errors import BadInput

DATATYPES = "complex samples, such as cf32, ci16, ci8 and cu8"
ROW_BYTES = 16  # a whole number of samples of every type

_DATATYPE = re.compile(r"c(f64|f32|[iu](?:32|16|8))(_le|_be)?")
# As UHD, SoapySDR, GNU Radio and inspectrum name them.
_ALIASES = {"cfile": "cf32", "complex": "cf32", "complex64": "cf32", "complex128": "cf64"}
_ALIASES |= {"fc32": "cf32", "fc64": "cf64"}
_ALIASES |= {f"{kind}{bits}": f"ci{bits}" for kind in ("sc", "cs") for bits in (8, 16, 32)}

_FLOATS = [np.dtype(name) for name in ("<f4", ">f4", "<f8", ">f8")]
_INTEGERS = [np.dtype(name) for name in ("i1", "u1", "<i2", ">i2", "<u2", ">u2", "<i4", ">i4")]
_LEAST_ROWS = 64  # from which to judge
# To replace a stated type, another must leave this many times its unused bits, and this many more.
_CLEARLY, _MARGIN = 1.25, 0.25


def part_type(datatype: object) -> np.dtype | None:
    """The type of I and of Q, for a name such as ci16_le. Little-endian unless it says."""
    name = str(datatype).strip().lower()
    if not (match := _DATATYPE.fullmatch(_ALIASES.get(name, name))):
        return None
    return np.dtype(f"{'>' if match[2] == '_be' else '<'}{match[1][0]}{int(match[1][1:]) // 8}")


def given_type(datatype: str | None) -> np.dtype | None:
    """`part_type` for what the user typed, if anything."""
    if datatype is not None and part_type(datatype) is None:
        raise BadInput(f"--replay-format takes {DATATYPES}, not {datatype!r:.40}")
    return part_type(datatype)


def type_name(part: np.dtype) -> str:
    return f"c{part.kind}{8 * part.itemsize}{'_be' * (part.str[0] == '>')}"


def evident_type(rows: np.ndarray, stated: np.dtype | None) -> np.dtype | None:
    """The type that the bytes `rows` (n, ROW_BYTES) clearly have, or else `stated`."""
    rows = rows[(rows & 0x7F).any(axis=1)]  # The others are silence, in one type or another.
    to_beat, may_be_floats = 0.0, True
    if stated is not None and len(rows) < _LEAST_ROWS:
        return stated
    if stated is not None and stated.kind != "f":
        if _is_clipped(values := rows.view(stated)):
            return stated
        to_beat, may_be_floats = max(_unused_bits(values), 0), _unused_bits(values, step=1) < 1
    for part in _FLOATS * may_be_floats:
        # Integers that pass for floats do so from the middle of one too.
        if _are_floats(rows.view(part)) and (
            part == stated or not _are_floats(np.roll(rows, part.itemsize // 2).view(part))
        ):
            return part
    if len(rows) < _LEAST_ROWS:
        return stated
    unused, best = max(
        ((_unused_bits(rows.view(each)), each) for each in _INTEGERS), key=itemgetter(0)
    )
    return best if unused > _CLEARLY * to_beat + _MARGIN else stated


def _are_floats(values: np.ndarray) -> bool:
    """Other types, read as floats, are absurdly large or small, or leave I or Q empty."""
    with np.errstate(invalid="ignore"):
        sizes = abs(values[values != 0])
        usual = np.count_nonzero((sizes > 2.0**-50) & (sizes < 2.0**32))
        return bool(usual >= 0.9 * len(sizes) and values[:, ::2].any() == values[:, 1::2].any())


def _is_clipped(values: np.ndarray) -> bool:
    """A wrong sign also puts values at full scale, but it leaves the middle of the range empty."""
    limits = np.iinfo(values.dtype)
    sizes = abs(values - (limits.min + limits.max) / 2) / ((limits.max - limits.min) / 2)
    inner, outer = np.mean(sizes < 0.5), np.mean((sizes >= 0.5) & (sizes < 1))
    return bool(inner + outer < 0.9 and inner >= 0.7 * outer)


def _unused_bits(values: np.ndarray, step: float = 0) -> float:
    """The bits in each byte that a Gaussian signal with the spread of `values` leaves unused.

    Under a wrong sign or byte order, a signal seems to fill the whole range. Under twice its width,
    it leaves half as much. Each column has its own DC, as I and Q do.
    """
    if not step:  # A narrower converter's values may have been scaled up.
        levels = np.unique(values).astype(float)
        step = np.diff(levels).min() if 1 < len(levels) < values.size / 2 else 1
    spread = np.sqrt(2 * math.pi * math.e * values.astype(float).var(axis=0).mean()) / step
    return 8 - float(np.log2(max(spread, 1))) / values.itemsize
