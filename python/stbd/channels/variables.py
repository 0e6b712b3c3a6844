"""Which of a file's variables is the channel, and which of the rest may change its meaning."""

import math
from collections.abc import Callable, Iterable

import numpy as np

from ..errors import BadInput
from .axes import MOST_MOVING_ENTRIES, check_size, long_axes
from .meanings import STEPS, Role, meaning_of

Shapes = dict[str, tuple[int, ...]]
Variables = dict[str, np.ndarray]
"""By the file's own names, with a dot before a struct's fields. The channel comes first."""

_GAINS = ("a", "h", "coeff", "coeffs", "gains", "path_gains", "pathgains")
_NEEDED = (*STEPS, Role.DELAYS, Role.UNIT)


def gather(
    shapes: Shapes,
    unread: Iterable[str],
    read: Callable[[str], np.ndarray],
    *,
    matlab: bool,
    moves: bool,
) -> Variables:
    """Read the channel and what bears on it, once their shapes are checked.

    `unread` names what holds no plain numbers. `moves` if the axes say so.
    """
    roles = {name: found.role for name in shapes if (found := meaning_of(name))}
    if "reported" in shapes:  # --save-csi keeps its history beside still taps.
        roles.pop("times", None)
    lists = {role for name, role in roles.items() if math.prod(shapes[name]) > 1}
    has_paths = Role.DELAYS in lists
    moves |= Role.TIMES in lists or "times" in roles
    if _most_axes(shapes) == 4 and 3 not in map(len, shapes.values()):
        moves |= not set(STEPS).isdisjoint(roles.values())
    name = choose(_candidates(shapes, roles), matlab=matlab, moves=moves, has_paths=has_paths)
    check_size(shapes[name], moves or has_paths)

    for each in unread:
        found = meaning_of(each)
        if found and found.role in _NEEDED:
            raise BadInput(
                f"{each[:40]!r} may change what the taps mean, and is not plain numbers; save it "
                "as a numeric variable of its own in Hz or seconds, or leave it out"
            )
    others = [each for each in roles if each != name and 0 not in shapes[each]]
    if "version" in shapes and name != "version" and not long_axes(shapes["version"]):
        others.append("version")
    if sum(math.prod(shapes[each]) for each in others) > 2 * MOST_MOVING_ENTRIES:
        raise BadInput(f"{_listed(shapes, others)} are too large to read; leave them out")
    return {each: read(each) for each in (name, *others)}


def _candidates(shapes: Shapes, roles: dict[str, Role]) -> Shapes:
    """Those in a struct, or named as something else, count only if no matrix is left without."""
    arrays = {name: shape for name, shape in shapes.items() if roles.get(name) is not Role.DELAYS}
    enough = min(_most_axes(arrays), 2)
    plain = {name: shape for name, shape in arrays.items() if name not in roles}
    outside_structs = {name: shape for name, shape in plain.items() if "." not in name}
    for group in outside_structs, plain:
        if group and ("taps" in group or _most_axes(group) >= enough):
            return group
    return arrays


def choose(shapes: Shapes, *, matlab: bool, moves: bool, has_paths: bool) -> str:
    """Pick from the file's numeric arrays: the only one that can be a channel, or else `taps`.

    A matrix is chosen only where no array has more axes, unless MATLAB, which drops a last axis
    of 1, saved it as `taps`.
    """
    if not shapes:
        raise BadInput("it holds no array of numbers (cells and objects are not opened)")
    extents = {name: len(long_axes(shape)) for name, shape in shapes.items()}
    fitting = [name for name, shape in shapes.items() if len(shape) == 3]
    # Simulators keep axes of length 1 for the batch, the cell and the user's antenna.
    padded = [name for name, shape in shapes.items() if extents[name] <= 3 < len(shape)]
    moving = [name for name, shape in shapes.items() if len(shape) > 3]
    if moves and len(moving) == 1 and "taps" not in shapes:
        return moving[0]
    fitting += [
        n for n in moving if has_paths or _leaf(n) == "taps" or (n in padded and not fitting)
    ]
    # A matrix is likelier than a vector, and a vector than a scalar.
    if max(map(len, shapes.values())) < 3:
        fitting = [name for name in shapes if extents[name] == _most_axes(shapes)]
    elif matlab and extents.get("taps") == 2:
        return "taps"

    # A ray tracer's angles and Doppler shifts have the shape of its gains.
    for usual in ("taps",), _GAINS * has_paths:
        if len(named := [name for name in fitting if _leaf(name) in usual]) == 1:
            return named[0]
    if len(fitting) == 1:
        return fitting[0]
    if fitting:
        raise BadInput(f"{_listed(shapes, fitting)} could each be the channel; name it 'taps'")
    hint = "; stbd.fit_taps makes one from per-subcarrier CSI, and moving taps need 'times'"
    hint *= max(map(len, shapes.values())) > 3
    raise BadInput(
        f"it holds {_listed(shapes, list(shapes))}, but no array [user, antenna, tap]{hint}"
    )


def _leaf(name: str) -> str:
    return name.rpartition(".")[2].lower()


def _most_axes(shapes: Shapes) -> int:
    return max((len(long_axes(shape)) for shape in shapes.values()), default=0)


def _listed(shapes: Shapes, names: list[str]) -> str:
    first = ", ".join(f"{name[:40]!r} {shapes[name]}" for name in names[:5])
    return first + (f" and {len(names) - 5} more" if len(names) > 5 else "")
