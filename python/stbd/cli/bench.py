"""`stbd bench`: time the kernels and blocks against their peers."""

import argparse
from typing import Any

import numpy as np
from tqdm import tqdm

from .. import limits
from ..bench import ROWS, Figure, Ratio, Session, run_row
from ..bench.machine import cpu_name, instruction_sets, own_blas
from ..dsp.pool import set_threads
from ..precoding.threads import single_threaded_blas
from .data import add_threads_flag
from .output import print_json, print_table
from .process import prepare_process
from .results import provenance


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--rows",
        nargs="+",
        choices=ROWS,
        default=list(ROWS),
        metavar="ROW",
        help=f"run only these, of: {', '.join(ROWS)}",
    )
    parser.add_argument(
        "--rounds", type=int, default=21, metavar="N", help="turns for each contender (default 21)"
    )
    parser.add_argument(
        "--seed", type=int, default=0, metavar="N", help="for the channels and data"
    )
    parser.add_argument(
        "--blas-python",
        metavar="PATH",
        help="the Python whose NumPy is the BLAS peer (default: the fastest python3 on PATH)",
    )
    add_threads_flag(parser.add_argument)
    parser.add_argument("--json", action="store_true", help="print one JSON object")


def run(args: argparse.Namespace) -> int:
    prepare_process()
    set_threads(args.threads)
    rounds = limits.whole_number("--rounds", args.rounds, 1, 1000)
    seed = limits.whole_number("--seed", args.seed, 0, 2**32 - 1)
    with single_threaded_blas(), Session(rounds, seed, args.blas_python) as session:
        rows = tqdm(dict.fromkeys(args.rows), unit="row", leave=False, disable=None)
        results = [_summary(row, result) for row in rows for result in run_row(row, session)]
        blas = session.blas_used
    fields = ("python", "numpy", "kernel", "gflops", "caveat")
    report = {
        "cpu": cpu_name(),
        "instruction_sets": instruction_sets(),
        "blas": {field: getattr(blas, field) for field in fields} if blas else None,
        "scipy_blas": own_blas(),
        "ratios": {each["name"]: each["median"] for each in results if "peer" in each},
        "figures": {each["name"]: each["median"] for each in results if "unit" in each},
        "results": results,
    }
    if args.json:
        print_json(provenance(args) | report)
    else:
        _print_report(report)
    return 0


def _summary(row: str, result: Ratio | Figure) -> dict[str, Any]:
    low, median, high = result.quartiles
    summary = {"row": row, "name": result.name, "work": result.work}
    figures: dict[str, Any] = {"median": median, "quartiles": [low, high]}
    if isinstance(result, Figure):
        return summary | figures | {"unit": result.unit}
    return (
        summary
        | figures
        | {
            "peer": result.peer,
            "target": result.target,
            "our_seconds": np.median(result.ours),
            "peer_seconds": np.median(result.theirs),
            "error": result.error,
        }
    )


def _print_report(report: dict[str, Any]) -> None:
    in_use, *others = report["instruction_sets"]
    also = ", ".join(others) or "none"
    print(f"CPU: {report['cpu']}. Kernels use {in_use}; also available: {also}.")
    print(f"SciPy runs on {report['scipy_blas']}.")
    if blas := report["blas"]:
        print(
            "BLAS: NumPy {numpy} in {python}, kernel {kernel}, {gflops:.0f} GFLOP/s.".format(**blas)
        )
        if blas["caveat"]:
            print(
                f"No BLAS at its best is at hand ({blas['caveat']}), so the cgemm ratios may "
                "flatter us. Give --blas-python a Python with a current NumPy."
            )

    def spread(each: dict[str, Any]) -> str:
        return "{:.3g} to {:.3g}".format(*each["quartiles"])

    ratios = [
        [
            f"{each['row']}  {each['work']}",
            each["peer"],
            f"{each['our_seconds'] * 1e3:.3g}",
            f"{each['peer_seconds'] * 1e3:.3g}",
            f"{each['median']:.3g}×",
            spread(each),
            f"{each['target']:g}× {'met' if each['median'] >= each['target'] else 'MISSED'}",
        ]
        for each in report["results"]
        if "peer" in each
    ]
    figures = [
        [f"{each['row']}  {each['work']}", f"{each['median']:.3g}", spread(each), each["unit"]]
        for each in report["results"]
        if "unit" in each
    ]
    for headings, rows in (
        (["Work", "Peer", "Our ms", "Peer's ms", "Ratio", "Quartiles", "Target"], ratios),
        (["Work", "Median", "Quartiles", "Unit"], figures),
    ):
        if rows:
            print()
            print_table(headings, rows)
