"""What a run leaves for a paper: its trace, its CSI, and all that is needed to repeat it."""

import argparse
import shlex
from collections.abc import Callable
from pathlib import Path
from typing import Any

from .. import __version__
from ..channels import MODEL_NAMES
from ..files.text import SHA256_READ
from ..phy.config import LinkConfig

NOT_SETTINGS = ("run", "command", "words", "parser", "files")
_INPUT_FILES = ("channel", "csi", "link", "start_from", "plugin")


def add_trace_flag(add: Callable[..., object]) -> None:
    text = "write a row for each user and frame"
    add("--trace", type=Path, metavar="FILE.csv", help=text)


def add_save_csi_flag(add: Callable[..., object]) -> None:
    text = "write the CSI gathered, as a file for --channel; .npz and .mat also get it over time"
    add("--save-csi", metavar="FILE", help=text)


def settle(args: argparse.Namespace, users: list[dict[str, Any]]) -> None:
    """Call once the files are closed, and before their names are printed."""
    if not any(user["problem"] for user in users):
        args.files.succeed()


def print_saved_csi(path: str | None, snr_db: float | None) -> None:
    if path and snr_db is not None:
        print(
            f"to simulate this channel: stbd loopback {shlex.join(simulation_flags(path, snr_db))}"
        )


def simulation_flags(path: str, snr_db: float) -> list[str]:
    """Those that play saved CSI. A bare name could be taken for a flag or a model."""
    is_ambiguous = path.startswith("-") or path.lower() in MODEL_NAMES
    return ["--channel", "./" * is_ambiguous + path, "--snr", f"{snr_db:.1f}"]


def provenance(args: argparse.Namespace, config: LinkConfig | None = None) -> dict[str, Any]:
    """For a JSON result. `settings` has every flag's value, and the link as it was run."""
    settings = {name: _plain(v) for name, v in vars(args).items() if name not in NOT_SETTINGS}
    return {
        "stbd_version": __version__,
        "command": ["stbd", *args.words],
        "seed": settings.get("seed"),
        "settings": settings | (config.settings if config else {}),
        "sha256": digests(args),
    }


def digests(args: argparse.Namespace) -> dict[str, str]:
    """Of the input files, as they were read. A model's name is none."""
    named = [getattr(args, flag, None) for flag in _INPUT_FILES]
    paths = [path for each in named if each for path in (each if type(each) is list else [each])]
    return {str(path): SHA256_READ[Path(path)] for path in paths if Path(path) in SHA256_READ}


def _plain(value: Any) -> Any:
    if isinstance(value, list | tuple):
        return [_plain(each) for each in value]
    return value if isinstance(value, int | float | None) else str(value)
