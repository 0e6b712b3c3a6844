"""The precoding methods. A further one is a module here and a line in METHODS."""

from ...errors import BadInput
from . import ebd, jpbd, space_time, tr, trbd
from .method import Method

# Frames name a method by its position, so new ones go at the end.
METHODS: dict[str, Method] = {
    "tr": tr.METHOD,
    "trbd": trbd.METHOD,
    "ebd": ebd.METHOD,
    "jpbd": jpbd.METHOD,
    "stzf": space_time.ZERO_FORCING,
    "stmmse": space_time.MMSE,
}


def method_named(name: str) -> Method:
    if not isinstance(name, str) or name not in METHODS:
        raise BadInput(f"method must be one of {', '.join(METHODS)}, not {name!r}")
    return METHODS[name]
