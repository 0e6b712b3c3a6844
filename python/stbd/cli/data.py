"""What the commands that send data share: their flags, and how they say that some is missing."""

import argparse
from pathlib import Path
from typing import Any

from ..errors import LinkFailure


def add_data_flags(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--send", nargs="+", type=Path, metavar="FILE", help="one file for each user")
    add(
        "--bytes",
        type=int,
        default=500_000,
        metavar="N",
        help="random data for each user, without --send (default 500000)",
    )
    add("--no-prediction", action="store_true", help="design on the latest report as it stands")


def raise_for_missing_data(users: list[dict[str, Any]]) -> None:
    failures = [
        f"user {u['user']} lacks its data, as {u['problem']}" for u in users if u["problem"]
    ]
    if failures:
        raise LinkFailure("; ".join(failures))
