"""The link file: all that the transmitter and its users must agree on."""

from dataclasses import asdict, fields
from pathlib import Path

import tomli_w

from ..atomic import atomic_write
from ..errors import BadInput
from ..limits import MAX_LINK_FILE_BYTES
from ..phy.config import LinkConfig
from ..text_files import decode, read_bytes
from ..toml_files import parse_settings

VERSION = 1
_HEADING = "# A gr-stbd link. The transmitter and every user need the same file.\n"


def parse_link(content: bytes) -> LinkConfig:
    """Every key is required, so that two ends cannot disagree about a default."""
    keys = [field.name for field in fields(LinkConfig)]
    # Case means nothing here, and text pasted from a page may hold no-break spaces.
    text = decode(content).lower().replace("\N{NO-BREAK SPACE}", " ")
    return LinkConfig(**parse_settings(text, VERSION, keys))


def format_link(config: LinkConfig) -> bytes:
    # Text comes last: a file cut anywhere then lacks a key or a closing quote.
    settings = sorted(asdict(config).items(), key=lambda item: isinstance(item[1], str))
    return (_HEADING + tomli_w.dumps({"version": VERSION, **dict(settings)})).encode()


def load_link(path: str | Path) -> LinkConfig:
    """Read a link file. BadInput names the file and what is wrong with it."""
    if not path:
        raise BadInput("no link file is named; 'stbd tx --save-link link.toml' writes one")
    content = read_bytes(path, MAX_LINK_FILE_BYTES)
    try:
        return parse_link(content)
    except BadInput as error:
        raise BadInput(f"link file {path}: {error}") from None


def save_link(config: LinkConfig, path: str | Path) -> None:
    """Write a link file, which appears whole or not at all."""
    with atomic_write(path) as file:
        file.write(format_link(config))
