"""A user's function as a method. Nothing that it returns or raises is taken on trust."""

import sysconfig
import traceback
from collections.abc import Callable
from copy import deepcopy
from pathlib import Path
from typing import Any

from ...errors import BadInput, MethodFailed
from ..matrices import checked_precoders, checked_windows
from ..system import System
from .method import Method, Solution

Solver = Callable[[System], Any]

_PACKAGE = Path(__file__).parents[2]


def own_method(name: str, solver: Solver, tracks_nulls: bool) -> Method:
    def solve(system: System) -> Solution:
        try:
            # It gets a copy, so that work done in place cannot change what it is measured on.
            result = solver(deepcopy(system))
        except BadInput as error:
            raise BadInput(f"{name} declined this channel: {error}") from error
        except (Exception, SystemExit) as error:
            raise MethodFailed(f"method {name} raised {describe_failure(error)}") from error
        try:
            if not isinstance(result, tuple | list) or len(result) != 2:
                raise BadInput(f"it must return (precoders, windows), not {type(result).__name__}")
            precoders = checked_precoders(result[0], system)
            return Solution.measured(system, precoders, checked_windows(result[1], system))
        except BadInput as error:
            raise MethodFailed(f"method {name} gave an unusable result: {error}") from None

    return Method(solve, solve, depends_on_snr=True, tracking="nulls" if tracks_nulls else None)


def describe_failure(error: BaseException) -> str:
    """One line, with the innermost place that is the user's own, or else the outermost not ours."""
    stack = traceback.extract_tb(error.__traceback__)
    frames = [each for each in stack if not Path(each.filename).is_relative_to(_PACKAGE)]
    own = [each for each in frames if not _is_library(each.filename)][-1:] or frames[:1]
    place = "".join(f" at {Path(each.filename).name}, line {each.lineno}" for each in own)
    words = " ".join(str(error).split())[:300]
    return f"{type(error).__name__}{place}{': ' * bool(words)}{words}"


def _is_library(filename: str) -> bool:
    return "-packages" in filename or filename.startswith(("<", sysconfig.get_path("stdlib")))
