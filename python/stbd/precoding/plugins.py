"""Plug-in files: Python files of a user's that register methods and other parts."""

import sys
import threading
from contextlib import redirect_stdout
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from types import ModuleType
from typing import Any

from ..errors import BadInput
from ..files.text import read_text
from .methods import METHODS
from .methods.own import describe_failure
from .registry import Registry

Parts = dict[tuple[str, str], Any]
"""By their kind and name."""

_MAX_BYTES = 1 << 20
_LOCK = threading.RLock()
_REGISTERED: dict["Plugin", Parts] = {}


@dataclass(frozen=True)
class Plugin:
    """It holds the file's text, so a worker on another host can run it too."""

    path: str
    source: str

    @classmethod
    def read(cls, path: str | Path) -> "Plugin":
        return cls(str(Path(path).absolute()), read_text(path, _MAX_BYTES))

    def load(self) -> list[str]:
        """Register its parts, and return their names. The text is run only once."""
        with _LOCK:
            if self not in _REGISTERED:
                _REGISTERED[self] = self._run()
            tables = _tables()
            for (kind, name), part in _REGISTERED[self].items():
                tables[kind][name] = part
            return list(dict.fromkeys(name for _, name in _REGISTERED[self]))

    def _run(self) -> Parts:
        path, before = Path(self.path), _parts()
        module = ModuleType(f"stbd_plugin_{path.stem}")
        # Standard output belongs to --json.
        vars(module).update(__file__=self.path, print=partial(print, file=sys.stderr))
        sys.modules[module.__name__] = module
        if str(path.parent) not in sys.path:  # It may import its neighbours, as a script may.
            sys.path.append(str(path.parent))
        try:
            with redirect_stdout(sys.stderr):
                exec(compile(self.source, self.path, "exec"), vars(module))
        except BadInput as error:
            raise BadInput(f"plug-in {path.name}: {error}") from error
        except (Exception, SystemExit) as error:
            raise BadInput(f"plug-in {path.name} raised {describe_failure(error)}") from error
        added = {key: part for key, part in _parts().items() if before.get(key) is not part}
        if not added:
            raise BadInput(
                f"plug-in {path.name} never calls stbd.register_method(name, solve), nor "
                "register_predictor, register_scheduler or register_power"
            )
        return added


def load_plugin(path: str | Path) -> list[str]:
    """Run a Python file that registers methods or other parts, and return their names.

    It is run again only if its text has changed. Any failure is BadInput, in one line.
    """
    return Plugin.read(path).load()


def plugin_of(name: str) -> Plugin | None:
    """The file that the method `name` came from, if it came from one."""
    with _LOCK:
        owners = (
            plugin
            for plugin, own in _REGISTERED.items()
            if name in METHODS and own.get(("method", name)) is METHODS[name]
        )
        return next(owners, None)


def _tables() -> dict[str, dict[str, Any]]:
    return {"method": METHODS} | {registry.kind: registry.own for registry in Registry.every}


def _parts() -> Parts:
    return {(kind, name): own[name] for kind, own in _tables().items() for name in own}
