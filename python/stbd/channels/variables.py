"""Which of the variables in a .npz or .mat file is the channel."""

from collections.abc import Callable

import numpy as np

from ..errors import BadInput
from .axes import check_size, long_axes

Shapes = dict[str, tuple[int, ...]]
Variables = dict[str, np.ndarray]
"""`taps`, whatever the file calls them, and those of `times`, `sample_rate` and `version` that it
has."""


def gather(
    shapes: Shapes, read: Callable[[str], np.ndarray], *, matlab: bool, moves: bool
) -> Variables:
    """Read the channel's variables, once their shapes are checked. `moves` if the axes say so."""
    others = [name for name in ("times", "sample_rate", "version") if name in shapes]
    others = [name for name in others if len(long_axes(shapes[name])) <= 1]
    moving = [name for name, shape in shapes.items() if len(shape) >= 4 and name not in others]
    moves |= "times" in others
    if moves and ("taps" in shapes or len(moving) == 1):
        name = "taps" if "taps" in shapes else moving[0]
    else:
        name = choose(shapes, matlab=matlab)
    for each in name, *others:
        check_size(shapes[each], moves)
    return {each: read(each) for each in others if each != name} | {"taps": read(name)}


def choose(shapes: Shapes, *, matlab: bool) -> str:
    """Pick from the file's numeric arrays: the only one that can be a channel, or else `taps`.

    A matrix is chosen only where no array has more axes, unless MATLAB, which drops a last axis
    of 1, saved it as `taps`.
    """
    if not shapes:
        raise BadInput("it holds no array of numbers (structs, cells and objects are not opened)")
    extents = {name: sum(size > 1 for size in shape) for name, shape in shapes.items()}
    fitting = [name for name, shape in shapes.items() if len(shape) == 3]
    # Simulators keep axes of length 1 for the batch, the cell and the user's antenna.
    padded = [name for name, shape in shapes.items() if extents[name] <= 3 < len(shape)]
    fitting += [name for name in padded if name == "taps" or not fitting]
    # A matrix is likelier than a vector, and a vector than a scalar.
    if max(map(len, shapes.values())) < 3:
        most = max(extents.values())
        fitting = [name for name in shapes if extents[name] == most]
    elif matlab and extents.get("taps") == 2:
        fitting.append("taps")

    if "taps" in fitting:
        return "taps"
    if len(fitting) == 1:
        return fitting[0]
    if fitting:
        raise BadInput(f"{_listed(shapes, fitting)} could each be the channel; name it 'taps'")
    hint = "; stbd.fit_taps makes one from per-subcarrier CSI, and moving taps need 'times'"
    hint *= max(map(len, shapes.values())) > 3
    raise BadInput(
        f"it holds {_listed(shapes, list(shapes))}, but no array [user, antenna, tap]{hint}"
    )


def _listed(shapes: Shapes, names: list[str]) -> str:
    first = ", ".join(f"{name[:40]!r} {shapes[name]}" for name in names[:5])
    return first + (f" and {len(names) - 5} more" if len(names) > 5 else "")
