"""Which of the variables in a .npz or .mat file is the channel."""

from ..errors import BadInput

Shapes = dict[str, tuple[int, ...]]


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
    hint = "; stbd.fit_taps makes one from per-subcarrier CSI" * (
        max(map(len, shapes.values())) > 3
    )
    raise BadInput(
        f"it holds {_listed(shapes, list(shapes))}, but no array [user, antenna, tap]{hint}"
    )


def _listed(shapes: Shapes, names: list[str]) -> str:
    first = ", ".join(f"{name[:40]!r} {shapes[name]}" for name in names[:5])
    return first + (f" and {len(names) - 5} more" if len(names) > 5 else "")
