"""What the commands that send data share: their flags, files and results."""

import argparse
import math
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from ..errors import BadInput, LinkFailure
from ..files.pipes import STANDARD_INPUT, STANDARD_OUTPUT, descriptor_of, is_pipe
from ..limits import MAX_RANDOM_BYTES, MAX_THREADS, whole_number
from . import flags
from .output import cell, print_table
from .process import take_stdout
from .units import add_quantity


def source_path(text: str) -> Path:
    return STANDARD_INPUT if text == "-" else Path(text)


def target_path(text: str) -> Path:
    return STANDARD_OUTPUT if text == "-" else Path(text)


def add_data_flags(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    text = "a file for each user in turn; a pipe, or - for standard input, goes as a stream"
    add("--send", nargs="+", type=source_path, metavar="FILE", help=text)
    add_quantity(
        add,
        "--bytes",
        "B",
        (0, MAX_RANDOM_BYTES),
        default=500_000,
        metavar="N",
        help="random data for each user, without --send (default 500000)",
    )
    flags.add_predictor_flags(add)
    add_threads_flag(add)


def add_threads_flag(add: Callable[..., object]) -> None:
    text = "share a large array's work among N (default: one for each core)"
    add("--threads", type=_thread_count, metavar="N", help=text)


def _thread_count(text: str) -> int:
    if not (text.isdecimal() and 1 <= int(text) <= MAX_THREADS):
        raise argparse.ArgumentTypeError(f"takes a number from 1 to {MAX_THREADS}, not {text!r}")
    return int(text)


def add_simulation_flags(parser: argparse.ArgumentParser) -> None:
    """Those of a command that runs both ends."""
    add_data_flags(parser)
    add = parser.add_argument
    text = "where user0.bin, user1.bin, ... arrive; or for one user's data, a pipe or -"
    add("--out", type=target_path, metavar="DIR", help=text)
    add("--json", action="store_true", help="print one JSON object")
    flags.add_link_flags(parser)
    flags.add_air_flags(parser)


def add_fault_flags(parser: argparse.ArgumentParser) -> None:
    """The faults of feedback and of a user's host, for a command that runs both ends."""
    add = parser.add_argument_group("faults").add_argument
    text = "the share of reports lost"
    add_quantity(add, "--report-loss", "", (0, 1), default=0.0, metavar="P", help=text)
    add("--silent-user", type=int, nargs="+", default=[], metavar="k", help="never reports")
    add("--gaps", type=float, default=0.0, metavar="N", help="runs lost in a million samples")
    add("--nan-bursts", type=float, default=0.0, metavar="N", help="runs of NaN in a million")


def random_files(folder: Path, count: int, size: int, seed: int) -> list[Path]:
    whole_number("--bytes", size, 0, MAX_RANDOM_BYTES)
    rng = np.random.default_rng([seed, 4])
    paths = [folder / f"random{user}.bin" for user in range(count)]
    for path in paths:
        with path.open("wb") as file:
            for start in range(0, size, 1 << 20):
                file.write(rng.bytes(min(1 << 20, size - start)))
    return paths


def output_for(args: argparse.Namespace, users: int) -> Path | None:
    """--out, as a folder that is there or as a pipe. `users` are those that get data.

    If it is standard output, all that is printed goes to standard error from now on.
    """
    if args.out is None or not is_pipe(args.out):
        return args.out and output_folder(args.out)
    if users > 1:
        raise BadInput(
            f"--out names a pipe, which cannot take the data of {users} users; send one file, or "
            "name a folder in which user0.bin, user1.bin, ... are pipes"
        )
    if descriptor_of(args.out) != 1:
        return Path(args.out)
    if args.json:
        raise BadInput("--json and --out - both need standard output; drop one of them")
    return Path(f"/dev/fd/{take_stdout()}")


def output_folder(folder: Path) -> Path:
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise BadInput(f"cannot use {folder} as a folder: {error.strerror}") from None
    return folder


def print_users(users: list[dict[str, Any]], symbol_rate: float) -> None:
    headings = [
        "user",
        "SINR dB",
        "predicted",
        "CSI age ms",
        "its cost dB",
        "modulation",
        "raw BER",
        "BLER",
    ]
    rows = [
        [
            user["user"],
            cell(user["sinr_db"], ".1f"),
            cell(user["predicted_sinr_db"], ".1f"),
            cell(1e3 * (user.get("csi_age") or math.nan), ".1f"),
            cell(user.get("csi_age_cost_db"), ".1f"),
            user["mcs"],
            cell(user["raw_ber"], ".1e"),
            cell(user["bler"], ".1%"),
            f"{user['packets_ok']}/{user['packets_sent']}",
            cell(user["goodput"], ".2f"),
            cell(user["goodput"] * symbol_rate / 1e6, ".1f"),
            "whole" if user["delivered"] else "missing",
        ]
        for user in users
    ]
    print_table([*headings, "packets ok/sent", "bit/symbol", "Mbit/s", "data"], rows)


def raise_for_missing_data(users: list[dict[str, Any]], note: str | None = None) -> None:
    """`note` is a fact that may explain a failure, such as `flags.channel_gain_note`."""
    failures = [
        f"user {u['user']} lacks its data, as {u['problem']}" for u in users if u["problem"]
    ]
    if failures:
        raise LinkFailure("; ".join([*failures, note] if note else failures))
