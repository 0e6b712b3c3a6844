"""The link file: all that the transmitter and its users must agree on."""

from dataclasses import fields
from pathlib import Path

import tomli_w

from ..atomic import atomic_write
from ..errors import BadInput
from ..limits import MAX_LINK_FILE_BYTES
from ..phy.config import PLUGIN_MARK, LinkConfig
from ..phy.waveforms import WAVEFORMS
from ..precoding import BUILT_IN
from ..text_files import decode, read_bytes
from ..toml_files import parse_settings

# A file's version is its waveform's, so whatever can hear a link can read its file.
_KEYS = {
    version: [
        each.name for each in fields(LinkConfig) if each.name not in ("waveform", *wave.lacks)
    ]
    for version, wave in WAVEFORMS.items()
}
_HEADING = "# A gr-stbd link. The transmitter and every user need the same file.\n"


def parse_link(content: bytes, any_method: bool = False) -> LinkConfig:
    """Every key is required, so that two ends cannot disagree about a default."""
    # Case means nothing here, and text pasted from a page may hold no-break spaces.
    text = decode(content).lower().replace("\N{NO-BREAK SPACE}", " ")
    version, settings = parse_settings(text, _KEYS)
    if any_method:
        settings["method"] = marked_method(settings["method"])
    return LinkConfig(**settings, waveform=version)


def marked_method(name: str) -> str:
    """`name`, marked as a plug-in's unless it is built in. A misspelt one then passes too."""
    return name if name in BUILT_IN else PLUGIN_MARK + str(name).removeprefix(PLUGIN_MARK)


def format_link(config: LinkConfig) -> bytes:
    values = {key: getattr(config, key) for key in _KEYS[config.waveform]}
    values["method"] = marked_method(config.method)
    # Text comes last: a file cut anywhere then lacks a key or a closing quote.
    settings = sorted(values.items(), key=lambda item: isinstance(item[1], str))
    return (_HEADING + tomli_w.dumps({"version": config.waveform, **dict(settings)})).encode()


def load_link(path: str | Path, *, any_method: bool = False) -> LinkConfig:
    """Read a link file. BadInput names the file and what is wrong with it.

    With `any_method`, as for a receiver, an unknown method is taken to be a plug-in's.
    """
    if not path:
        raise BadInput("no link file is named; 'stbd tx --save-link link.toml' writes one")
    content = read_bytes(path, MAX_LINK_FILE_BYTES)
    try:
        return parse_link(content, any_method)
    except BadInput as error:
        raise BadInput(f"link file {path}: {error}") from None


def save_link(config: LinkConfig, path: str | Path) -> None:
    """Write a link file, which appears whole or not at all."""
    with atomic_write(path) as file:
        file.write(format_link(config))
