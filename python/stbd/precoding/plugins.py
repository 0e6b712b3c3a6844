"""Plug-in files: Python files of a user's that call `register_method`."""

import sys
import threading
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from types import ModuleType

from ..errors import BadInput
from ..text_files import read_text
from .methods import METHODS
from .methods.method import Method
from .methods.own import describe_failure

_MAX_BYTES = 1 << 20
_LOCK = threading.RLock()
_REGISTERED: dict["Plugin", dict[str, Method]] = {}


@dataclass(frozen=True)
class Plugin:
    """It holds the file's text, so a worker on another host can run it too."""

    path: str
    source: str

    def load(self) -> list[str]:
        """Register its methods, and return their names. The text is run only once."""
        with _LOCK:
            if self not in _REGISTERED:
                _REGISTERED[self] = self._run()
            METHODS.update(_REGISTERED[self])
            return list(_REGISTERED[self])

    def _run(self) -> dict[str, Method]:
        path, before = Path(self.path), dict(METHODS)
        module = ModuleType(f"stbd_plugin_{path.stem}")
        # Standard output belongs to --json.
        vars(module).update(__file__=self.path, print=partial(print, file=sys.stderr))
        sys.modules[module.__name__] = module
        if str(path.parent) not in sys.path:  # It may import its neighbours, as a script may.
            sys.path.append(str(path.parent))
        try:
            exec(compile(self.source, self.path, "exec"), vars(module))
        except BadInput as error:
            raise BadInput(f"plug-in {path.name}: {error}") from error
        except (Exception, SystemExit) as error:
            raise BadInput(f"plug-in {path.name} raised {describe_failure(error)}") from error
        added = {name: method for name, method in METHODS.items() if before.get(name) is not method}
        if not added:
            raise BadInput(f"plug-in {path.name} never calls stbd.register_method(name, solve)")
        return added


def load_plugin(path: str | Path) -> list[str]:
    """Run a Python file that registers methods, and return their names.

    It is run again only if its text has changed. Any failure is BadInput, in one line.
    """
    source = read_text(path, _MAX_BYTES)
    return Plugin(str(Path(path).absolute()), source).load()


def plugin_of(name: str) -> Plugin | None:
    """The file that the method `name` came from, if it came from one."""
    with _LOCK:
        owners = (
            plugin for plugin, own in _REGISTERED.items() if METHODS.get(name) in own.values()
        )
        return next(owners, None)
