"""`stbd keys`: make the keys that protect feedback between hosts."""

import argparse

from ..io.keys import make_keys
from .output import print_json


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "folder", nargs="?", default="keys", help="where to put tx.key and rx.key (default: keys)"
    )
    parser.add_argument("--json", action="store_true", help="print the paths as one JSON object")


def run(args: argparse.Namespace) -> int:
    tx_key, rx_key = make_keys(args.folder)
    if args.json:
        print_json({"tx_key": str(tx_key), "rx_key": str(rx_key)})
    else:
        print(f"{tx_key}: keep it on the transmitter's host, for 'stbd tx --key'")
        print(f"{rx_key}: copy it to each user's host, for 'stbd rx --key'")
    return 0
