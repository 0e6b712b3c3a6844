"""`stbd study`: reproduce the paper's results and compare them with OFDM."""

import argparse
import textwrap
from pathlib import Path
from typing import Any

from .. import limits
from ..errors import BadInput
from ..host.interrupts import INTERRUPTS
from ..precoding import BUILT_IN, METHODS
from ..study.checkpoint import open_checkpoint
from ..study.folder import open_folder
from ..study.plan import plan
from ..study.record import make_record
from ..study.report import report_files, report_names
from ..study.runner import run_points
from ..study.settings import EXPERIMENTS, Settings
from ..study.source import Source
from ..study.workers import open_workers
from . import flags
from .output import print_json, warn
from .process import reserve_stdout
from .units import Quantity

_FULL = {name: getattr(Settings, name) for name in ("trials", "bits", "precision")}
_QUICK = {"trials": 30, "bits": 10**5, "precision": 0.05}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add(
        "--out",
        type=Path,
        default=Path("study"),
        metavar="DIR",
        help="where the results go, and the progress that a rerun resumes from (default: study)",
    )
    add("--quick", action="store_true", help="few channels and thinner sweeps, in about a minute")
    add(
        "--only",
        nargs="+",
        choices=EXPERIMENTS,
        default=EXPERIMENTS,
        metavar="NAME",
        help=f"run these experiments alone: {', '.join(EXPERIMENTS)}",
    )
    add("--png", action="store_true", help="write each figure as PNG as well as PDF")
    add("--json", action="store_true", help="print the content of results.json, and nothing else")

    add = parser.add_argument_group("channel and sizes (default: the paper's)").add_argument
    add(
        "--channel",
        default="paper",
        metavar="NAME|FILE",
        help="paper, tgn-a…tgn-f, tdl-a…tdl-e, or a file whose delay profile is to be used",
    )
    add(
        "--symbol-rate",
        type=flags.SYMBOL_RATE,
        default=5e6,
        metavar="HZ",
        help="sets the tap spacing of the tgn- and tdl- models (default: 5e6)",
    )
    add(
        "--delay-spread",
        type=flags.DELAY_SPREAD,
        metavar="NS",
        help="the RMS delay spread of a tdl- model",
    )
    add("--axes", help="the order of a channel file's axes, such as tap,antenna,user")
    add("--antennas", type=int, metavar="M", help="transmit antennas")
    add("--users", type=int, metavar="K", help="users, wherever K is not swept or fixed at 2")
    add("--block-len", type=int, metavar="B", help="symbols in a block")
    add("--redundancy", type=int, default=1, metavar="LP", help="precoder redundancy")

    add = parser.add_argument_group("trials").add_argument
    add("--trials", type=int, metavar="N", help="the most channels for a point (default: 1000)")
    add("--bits", type=int, metavar="N", help="bits behind each error rate (default: 1000000)")
    add(
        "--precision",
        type=Quantity(""),
        metavar="SHARE",
        help="the confidence margin, over the mean, that stops a point early (default: 0.01)",
    )
    add("--seed", type=int, default=0, metavar="N", help="fixes every number (default: 0)")
    add_worker_flags(parser)


def add_worker_flags(parser: argparse.ArgumentParser) -> None:
    add = parser.add_mutually_exclusive_group().add_argument
    add("--jobs", type=int, metavar="N", help="local worker processes (default: one for each core)")
    add("--scheduler", metavar="ADDRESS", help="run on the Dask cluster at tcp://HOST:PORT")


def _settings(args: argparse.Namespace) -> Settings:
    effort: dict[str, Any] = dict(_QUICK if args.quick else _FULL)
    effort |= {name: getattr(args, name) for name in effort if getattr(args, name) is not None}
    if args.bits is None:
        effort["bits"] = min(effort["bits"], effort["trials"] * limits.MAX_STUDY_BITS_PER_TRIAL)
    sizes = ("antennas", "users", "block_len", "redundancy", "quick", "seed")
    return Settings(tuple(args.only), **{name: getattr(args, name) for name in sizes}, **effort)


def run(args: argparse.Namespace) -> int:
    reserve_stdout()
    INTERRUPTS.take_over()  # The default action of SIGTERM would leave the workers running.
    settings = _settings(args)
    spread = None if args.delay_spread is None else 1e-9 * args.delay_spread
    source = Source.open(args.channel, args.symbol_rate, spread, args.axes)
    points = plan(settings, source.taps_len)
    has_plugins = bool(args.plugin or METHODS.keys() - BUILT_IN)
    with open_workers(args.jobs, args.scheduler) as workers, open_folder(args.out) as folder:
        folder.check(report_names(args.only, args.png), inputs=[args.channel, *args.plugin])
        with open_checkpoint(args.out, workers, has_plugins) as checkpoint:
            results = run_points(points, settings, source, checkpoint)
        if not results.series:
            reasons = iter(results.infeasible.values())
            raise BadInput(next(reasons, "these sizes leave nothing to run"))
        record = make_record(results, settings, source)
        if note := folder.publish(report_files(results, record, args.png)):
            warn(note)
    if args.json:
        print_json(record)
        return 0
    for claim in record["claims"]:
        if claim["findings"]:
            start = f"{claim['by']:8} {claim['verdict']:8} "
            print(
                textwrap.fill(claim["text"], 100, initial_indent=start, subsequent_indent=18 * " ")
            )
    print(f"\nFigures and measurements: {args.out / 'index.html'}")
    return 0
