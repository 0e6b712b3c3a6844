"""The part of `stbd design` that chooses a link, and says how to run it."""

import argparse
import dataclasses
import math
import shlex
from collections.abc import Iterable
from contextlib import suppress
from typing import Any

from ..channels import Channel
from ..channels.impairments import RANGES
from ..errors import BadInput, MethodFailed
from ..limits import MAX_RANDOM_BYTES, real_number
from ..phy.config import LinkConfig
from ..phy.layout import HEADS
from ..precoding import METHODS, SCHEDULERS
from ..study.goodput.model import Prediction
from ..study.goodput.phy_abstraction import Scene
from ..study.goodput.search import CHOSEN, Choice, choose
from . import flags
from .output import cell, print_table
from .units import add_quantity

_DEFAULT = LinkConfig()
_ANY_SIZES = {"method": "stmmse", "block_len": 16, "redundancy": 1, "frame_len": _DEFAULT.frame_len}
_LEAST_GOODPUT = 1e-3  # bit/symbol


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group(
        "the link, as in loopback; what is given stays fixed"
    ).add_argument
    add("--frame-len", type=int, metavar="N", help="data symbols for each user in a frame")
    add("--head", choices=list(HEADS), help="long reaches weak users (default: the better)")
    add("--taps", type=int, metavar="L", help="to design for (default: the channel's own)")
    add("--sps", type=int, metavar="N", help=f"samples per symbol (default: {_DEFAULT.sps})")
    add(
        "--schedule", metavar="NAME", help=f"{', '.join(SCHEDULERS)} (default: {_DEFAULT.schedule})"
    )
    add("--mcs", help="auto (default), or a modulation and code rate such as 16qam-3/4")
    add("--waveform", type=int, metavar="3", help="the frame's version, of which only one is sent")
    add(
        "--carrier",
        type=flags.CARRIER,
        metavar="HZ",
        help="for the link file, and the movers' Doppler",
    )
    add("--save-link", metavar="FILE", help="write the recommended link to a link file")

    add = parser.add_argument_group("what the link meets, as in loopback").add_argument
    text = "maximum Doppler shift"
    add_quantity(add, "--doppler", "Hz", RANGES["doppler"][:2], default=0.0, help=text)
    flags.add_feedback_delay_flag(add)
    flags.add_predictor_flags(add)
    sizes, text = (1, MAX_RANDOM_BYTES), f"data for each user (default: {Scene.file_bytes})"
    add_quantity(add, "--bytes", "B", sizes, default=Scene.file_bytes, metavar="N", help=text)
    parser.set_defaults(link=None)


def check(args: argparse.Namespace) -> None:
    """Refuse the flags that no channel could make good."""
    names = (
        "frame_len",
        "head",
        "taps",
        "sps",
        "mcs",
        "waveform",
        "symbol_rate",
        "power",
        "schedule",
    )
    flags.prediction(args)
    LinkConfig(antennas=1, users=1, method="stmmse", **given(args, names))


def advise(
    args: argparse.Namespace, channel: Channel, must: bool
) -> tuple[LinkConfig | None, dict[str, Any]]:
    """The best link, and the report's fields about it. If there `must` be one, none is BadInput."""
    try:
        channel.check_range()
        choice, notes = _choose(args, channel)
    except BadInput as error:
        if must or isinstance(error, MethodFailed):
            raise
        notes = [f"No link works: {error}."]
        return None, {"link": None, "links": {}, "no_link": {}, "notes": notes}
    return choice.best.config, {
        "link": _describe(choice.best) | {"command": _command(args, choice.best.config)},
        "links": {method: _describe(link) for method, link in choice.links.items()},
        "no_link": choice.refused,
        "notes": notes,
    }


def given(args: argparse.Namespace, names: Iterable[str]) -> dict[str, Any]:
    return {name: value for name in names if (value := getattr(args, name)) is not None}


def _choose(args: argparse.Namespace, channel: Channel) -> tuple[Choice, list[str]]:
    scene = Scene(
        channel,
        real_number("a link's SNR", args.snr, -50, 200),
        args.doppler,
        args.feedback_delay * 1e-3,
        flags.prediction(args),
        args.bytes,
        args.seed,
    )
    sizes = _ANY_SIZES | given(args, ("frame_len",))
    base = flags.link_config(argparse.Namespace(**vars(args) | sizes), channel)
    fixed = given(args, CHOSEN)
    choice = choose(scene, base, [args.method] if args.method else list(METHODS), fixed)
    # A small file has little goodput on any link, since the start-up counts against it.
    if choice.best.mean < _LEAST_GOODPUT * min(args.bytes / Scene.file_bytes, 1):
        raise BadInput("hardly a packet would arrive")
    linear = None if choice.method == "stthp" else choice.links.get("stmmse")
    if args.method == "stthp":
        with suppress(BadInput):
            linear = choose(scene, base, ["stmmse"], fixed).best
    return choice, _modulo_notes(choice.links.get("stthp"), linear)


def _modulo_notes(folded: Prediction | None, linear: Prediction | None) -> list[str]:
    if not folded or not linear:
        return []
    own, other = (link.goodput[0].sum() for link in (folded, linear))
    if own >= other:
        return []
    gain_db = folded.sinr_db[0].mean() - linear.sinr_db[0].mean()
    cause = "it has no more SINR"
    if 0 < gain_db < math.inf:
        cause = f"its {gain_db:.1f} dB more SINR does not pay for the modulo"
    return [f"stthp would lose to stmmse here, by {own:.2f} to {other:.2f} bit/symbol: {cause}."]


def _describe(link: Prediction) -> dict[str, Any]:
    users = enumerate(zip(link.goodput[0], link.sinr_db[0], strict=True))
    return {
        **{name: getattr(link.config, name) for name in (*CHOSEN, "block_period")},
        "goodput": link.goodput[0].sum(),
        "goodput_by_draw": link.goodput.sum(axis=1),
        "rough": link.rough,
        "users": [{"user": k, "goodput": rate, "sinr_db": db} for k, (rate, db) in users],
    }


def _command(args: argparse.Namespace, config: LinkConfig) -> str:
    """The `stbd loopback` that runs `config` where the prediction put it."""
    values: dict[str, Any] = {"link": args.save_link}
    if not args.save_link:
        names = [field.name for field in dataclasses.fields(config) if field.name != "taps"]
        values = {name: getattr(config, name) for name in names}
        values = {n: v for n, v in values.items() if v != getattr(_DEFAULT, n) or n in CHOSEN[:4]}
        values["taps"] = args.taps
    values |= {"channel": args.channel, "snr": args.snr}
    values |= given(args, ("delay_spread", "axes", "channel_interval", "mover_level", "predictor"))
    values["channel_speed"] = None if args.channel_speed == 1 else args.channel_speed
    for name in "normalise", "doppler", "feedback_delay", "no_prediction", "seed", "movers":
        values[name] = getattr(args, name) or None
    values["bytes"] = None if args.bytes == Scene.file_bytes else args.bytes
    words = ["stbd", "loopback"]
    for name, value in (*(("plugin", path) for path in args.plugin), *values.items()):
        words += [] if value is None else flags.as_words(name, value)
    return shlex.join(words)


def print_advice(report: dict[str, Any], args: argparse.Namespace, channel: Channel) -> None:
    print()
    if link := report["link"]:
        motion = f"{args.doppler:g} Hz of Doppler" if args.doppler else "a still channel"
        if channel.motion:
            motion = f"motion as fast as {channel.motion.doppler:.2g} Hz of Doppler"
        print(
            f"The whole link, with {motion}, {args.feedback_delay:g} ms of feedback delay and "
            f"{args.bytes / 1000:g} kB for each user:\n"
        )
        headings = ["method", "block", "redundancy", "frame", "head", "SINR", "goodput"]
        print_table(headings, [_row(each) for each in report["links"].values()])
        print("\nGoodput is the users' sum in bit/symbol, and SINR their mean in dB.")
        if any(each["rough"] for each in report["links"].values()):
            print("A figure with ~ rests on the early part of the fading.")
        for other in link["goodput_by_draw"][1:]:
            print(f"Under another draw of the fading, {link['method']} has {other:.2f}.")
    for method, reason in report["no_link"].items():
        if method not in report["infeasible"] or not report["users"]:
            print(f"No link with {method}: {reason}")
    for note in report["notes"]:
        print(note)
    if link:
        chosen = CHOSEN if link["head"] != _DEFAULT.head else CHOSEN[:-1]
        words = " ".join(f"--{name.replace('_', '-')} {link[name]}" for name in chosen)
        speed = link["goodput"] * args.symbol_rate / 1e6
        print(f"\nRecommended: {words} ({link['goodput']:.2f} bit/symbol, {speed:.3g} Mbit/s)")
        print(f"Run it with: {link['command']}")


def _row(link: dict[str, Any]) -> list[object]:
    sinr_db = sum(user["sinr_db"] for user in link["users"]) / len(link["users"])
    goodput = "~" * link["rough"] + cell(link["goodput"], ".2f")
    return [*(link[name] for name in CHOSEN), cell(sinr_db, ".1f"), goodput]
