"""The precoding methods: those built in, and those that users add while a program runs.

A built-in one is a module here, a line at the end of the table, and an option in
grc/variable_stbd_link.block.yml. Frames name it by its position, and have room for 8.
`Solution.measured` gives the gains and a kernel for any precoders, and `block_diagonal_method`
makes a method of one user's design within its null space. trbd.py is the shortest example.
"""

import re
from collections.abc import Callable
from functools import cache, partial
from typing import Any

from ...errors import BadInput
from ...limits import true_or_false
from ..system import System
from . import ebd, jpbd, space_time, stthp, tr, trbd
from .method import Method
from .own import Solver, own_method

ENTRY_POINT_GROUP = "gnuradio.stbd.methods"

METHODS: dict[str, Method] = {
    "tr": tr.METHOD,
    "trbd": trbd.METHOD,
    "ebd": ebd.METHOD,
    "jpbd": jpbd.METHOD,
    "stzf": space_time.ZERO_FORCING,
    "stmmse": space_time.MMSE,
    "stthp": stthp.METHOD,
}
BUILT_IN = tuple(METHODS)
"""Frames name a method by its position here, so new ones go at the end."""

STAND_IN = "stmmse"
"""What frames call a user's method. It has the same block period and the same receiver."""

_NAME = re.compile(r"[a-z][a-z0-9_-]{0,31}")


class PluginName(str):
    """The name of a user's part that this process need not have, since it only receives."""

    def __new__(cls, name: str) -> "PluginName":
        return super().__new__(cls, checked_name(name))


def register_method(name: str, solve: Solver, *, tracks_nulls: bool = False) -> None:
    """Add a method for sample-drop receivers, or replace one that was added before.

    `solve(system)` returns precoders (K, M·Bt, B) of any norm, and each user's first kept sample.
    It may raise BadInput to decline a channel.
    With `tracks_nulls`, a link calls it only every few frames, and renews the nulls in between.
    """
    if checked_name(name) in BUILT_IN:
        raise BadInput(f"{name} is built in; give your method another name")
    if not callable(solve):
        raise BadInput(f"method {name} needs a function of the system, not {solve!r:.40}")
    METHODS[name] = own_method(name, solve, true_or_false("tracks_nulls", tracks_nulls))


@cache
def find_installed_methods() -> None:
    """Register the entry points of installed packages. None is imported until it is used."""
    from importlib.metadata import entry_points  # It is slow to load.

    for entry in entry_points(group=ENTRY_POINT_GROUP):
        if entry.name not in METHODS and is_name(entry.name):
            register_method(entry.name, partial(_load_and_solve, entry.load))


def method_named(name: str) -> Method:
    """The method, or BadInput if this process lacks it."""
    if isinstance(name, str) and name not in METHODS:
        find_installed_methods()
    if isinstance(name, str) and name in METHODS:
        return METHODS[name]
    if isinstance(name, PluginName):
        raise BadInput(
            f"method {name} is a plug-in's, and a transmitter needs that file (--plugin)"
        )
    raise BadInput(
        f"method must be one of {', '.join(METHODS)}, not {name!r}; --plugin adds one of your own"
    )


def name_on_air(name: str) -> str:
    """The built-in method that frames and receivers take `name` for."""
    if not isinstance(name, PluginName):
        method_named(name)
    return name if name in BUILT_IN else STAND_IN


def folds(name: str) -> bool:
    """Whether the symbols of this method, which need not be loaded, pass through a modulo."""
    return name in METHODS and METHODS[name].folds


def is_name(name: object) -> bool:
    return isinstance(name, str) and bool(_NAME.fullmatch(name))


def checked_name(name: Any, kind: str = "method") -> str:
    if not is_name(name):
        raise BadInput(
            f"a {kind}'s name is a lower-case letter and then up to 31 more, or digits, - or _, "
            f"not {name!r:.50}"
        )
    return name


def _load_and_solve(load: Callable[[], Solver], system: System) -> Any:
    return load()(system)


def method_label(name: str) -> str:
    """As a window shows it."""
    return name.upper().replace("ST", "ST-") if name in BUILT_IN else name
