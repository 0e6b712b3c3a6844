"""Small, flat, versioned TOML files."""

import difflib
import reprlib
import sys
from collections.abc import Mapping, Sequence
from typing import Any

from ..errors import BadInput

if sys.version_info >= (3, 11):
    import tomllib
else:
    import tomli as tomllib

_LONGEST_LINE = 1000  # The parser's time and memory grow with the square of a dotted key.


def parse_settings(text: str, versions: Mapping[int, Sequence[str]]) -> tuple[int, dict[str, Any]]:
    """The version of `text`, and its values. It must have just that version's keys."""
    settings = _parse(text)
    found = settings.get("version", max(versions))
    if type(found) is not int:
        raise BadInput(f"version must be a whole number without quotes, not {reprlib.repr(found)}")
    if found not in versions:
        readable = " and ".join(map(str, versions))
        raise BadInput(f"it has version {reprlib.repr(found)}, and this gr-stbd reads {readable}")
    keys = versions[found]
    known = ["version", *keys]
    for key, value in settings.items():
        if isinstance(value, dict | list):
            raise BadInput(f"{reprlib.repr(key)} is a table or a list; write KEY = VALUE lines")
        if key not in known:
            nearest = difflib.get_close_matches(key, known, n=1)
            hint = f"did you mean '{nearest[0]}'?" if nearest else f"keys are {', '.join(known)}"
            raise BadInput(f"{reprlib.repr(key)} is not a key; {hint}")
        if isinstance(value, int) and value.bit_length() > 63:
            raise BadInput(f"{key} is too large")
    if missing := [key for key in known if key not in settings]:
        raise BadInput(f"it lacks {', '.join(missing)}")
    return found, {key: settings[key] for key in keys}


def _parse(text: str) -> dict[str, Any]:
    lines = text.split("\n")
    for number, line in enumerate(lines, 1):
        if len(line) > _LONGEST_LINE:
            raise BadInput(f"line {number} is longer than {_LONGEST_LINE} characters")
    try:
        return tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        raise BadInput(f"it is not valid TOML: {error}") from None
    except RecursionError:
        raise BadInput("its brackets are nested too deeply") from None
