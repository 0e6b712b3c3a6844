"""Which way an array's axes run, where that is not [user, antenna, tap].

A statement lists the array's axes between commas. Names that share an axis are joined by `*`, the
slowest first, and all but one of them have a size: `user=2*antenna,tap`.
A name left out has size 1, and axes of length 1 need no name. A moving channel has `time` too.
"""

import math
import re
from collections.abc import Callable

import numpy as np

from .. import limits
from ..errors import BadInput
from .channel import check_shape

NAMES = ("user", "antenna", "tap")
Warn = Callable[[str], None]

_FACTOR = re.compile(r"\s*(time|user|antenna|tap)s?\s*(?:=\s*([1-9]\d{0,8})\s*)?", re.ASCII)
_MOST_ENTRIES = limits.MAX_USERS * limits.MAX_ANTENNAS * limits.MAX_TAPS
MOST_MOVING_ENTRIES = limits.MAX_CHANNEL_FILE_BYTES // 8  # what a file holds of complex64


def long_axes(shape: tuple[int, ...]) -> tuple[int, ...]:
    return tuple(size for size in shape if size != 1)


def check_size(shape: tuple[int, ...], moves: bool = False) -> None:
    """Raise BadInput if an array of `shape` is no channel, however its axes run."""
    if moves:
        if not 0 < math.prod(shape) <= MOST_MOVING_ENTRIES:
            raise BadInput(
                f"a moving channel has 1 to {MOST_MOVING_ENTRIES:,} values, and this has the shape "
                f"{shape}"
            )
    elif len(long_axes(shape)) == 4:
        raise BadInput(
            f"the taps must be an array [user, antenna, tap], not of shape {shape}; if they move, "
            "say so, as with --axes time,user,antenna,tap"
        )
    elif len(long_axes(shape)) > 3 or not 0 < math.prod(shape) <= _MOST_ENTRIES:
        shape = long_axes(shape) if len(shape) > 3 else shape
        check_shape(shape + (1,) * (3 - len(shape)))


def parse_axes(axes: str) -> list[list[tuple[str, int]]]:
    """For each axis, its names and their sizes, which are 0 where not given."""
    found = [[_FACTOR.fullmatch(f) for f in axis.split("*")] for axis in axes.lower().split(",")]
    parsed = [[(match[1], int(match[2] or 0)) for match in axis if match] for axis in found]
    names = [name for axis in parsed for name, _ in axis]
    if len(set(names)) != sum(map(len, found)):
        raise BadInput(
            "axes name each of time, user, antenna and tap once at most, as in 'tap,user,antenna' "
            f"or 'user=2*antenna,tap', not {axes[:60]!r}"
        )
    return parsed


def names_time(axes: str | None) -> bool:
    return axes is not None and any(name == "time" for a in parse_axes(axes) for name, _ in a)


def as_channel(array: np.ndarray, axes: str | None, warn: Warn, matlab: bool = False) -> np.ndarray:
    """`array` as [user, antenna, tap], after [time] if `axes` name that.

    With no `axes`, a matrix that `matlab` saved is a channel of one tap. Any other is refused.
    """
    if axes is None and array.ndim > 3:
        axes = ",".join(NAMES)
        shape = _without_spare_axes(array.shape, len(NAMES))
        warn(
            f"an array of shape {array.shape} is read as [user, antenna, tap] of {shape}; state "
            "that, or another order, with --axes or axes="
        )
    if axes is None:
        return array if array.ndim == 3 else _of_one_tap(array, warn, matlab)

    stated = parse_axes(axes)
    shape = _without_spare_axes(array.shape, len(stated))
    shape += (1,) * (len(stated) - len(shape))
    misfit = BadInput(f"the axes {axes!r} do not fit an array of shape {array.shape}")
    if len(shape) != len(stated):
        raise misfit
    sizes: dict[str, int] = {}
    for factors, length in zip(stated, shape, strict=True):
        if sum(not size for _, size in factors) > 1:
            raise BadInput(f"in the axes {axes!r}, give a size, as in 'user=2*antenna'")
        rest = length // math.prod(size or 1 for _, size in factors)
        sizes |= {name: size or rest for name, size in factors}
        if math.prod(sizes[name] for name, _ in factors) != length:
            raise misfit
    sizes |= {name: 1 for name in NAMES if name not in sizes}
    order = [list(sizes).index(name) for name in ("time", *NAMES) if name in sizes]
    return array.reshape(list(sizes.values())).transpose(order)


def _of_one_tap(array: np.ndarray, warn: Warn, matlab: bool) -> np.ndarray:
    matrix = np.atleast_2d(array)
    examples = (
        "'user,antenna', 'antenna,tap' or 'user=2*antenna,tap'"
        if array.ndim == 2
        else "'tap' or 'antenna'"
    )
    cure = f"state them with --axes or axes=, as {examples}"
    if matrix.size > 1 and not matlab:
        raise BadInput(f"the axes of an array of shape {array.shape} are ambiguous; {cure}")
    check_shape((*matrix.shape, 1))
    if matrix.size > 1:  # MATLAB drops a last axis of 1, so it has no other way to save one tap.
        users, antennas = matrix.shape
        warn(
            f"it is read as {users} users, {antennas} antennas and one tap; for other axes, {cure}"
        )
    return matrix[..., None]


def _without_spare_axes(shape: tuple[int, ...], count: int) -> tuple[int, ...]:
    """`shape` with axes of length 1 dropped until `count` are left, if there is one way to."""

    def dropped(order: list[int]) -> tuple[int, ...]:
        gone = order[: max(len(shape) - count, 0)]
        return tuple(size for axis, size in enumerate(shape) if axis not in gone)

    ones = [axis for axis, size in enumerate(shape) if size == 1]
    if dropped(ones) != dropped(ones[::-1]):
        raise BadInput(
            f"an array of shape {shape} could be {dropped(ones)} or {dropped(ones[::-1])}; with "
            "--axes or axes=, name only the axes that are longer than 1, as in 'antenna,tap'"
        )
    return dropped(ones)
