"""`stbd grc`: GNU Radio Companion, run by this interpreter and with the blocks on its path."""

import argparse
import os
import shutil
import sys
from pathlib import Path

from ..errors import BadInput, LinkFailure
from ..files.atomic import atomic_write
from ..host import resources


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "flowgraphs",
        nargs="*",
        metavar="FILE|EXAMPLE",
        help="a .grc file, or the name of an example (default: loopback)",
    )
    parser.add_argument("--list", action="store_true", help="list the examples, and open nothing")


def run(args: argparse.Namespace) -> int:
    if args.list:
        for name, path in _examples().items():
            print(f"{name:20} {path}")
        return 0

    companion = shutil.which("gnuradio-companion")
    if companion is None:
        raise LinkFailure("gnuradio-companion is not on PATH; 'stbd doctor' gives the cure")
    if sys.platform == "linux" and not any(map(os.getenv, ("DISPLAY", "WAYLAND_DISPLAY"))):
        raise LinkFailure("GNU Radio Companion needs a display; over SSH, log in with 'ssh -X'")
    flowgraphs = [str(_flowgraph(name)) for name in args.flowgraphs or ["loopback"]]
    blocks = os.pathsep.join([str(resources.blocks_dir()), os.getenv("GRC_BLOCKS_PATH", "")])
    # GRC runs flowgraphs with its own interpreter, so that must be one which imports the module.
    os.execve(
        sys.executable,
        [sys.executable, companion, *flowgraphs],
        os.environ | {"GRC_BLOCKS_PATH": blocks.rstrip(os.pathsep)},
    )


def _examples() -> dict[str, Path]:
    return {path.stem: path for path in sorted(resources.examples_dir().glob("*.grc"))}


def _flowgraph(name: str) -> Path:
    if os.path.isfile(name):  # noqa: PTH113 (Path raises on a name that is too long.)
        return Path(name).resolve()
    example = _examples().get(name.removesuffix(".grc"))
    if example is None:
        raise BadInput(f"{name!r} is neither a file nor an example ({', '.join(_examples())})")
    # GRC saves edits and its Python beside the flowgraph, which must not touch the original.
    copy = Path.cwd() / example.name
    if not copy.exists():
        with atomic_write(copy) as file:
            file.write(example.read_bytes())
        print(f"stbd: copied the example to {copy}", file=sys.stderr)
    return copy
