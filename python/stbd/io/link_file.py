"""The link file: all that the transmitter and its users must agree on."""

from dataclasses import fields
from pathlib import Path
from typing import Any

import tomli_w

from ..errors import BadInput
from ..files.atomic import atomic_write
from ..files.settings import parse_settings
from ..files.text import decode, read_bytes
from ..limits import MAX_LINK_FILE_BYTES, true_or_false
from ..phy.config import PARTS, PLUGIN_MARK, LinkConfig

_SETTINGS = [each.name for each in fields(LinkConfig) if each.name != "waveform"]
_KEYS = {1: [key for key in _SETTINGS if key != "head"], 2: _SETTINGS, 3: _SETTINGS}  # by version
_HEADING = "# A gr-stbd link. The transmitter and every user need the same file.\n"


def parse_link(content: bytes, any_method: bool = False) -> LinkConfig:
    """Every key is required, so that two ends cannot disagree about a default."""
    # Case means nothing here, and text pasted from a page may hold no-break spaces.
    text = decode(content).lower().replace("\N{NO-BREAK SPACE}", " ")
    _, settings = parse_settings(text, _KEYS)
    return LinkConfig(**marked_parts(settings) if any_method else settings)


def marked_parts(settings: dict[str, Any]) -> dict[str, Any]:
    """`settings`, with each part that is not built in marked as a plug-in's, even if misspelt."""
    own = [key for key in PARTS.keys() & settings if str(settings[key]) not in PARTS[key]]
    return settings | {
        key: PLUGIN_MARK + str(settings[key]).removeprefix(PLUGIN_MARK) for key in own
    }


def format_link(config: LinkConfig) -> bytes:
    values = marked_parts({key: getattr(config, key) for key in _SETTINGS})
    # Text comes last: a file cut anywhere then lacks a key or a closing quote.
    settings = sorted(values.items(), key=lambda item: isinstance(item[1], str))
    return (_HEADING + tomli_w.dumps({"version": max(_KEYS), **dict(settings)})).encode()


def load_link(path: str | Path, *, any_method: bool = False) -> LinkConfig:
    """Read a link file. BadInput names the file and what is wrong with it.

    With `any_method`, as for a receiver, an unknown part is taken to be a plug-in's.
    """
    if not path:
        raise BadInput("no link file is named; 'stbd tx --save-link link.toml' writes one")
    any_method = true_or_false("any_method", any_method)
    content = read_bytes(path, MAX_LINK_FILE_BYTES)
    try:
        return parse_link(content, any_method)
    except BadInput as error:
        raise BadInput(f"link file {path}: {error}") from None


def save_link(config: LinkConfig, path: str | Path) -> None:
    """Write a link file, which appears whole or not at all."""
    with atomic_write(path) as file:
        file.write(format_link(config))
