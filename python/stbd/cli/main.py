"""Finds the subcommand, runs it, and turns failures into one line and an exit status.

Each subcommand is a module of this package with `add_arguments(parser)` and `run(args) -> int`.
Only the one asked for is imported, so those that need no GNU Radio work without it.
"""

import argparse
import sys
from collections.abc import Sequence
from importlib import import_module
from typing import NoReturn

from .. import __version__
from ..errors import BadInput, LinkFailure

COMMANDS = {
    "loopback": "run the whole link over a simulated or measured channel",
    "tx": "transmit on USRPs, or into a recording",
    "rx": "receive as one user, from a USRP or a recording",
    "rehearse": "run tx and every rx as separate processes on virtual USRPs",
    "keys": "make the keys that protect feedback between hosts",
    "design": "show what each method would achieve on a channel file",
    "study": "reproduce the paper's results and compare them with OFDM",
    "bench": "time the kernels and blocks against BLAS and GNU Radio",
    "doctor": "check the installation",
    "grc": "open GNU Radio Companion with the blocks on its path",
}


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise BadInput(f"{message} (see '{self.prog} --help')")


def _parse(argv: Sequence[str]) -> argparse.Namespace:
    parser = _Parser(prog="stbd", description="Space-time block diagonalization for GNU Radio.")
    parser.add_argument("--version", action="version", version=f"gr-stbd {__version__}")
    subparsers = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")
    for name, summary in COMMANDS.items():
        subparser = subparsers.add_parser(
            name, help=summary, description=summary, allow_abbrev=False
        )
        if argv and argv[0] == name:
            module = import_module(f".{name}", __package__)
            module.add_arguments(subparser)
            subparser.set_defaults(run=module.run)
    return parser.parse_args(argv)


def _fail(message: object, status: int) -> int:
    print("stbd:", " ".join(str(message).split()), file=sys.stderr)
    return status


def main(argv: Sequence[str] | None = None) -> int:
    try:
        args = _parse(sys.argv[1:] if argv is None else argv)
        return int(args.run(args))
    except BadInput as error:
        return _fail(error, 2)
    except (LinkFailure, OSError) as error:
        return _fail(error, 1)
    except ImportError as error:
        return _fail(f"{error}; 'stbd doctor' gives the cure", 1)
    except MemoryError:
        return _fail("out of memory", 1)
    except KeyboardInterrupt:
        return _fail("interrupted", 1)
