"""The CURVE keys that protect feedback between hosts."""

import os
import struct
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path

import tomli_w
import zmq
from zmq.utils import z85

from ..errors import BadInput
from ..files.settings import parse_settings
from ..files.text import read_text

VERSION = 1
_MAX_FILE_BYTES = 4096
_KEY_BYTES = 32


@dataclass(frozen=True)
class Key:
    """One end's secret key, and the public key of the other end. Both are Z85 text."""

    secret: bytes = field(repr=False)
    peer: bytes


def make_keys(folder: str | Path) -> tuple[Path, Path]:
    """Write a matching tx.key and rx.key, which only their owner can read."""
    paths = Path(folder, "tx.key"), Path(folder, "rx.key")
    for path in paths:
        if os.path.lexists(path):
            raise BadInput(f"{path} exists already; remove it, or name another folder")
    Path(folder).mkdir(mode=0o700, parents=True, exist_ok=True)
    (tx_public, tx_secret), (rx_public, rx_secret) = zmq.curve_keypair(), zmq.curve_keypair()
    _save(paths[0], Key(tx_secret, rx_public))
    _save(paths[1], Key(rx_secret, tx_public))
    return paths


def _save(path: Path, key: Key) -> None:
    settings = {"end": path.stem, "secret_key": key.secret.decode(), "peer_key": key.peer.decode()}
    with open(path, "xb", opener=lambda name, flags: os.open(name, flags, 0o600)) as file:
        tomli_w.dump({"version": VERSION, **settings}, file)


def load_key(path: str | Path, end: str) -> Key:
    """Read the key file of `end`, which is "tx" or "rx"."""
    text = read_text(path, _MAX_FILE_BYTES)
    try:
        _, settings = parse_settings(text, {VERSION: ["end", "secret_key", "peer_key"]})
        if settings["end"] != end:
            raise BadInput(f"it is for the other end of the link; this end needs {end}.key")
        return Key(_checked(settings["secret_key"]), _checked(settings["peer_key"]))
    except BadInput as error:
        raise BadInput(f"key file {path}: {error}") from None


def _checked(text: object) -> bytes:
    with suppress(ValueError, KeyError, struct.error):
        if isinstance(text, str) and len(z85.decode(text.encode())) == _KEY_BYTES:
            return text.encode()
    raise BadInput("a key in it is damaged; 'stbd keys' makes new ones")
