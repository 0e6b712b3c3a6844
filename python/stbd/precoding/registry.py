"""Named parts that users may add to: power rules, schedulers and predictors.

Nothing that a user's function returns or raises is taken on trust.
"""

from collections.abc import Callable, Iterator, Mapping
from functools import partial
from typing import Any, ClassVar, TypeVar

import numpy as np

from ..errors import BadInput, MethodFailed
from .methods import PluginName, checked_name, is_name
from .methods.own import describe_failure

Part = Callable[..., Any]
Result = TypeVar("Result")


class Registry(Mapping[str, Part]):
    """Maps the names of one kind of part to functions, which may also be called alone.

    `setting` is the flag that chooses one, and `group` that of installed packages' entry points.
    """

    every: ClassVar[list["Registry"]] = []

    def __init__(self, kind: str, setting: str, group: str, built_in: Mapping[str, Part]) -> None:
        self.kind, self.setting, self._group, self.built_in = kind, setting, group, built_in
        self.own: dict[str, Part] = {}
        self.every.append(self)

    def __getitem__(self, name: str) -> Part:
        return self.built_in[name] if name in self.built_in else self.own[name]

    def __iter__(self) -> Iterator[str]:
        return iter([*self.built_in, *self.own])

    def __len__(self) -> int:
        return len(self.built_in) + len(self.own)

    def register(self, name: str, function: Part) -> None:
        if checked_name(name, self.kind) in self.built_in:
            raise BadInput(f"{name} is built in; give your {self.kind} another name")
        if not callable(function):
            raise BadInput(f"{self.kind} {name} needs a function, not {function!r:.40}")
        self.own[name] = function

    def check(self, name: object) -> str:
        """`name`, or BadInput if this process lacks that part."""
        if isinstance(name, str) and name not in self:
            self._find_installed()
        if isinstance(name, str) and name in self:
            return name
        if isinstance(name, PluginName):
            raise BadInput(
                f"{self.kind} {name} is a plug-in's, and a transmitter needs that file (--plugin)"
            )
        cure = "register a function, and give its name"
        cure = cure if callable(name) else "--plugin adds one of your own"
        raise BadInput(f"{self.setting} must be one of {', '.join(self)}, not {name!r:.50}; {cure}")

    def call(self, name: str, arguments: tuple, check: Callable[[Any], Result]) -> Result:
        """`check` of the part's result. It raises BadInput, and this MethodFailed."""
        try:
            result = self[name](*arguments)
        except (Exception, SystemExit) as error:
            raise MethodFailed(f"{self.kind} {name} raised {describe_failure(error)}") from error
        try:
            return check(result)
        except BadInput as error:
            raise MethodFailed(f"{self.kind} {name} gave an unusable result: {error}") from None

    def _find_installed(self) -> None:
        """None is imported until it is used."""
        from importlib.metadata import entry_points  # It is slow to load.

        for entry in entry_points(group=self._group):
            if entry.name not in self and is_name(entry.name):
                self.own[entry.name] = partial(_load_and_call, entry.load)


def finite_array(result: Any, what: str, shape: tuple[int, ...], kinds: str) -> np.ndarray:
    """`result` as an array of `shape` and one of NumPy's `kinds`, which `what` describes."""
    try:
        array = np.asarray(result)
    except (ValueError, TypeError, RuntimeError):
        array = np.asarray(None)
    if array.dtype.kind not in kinds:
        found = f"{array.dtype.name} values" if array.ndim else type(result).__name__
        raise BadInput(f"it must return {what}, not {found}")
    if array.shape != shape:
        raise BadInput(f"it must return {what} of shape {shape}, not {array.shape}")
    if not np.isfinite(array).all():
        raise BadInput(f"its {what} hold NaN or infinity")
    return array


def _load_and_call(load: Callable[[], Part], *arguments: Any) -> Any:
    return load()(*arguments)
