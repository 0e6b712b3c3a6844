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
    add = parser.add_argument
    text = "a .grc file, or the name of an example (default: loopback)"
    add("flowgraphs", nargs="*", metavar="FILE|EXAMPLE", help=text)
    add("--antennas", type=int, metavar="M", help="write the example with this many (default 4)")
    add("--users", type=int, metavar="K", help="and with this many users (default 2)")
    add("--save", type=Path, metavar="FILE", help="write the example there, and open nothing")
    add("--list", action="store_true", help="list the examples, and open nothing")


def run(args: argparse.Namespace) -> int:
    if args.list:
        for name, path in _examples().items():
            print(f"{name:20} {path}")
        return 0
    names = args.flowgraphs or ["loopback"]
    if args.save:
        if len(names) > 1:
            raise BadInput("--save takes one example at a time")
        _write(args.save, _example(names[0], args)[1])
        return 0

    companion = shutil.which("gnuradio-companion")
    if companion is None:
        raise LinkFailure("gnuradio-companion is not on PATH; 'stbd doctor' gives the cure")
    if sys.platform == "linux" and not any(map(os.getenv, ("DISPLAY", "WAYLAND_DISPLAY"))):
        raise LinkFailure("GNU Radio Companion needs a display; over SSH, log in with 'ssh -X'")
    flowgraphs = [str(_flowgraph(name, args)) for name in names]
    blocks = os.pathsep.join([str(resources.blocks_dir()), os.getenv("GRC_BLOCKS_PATH", "")])
    # GRC runs flowgraphs with its own interpreter, so that must be one which imports the module.
    os.execve(
        sys.executable,
        [sys.executable, companion, *flowgraphs],
        os.environ | {"GRC_BLOCKS_PATH": blocks.rstrip(os.pathsep)},
    )


def _examples() -> dict[str, Path]:
    return {path.stem: path for path in sorted(resources.examples_dir().glob("*.grc"))}


def _is_sized(args: argparse.Namespace) -> bool:
    return args.antennas is not None or args.users is not None


def _example(name: str, args: argparse.Namespace) -> tuple[str, bytes]:
    """The name of its file, and its content."""
    if (path := _examples().get(name.removesuffix(".grc"))) is None:
        what = "no example" if _is_sized(args) or args.save else "neither a file nor an example"
        raise BadInput(f"{name!r} is {what} ({', '.join(_examples())})")
    if not _is_sized(args):
        return path.name, path.read_bytes()
    from ..examples import DEFAULT_SIZE, RECIPES, example  # Needs the compiled modules.

    if path.stem not in RECIPES:
        why = "takes its size from a link file" if "usrp" in path.stem else "has only one size"
        raise BadInput(f"{path.stem} {why}; --antennas and --users go with {', '.join(RECIPES)}")
    given = zip((args.antennas, args.users), DEFAULT_SIZE, strict=True)
    antennas, users = (usual if size is None else size for size, usual in given)
    return f"{path.stem}_{antennas}x{users}.grc", example(path.stem, antennas, users).encode()


def _flowgraph(name: str, args: argparse.Namespace) -> Path:
    if os.path.isfile(name) and not _is_sized(args):  # noqa: PTH113 (Path raises on a long name.)
        return Path(name).resolve()
    # GRC saves edits and its Python beside the flowgraph, which must not touch the original.
    file_name, content = _example(name, args)
    if not (copy := Path.cwd() / file_name).exists():
        _write(copy, content)
        print(f"stbd: copied the example to {copy}", file=sys.stderr)
    return copy


def _write(path: Path, content: bytes) -> None:
    with atomic_write(path) as file:
        file.write(content)
