"""What a run leaves for a paper: its trace, its CSI, and all that is needed to repeat it."""

import argparse
import dataclasses
import hashlib
from collections.abc import Callable
from pathlib import Path
from typing import Any

from .. import __version__
from ..errors import BadInput
from ..phy.config import LinkConfig

_NOT_SETTINGS = ("run", "command", "words", "parser")
_INPUT_FILES = ("channel", "csi", "link", "plugin")


def add_trace_flag(add: Callable[..., object]) -> None:
    text = "write a row for each user and frame"
    add("--trace", type=Path, metavar="FILE.csv", help=text)


def add_save_csi_flag(add: Callable[..., object]) -> None:
    text = "write the CSI gathered, as a file for --channel; .npz and .mat also get it over time"
    add("--save-csi", metavar="FILE", help=text)


def check_folders(*paths: str | Path | None) -> None:
    """Before a run, so that its results are not lost at the end."""
    for path in map(Path, filter(None, paths)):
        if not path.parent.is_dir():
            raise BadInput(f"cannot write {path}: there is no folder {path.parent}")
        if path.is_dir():
            raise BadInput(f"cannot write {path}: it is a folder")


def print_saved_csi(path: str | None, snr_db: float | None) -> None:
    if path and snr_db is not None:
        print(f"to simulate this channel: stbd loopback --channel {path} --snr {snr_db:.1f}")


def provenance(args: argparse.Namespace, config: LinkConfig | None = None) -> dict[str, Any]:
    """For a JSON result. `settings` has every flag's value, and the link as it was run."""
    settings = {name: _plain(v) for name, v in vars(args).items() if name not in _NOT_SETTINGS}
    return {
        "stbd_version": __version__,
        "command": ["stbd", *args.words],
        "seed": settings.get("seed"),
        "settings": settings | (dataclasses.asdict(config) if config else {}),
        "sha256": digests(args, _INPUT_FILES),
    }


def digests(args: argparse.Namespace, flags: tuple[str, ...]) -> dict[str, str]:
    """Of the files that those flags name. A model's name is none."""
    named = [getattr(args, flag, None) for flag in flags]
    paths = [path for each in named if each for path in (each if type(each) is list else [each])]
    return {str(path): _digest(Path(path)) for path in paths if Path(path).is_file()}


def _digest(path: Path) -> str:
    digest = hashlib.sha256()
    with path.open("rb") as file:
        while piece := file.read(1 << 20):
            digest.update(piece)
    return digest.hexdigest()


def _plain(value: Any) -> Any:
    if isinstance(value, list | tuple):
        return [_plain(each) for each in value]
    return value if isinstance(value, int | float | None) else str(value)
