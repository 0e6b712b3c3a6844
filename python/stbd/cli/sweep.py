"""`stbd sweep`: `loopback` over a grid of settings and seeds."""

import argparse
import math
from pathlib import Path

from ..errors import BadInput
from ..study.checkpoint import open_checkpoint
from ..study.folder import open_folder
from ..study.statistics import CONFIDENCE
from ..study.sweep import FORMAT_VERSION, Row, results_csv, run_grid
from ..study.sweep_figures import PLOTTED, figure_files, summarise, value_text
from ..study.workers import open_workers
from . import flags
from .data import add_data_flags, add_fault_flags
from .output import as_json, print_json, print_table, warn
from .process import prepare_process
from .results import provenance
from .study import add_worker_flags
from .sweep_grid import Grid

_COLUMNS = {
    "goodput": ("sum bit/symbol", ".2f"),
    "throughput": ("link's bit/symbol", ".2f"),
    "sinr_db": ("SINR dB", ".1f"),
    "bler": ("BLER", ".1%"),
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    text = "a flag below, or an impairment, and its values, such as snr=5,15,25; may be repeated"
    add("--vary", action="append", default=[], metavar="NAME=A,B,...", help=text)
    text = "runs at each point, with the seeds from --seed on (default 5)"
    add("--seeds", type=int, default=5, metavar="N", help=text)
    text = "where the table and plots go, and the progress that a rerun resumes (default sweep)"
    add("--out", type=Path, default=Path("sweep"), metavar="DIR", help=text)
    add("--json", action="store_true", help="print the content of results.json, and nothing else")
    add_worker_flags(parser)
    add_data_flags(parser)
    flags.add_link_flags(parser)
    flags.add_air_flags(parser)
    add_fault_flags(parser)
    parser.set_defaults(parser=parser)


def run(args: argparse.Namespace) -> int:
    prepare_process()
    if args.save_link:
        raise BadInput("a sweep has many links, so it takes no --save-link")
    grid = Grid(args)
    varied, origin = list(grid.labels), provenance(args)
    origin["sha256"] |= grid.sha256
    with open_workers(args.jobs, args.scheduler) as workers, open_folder(args.out) as folder:
        figures = [f"{name}.{kind}" for name in PLOTTED for kind in ("pdf", "png") if varied]
        folder.check(["results.csv", "results.json", *figures], inputs=origin["sha256"])
        with open_checkpoint(args.out, workers, grid.has_plugins) as checkpoint:
            table = run_grid(grid.runs, checkpoint)
        if len(refused := [row["problem"] for row in table if "user" not in row]) == len(table):
            raise BadInput(refused[0])
        summary = summarise(table, varied)
        record = {"format": "stbd-sweep", "version": FORMAT_VERSION, "confidence": CONFIDENCE}
        record |= {"runs": len(grid.runs), "points": summary} | origin
        files = figure_files(summary, grid.labels, args.seeds) if varied else {}
        files["results.csv"] = results_csv(table)
        files["results.json"] = as_json(record).encode() + b"\n"
        if note := folder.publish(files):
            warn(note)
    if args.json:
        print_json(record)
    else:
        _print(summary, varied, args)
    if problems := [row["problem"] for row in table if row["problem"]]:
        warn(f"{len(problems)} of {len(table)} rows have a problem, such as: {problems[0]}")
    return 0


def _print(summary: list[Row], varied: list[str], args: argparse.Namespace) -> None:
    def shown(interval: dict[str, float], spec: str) -> str:
        if interval["seeds"] < args.seeds:
            return f"- ({interval['seeds']} of {args.seeds} seeds)"
        mean, low, high = (format(interval[end], spec) for end in ("mean", "low", "high"))
        return f"{mean} ({low} to {high})" if math.isfinite(interval["low"]) else mean

    rows = [
        [value_text(point[name]) for name in varied]
        + [shown(point[name], spec) for name, (_, spec) in _COLUMNS.items()]
        for point in summary
    ]
    print_table([*varied, *(heading for heading, _ in _COLUMNS.values())], rows)
    print(f"\nMeans over the seeds, with {CONFIDENCE:.0%} intervals.", end=" ")
    if any(point[name]["seeds"] < args.seeds for point in summary for name in _COLUMNS):
        print("There is none where only some seeds gave that figure.")
    print(f"Every run: {value_text(args.out / 'results.csv')}")
