"""Finds the subcommand, runs it, and turns failures into one line and an exit status.

Each subcommand is a module of this package with `add_arguments(parser)` and `run(args) -> int`.
Only the one asked for is imported, so those that need no GNU Radio work without it.
"""

import argparse
import os
import re
import select
import sys
from collections.abc import Sequence
from importlib import import_module
from typing import Any, NoReturn

from .. import __version__
from ..errors import BadInput, LinkFailure
from ..files.atomic import remove_partial_files
from ..host import long_work
from .run_files import RunFiles

COMMANDS = {
    "loopback": "run the whole link over a simulated or measured channel",
    "tx": "transmit on USRPs, or into a recording",
    "rx": "receive as one user, from a radio, a pipe or a recording",
    "survey": "sound the room, send no data, and say what is wrong",
    "rehearse": "run tx and every rx as separate processes on virtual radios",
    "sweep": "run loopback over a grid of settings and seeds",
    "keys": "make the keys that protect feedback between hosts",
    "design": "show what each method would achieve on a channel file or model",
    "study": "reproduce the paper's results and compare them with OFDM",
    "bench": "time the kernels and blocks against BLAS and GNU Radio",
    "doctor": "check the installation",
    "grc": "open GNU Radio Companion with the blocks on its path",
}
_TAKE_PLUGINS = ("sweep", "loopback", "tx", "rx", "survey", "rehearse", "design", "study")


class _Parser(argparse.ArgumentParser):
    def __init__(self, **options: Any) -> None:
        super().__init__(**options)
        # argparse would take -6e6 and -3dB for flags.
        self._negative_number_matcher = re.compile(r"-\.?\d")

    def error(self, message: str) -> NoReturn:
        raise BadInput(f"{message} (see '{self.prog} --help')")


def _add_plugin_flag(parser: argparse.ArgumentParser) -> None:
    text = "run this Python file, which registers parts of your own; may be repeated"
    parser.add_argument("--plugin", action="append", default=[], metavar="FILE.py", help=text)


def _load_plugins(command: str, arguments: Sequence[str]) -> None:
    """Before the command's flags are even defined, since --method lists the methods."""
    from ..precoding import load_plugin, methods

    parser = _Parser(prog=f"stbd {command}", add_help=False, allow_abbrev=False)
    _add_plugin_flag(parser)
    if command != "rx":
        methods.find_installed_methods()
    for path in parser.parse_known_args(arguments)[0].plugin:
        load_plugin(path)


def add_arguments(parser: argparse.ArgumentParser, command: str) -> None:
    if command in _TAKE_PLUGINS:
        _add_plugin_flag(parser)
    module = import_module(f".{command}", __package__)
    module.add_arguments(parser)
    parser.set_defaults(run=module.run)


def _parse(argv: Sequence[str]) -> argparse.Namespace:
    parser = _Parser(prog="stbd", description="Space-time block diagonalization for GNU Radio.")
    parser.add_argument("--version", action="version", version=f"gr-stbd {__version__}")
    subparsers = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")
    for name, summary in COMMANDS.items():
        subparser = subparsers.add_parser(
            name, help=summary, description=summary, allow_abbrev=False
        )
        if argv and argv[0] == name:
            if name in _TAKE_PLUGINS:
                _load_plugins(name, argv[1:])
            add_arguments(subparser, name)
    return parser.parse_args(argv, argparse.Namespace(words=list(argv)))


def _fail(message: object, status: int) -> int:
    print("stbd:", " ".join(str(message).split()), file=sys.stderr, flush=True)
    if long_work.abandoned():  # A clean exit would unload the libraries that it is running in.
        remove_partial_files()
        os._exit(status)
    return status


def _reader_has_gone() -> bool:
    """Whether it is standard output that broke, as when `head` has read enough."""
    poll = select.poll()
    poll.register(sys.stdout, select.POLLOUT)
    return any(events & (select.POLLERR | select.POLLHUP) for _, events in poll.poll(0))


def _end_quietly() -> int:
    os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())  # Python flushes it at exit.
    return 0


def main(argv: Sequence[str] | None = None) -> int:
    files = None
    try:
        args = _parse(sys.argv[1:] if argv is None else argv)
        files = args.files = RunFiles(args)
        status = int(args.run(args))
        files.succeed()
        sys.stdout.flush()
        return status
    except BadInput as error:
        cause, status = str(error), 2
    except LinkFailure as error:
        cause, status = str(error), 1
    except OSError as error:
        cause, status = f"{error.filename}: {error.strerror}" if error.filename else str(error), 1
        if isinstance(error, BrokenPipeError) and _reader_has_gone():
            status = _end_quietly()
    except ImportError as error:
        cause, status = f"{error}; 'stbd doctor' gives the cure", 1
    except MemoryError:
        cause, status = "out of memory", 1
    except KeyboardInterrupt:
        cause, status = "interrupted", 1
    notes = files.fail() if files else []
    return status and _fail("; ".join([cause, *notes]), status)
