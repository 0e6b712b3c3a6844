"""The flags with which `stbd tx` and `stbd rx` carry IP packets."""

import argparse
from collections import defaultdict
from dataclasses import replace
from typing import Any

from ..errors import BadInput
from ..phy.config import LinkConfig
from .output import cell
from .units import add_quantity

QUEUE_LIMIT = 1 << 20  # bytes; a fifth of a second at 40 Mbit/s


def add_tun_flags(parser: argparse.ArgumentParser, end: str) -> None:
    add = parser.add_argument_group("IP").add_argument
    add("--tun", metavar="NAME", help="carry IP packets to and from this TUN device, until stopped")
    text = f"the most bytes that wait, for each user (default {QUEUE_LIMIT})"
    add_quantity(add, "--queue-limit", "B", (2000, 1 << 32), metavar="N", help=text)
    if end == "tx":
        text = (
            "give user k this address or network, in place of those it announces; may be repeated"
        )
        add("--route", action="append", default=[], metavar="k=NETWORK", help=text)


def check(args: argparse.Namespace, is_live: bool) -> None:
    given = [name for name in ("send", "out", "route", "queue_limit") if getattr(args, name, None)]
    wrong = [name for name in given if (name in ("send", "out")) == (args.tun is not None)]
    if wrong:
        relation = "goes with" if args.tun is None else "cannot go with"
        raise BadInput(f"--{wrong[0].replace('_', '-')} {relation} --tun")
    if args.tun is not None and not is_live:
        raise BadInput("--tun needs a live link with feedback, not a recording")


def with_schedule(config: LinkConfig, args: argparse.Namespace) -> LinkConfig:
    """`busy` stands in for a link file's `all`. Users cannot tell the two apart."""
    is_default = args.tun is not None and args.schedule is None and config.schedule == "all"
    return replace(config, schedule="busy") if is_default else config


def queue_limit(args: argparse.Namespace) -> int:
    return int(args.queue_limit or QUEUE_LIMIT)


def routes(args: argparse.Namespace) -> dict[int, list[str]]:
    networks = defaultdict(list)
    for text in args.route:
        user, _, network = text.partition("=")
        if not (user.isdecimal() and network):
            raise BadInput(f"--route looks like 0=10.0.1.0/24, not {text!r}")
        networks[int(user)].append(network)
    return networks


def describe_queue(user: dict[str, Any]) -> str:
    delay = cell(1e3 * user["queue_delay"], ".1f")
    return f"queued {delay} ms on average, {user['queue_drops']} dropped"
