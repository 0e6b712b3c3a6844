"""`stbd design`: what each method would achieve on a channel, and which to run."""

import argparse
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np

from ..channels import MODEL_NAMES
from ..channels.antennas import dead_antennas
from ..channels.channel import gain_note, mean_gain_db
from ..errors import BadInput, MethodFailed
from ..files.atomic import atomic_write
from ..host.long_work import interruptibly, ticking
from ..io.link_file import load_link, save_link
from ..precoding import METHODS, POWER_RULES, Design
from ..precoding.threads import single_threaded_blas
from ..study import advice
from . import flags, link_advice
from .output import cell, print_json, print_table, warn
from .process import reserve_stdout
from .results import provenance
from .units import add_quantity

FORMAT_VERSION = 1
_PLOT_FORMATS = (".pdf", ".png", ".svg")
_CAUSES = {"noise": "noise", "isi": "ISI", "iui": "IUI"}
_FAINTEST_DB = -99.9
_PAIRS_SHOWN = 10
_TABLE_SIZES = {"block_len": 64, "redundancy": 1}
_FROM_LINK = "antennas", "users", "taps", "sps", "symbol_rate", "carrier", "schedule"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    text = f"a file of still or moving taps (.npy, .npz, .mat or CSV), or {', '.join(MODEL_NAMES)}"
    add("channel", metavar="NAME|FILE", help=text)
    add_quantity(
        add,
        "--snr",
        "dB",
        (-200, 200),
        default=30.0,
        help="transmit energy per symbol period over the noise per symbol (default: 30)",
    )
    text = "(default: {} in the first table, and the best for the link)"
    add(
        "--block-len",
        type=int,
        metavar="B",
        help="symbols in a block " + text.format(_TABLE_SIZES["block_len"]),
    )
    add(
        "--redundancy",
        type=int,
        metavar="LP",
        help="precoder redundancy " + text.format(_TABLE_SIZES["redundancy"]),
    )
    add(
        "--power",
        default="sum-rate",
        metavar="NAME",
        help=f"how users share the energy: {', '.join(POWER_RULES)} (default: sum-rate)",
    )
    add(
        "--method",
        choices=METHODS,
        help="show this method alone (default: all, with jpbd or else the best as JSON's `users`)",
    )
    add(
        "--plot",
        type=Path,
        metavar="FILE",
        help="draw the taps and the effective channels into a .pdf, .png or .svg file",
    )
    add("--json", action="store_true", help="print one JSON object, and nothing else")

    add = parser.add_argument_group("the channel").add_argument
    add("--antennas", type=int, metavar="M", help="of a model (default: 4)")
    add("--users", type=int, metavar="K", help="of a model (default: 2)")
    add(
        "--seed",
        type=int,
        default=0,
        metavar="N",
        help="draws a model and its fading as loopback does",
    )
    text = "sets the tap spacing of the tgn- and tdl- models (default: 5e6)"
    add("--symbol-rate", type=flags.SYMBOL_RATE, metavar="HZ", help=text)
    text = "take the sizes, rates, carrier and schedule from a link file"
    add("--link", dest="start_from", metavar="FILE", help=text)
    flags.add_channel_flags(add)
    link_advice.add_arguments(parser)


def _take_from_link(args: argparse.Namespace) -> None:
    """What the radios fix. The method and its sizes are left for the advice to choose."""
    if args.start_from:
        link = load_link(args.start_from)
        for name in _FROM_LINK:
            if getattr(args, name) is None:
                setattr(args, name, getattr(link, name))
    args.symbol_rate = args.symbol_rate or 5e6


def run(args: argparse.Namespace) -> int:
    reserve_stdout()
    if args.plot and args.plot.suffix.lower() not in _PLOT_FORMATS:
        raise BadInput(f"--plot must end in {', '.join(_PLOT_FORMATS)}, and {args.plot} does not")
    _take_from_link(args)
    link_advice.check(args)
    channel = flags.named_channel(args, args.users, args.antennas, args.symbol_rate, args.carrier)
    if args.doppler and channel.motion:
        raise BadInput("this channel moves by itself, and takes no --doppler; see --channel-speed")
    taps = channel.taps
    with single_threaded_blas():
        # The first table serves all users at once. Where it cannot, a link may serve them in turn.
        designs, infeasible = _designs(taps, args)
        outcomes = [advice.assess(made) for made in designs]
        link, advised = link_advice.advise(args, channel, must=bool(args.save_link) or not designs)
        report = _report(taps, outcomes, infeasible, args) | advised
        if args.json:
            report |= _best_rates(taps, outcomes, args)
        if args.plot:
            from ..study.channel_figure import draw_channel  # Matplotlib is slow to load.

            drawn = [made for made in designs if not made.regularised] or designs
            plot = interruptibly(lambda: draw_channel(taps, drawn, args.plot.suffix[1:].lower()))
            with atomic_write(args.plot) as file:
                file.write(plot)
    if link and args.save_link:
        save_link(link, args.save_link)
    args.files.succeed()
    if args.json:
        print_json(report | provenance(args))
        if note := gain_note(report["link_gain_db"], args.snr, "--normalise"):
            warn(note)
    else:
        if channel.motion:
            print("The channel moves. This table is for its start, and the link's for its course.")
        _print(report)
        link_advice.print_advice(report, args, channel)
    return 0


def _table_sizes(args: argparse.Namespace) -> dict[str, int]:
    return _TABLE_SIZES | link_advice.given(args, _TABLE_SIZES)


def _designs(taps: np.ndarray, args: argparse.Namespace) -> tuple[list[Design], dict[str, str]]:
    designs: list[Design] = []
    infeasible: dict[str, str] = {}
    sizes = _table_sizes(args)
    settings = [
        advice.Setting(method, sizes["block_len"], sizes["redundancy"], regularised)
        for method in ([args.method] if args.method else METHODS)
        for regularised in ((False, True) if METHODS[method].regularised else (False,))
    ]
    for setting in ticking(settings, " methods"):
        try:
            designs.append(advice.make_design(taps, setting, args.snr, args.power))
        except MethodFailed:
            raise
        except BadInput as error:
            infeasible.setdefault(setting.method, str(error))
    return designs, infeasible


def _report(
    taps: np.ndarray,
    outcomes: list[advice.Outcome],
    infeasible: dict[str, str],
    args: argparse.Namespace,
) -> dict[str, Any]:
    everyone = range(len(taps))
    plain = [outcome for outcome in outcomes if not outcome.setting.regularised]
    regularised = [outcome for outcome in outcomes if outcome.setting.regularised]
    shown = max(
        plain or regularised,
        key=lambda o: (o.setting.method == "jpbd", o.one_gain_sum_rate),
        default=None,
    )
    return {
        "version": FORMAT_VERSION,
        "channel": dict(zip(("users", "antennas", "taps_len"), taps.shape, strict=True)),
        "link_gain_db": mean_gain_db(taps),
        "snr_db": args.snr,
        "power": args.power,
        **(
            _describe(shown)
            if shown
            else {"block_len": _table_sizes(args)["block_len"], "users": []}
        ),
        "methods": {outcome.setting.method: _describe(outcome) for outcome in plain},
        "regularised_methods": {each.setting.method: _describe(each) for each in regularised},
        "infeasible": infeasible,
        "nulling_loss_db": [
            advice.nulling_loss_db(taps, k, [j for j in everyone if j != k]) for k in everyone
        ],
        "dead_antennas": dead_antennas(np.sum(np.abs(taps) ** 2, axis=2)),
        "alike": [{"users": pair, "loss_db": loss} for *pair, loss in advice.alike_pairs(taps)],
    }


def _best_rates(
    taps: np.ndarray, outcomes: list[advice.Outcome], args: argparse.Namespace
) -> dict[str, Any]:
    """The search on the paper's model, which has no overhead but the guard."""
    plain = [outcome for outcome in outcomes if not outcome.setting.regularised]
    tried = [*plain, *advice.search(taps, args.snr, args.power)] or outcomes
    return {
        "settings_tried": len({outcome.setting for outcome in tried}),
        "recommended": _describe(advice.recommend(tried)) if tried else None,
        "best": _describe(max(tried, key=lambda o: o.one_gain_sum_rate)) if tried else None,
    }


def _describe(outcome: advice.Outcome) -> dict[str, Any]:
    ratios = {"predicted_sinr_db": outcome.sinr, "one_gain_sinr_db": outcome.one_gain_sinr}
    ratios |= {f"{cause}_db": getattr(outcome, cause) for cause in _CAUSES}
    users = []
    for user, share in enumerate(outcome.energy_shares):
        with np.errstate(divide="ignore"):
            levels = {name: 10 * np.log10(ratio[user]) for name, ratio in ratios.items()}
        worst = max(_CAUSES, key=lambda cause: levels[f"{cause}_db"])
        cause = worst if outcome.sinr[user] > 0 else None
        rest = {"limited_by": cause, "energy_share": share, "rate": outcome.rates[user]}
        users.append({"user": user, **levels, **rest})
    return {
        **asdict(outcome.setting),
        "block_period": outcome.block_period,
        "sum_rate": outcome.rates.sum(),
        "one_gain_sum_rate": outcome.one_gain_sum_rate,
        "users": users,
    }


def _print(report: dict[str, Any]) -> None:
    print(
        "K = {users}, M = {antennas}, L = {taps_len}, ".format(**report["channel"])
        + "B = {block_len}, SNR {snr_db:g} dB, {power} powers\n".format(**report)
    )
    headings = ["method", "user", "energy", "SINR", "one gain", *_CAUSES.values(), "limit"]
    methods = [*report["methods"].values(), *report["regularised_methods"].values()]
    methods.sort(key=lambda method: list(METHODS).index(method["method"]))
    if rows := [_row(method, user) for method in methods for user in method["users"]]:
        print_table([*headings, "rate", "sum"], rows)
        print("\nSINRs are in dB, noise, ISI and IUI in dB over the signal, and rates in bit/s/Hz.")
    if report["regularised_methods"]:
        print("A method marked -reg nulls only down to the noise, as a link does.")
    if note := gain_note(report["link_gain_db"], report["snr_db"], "--normalise"):
        print(f"Note that {note}.")
    if report["channel"]["users"] > report["channel"]["antennas"] and not rows:
        print("There are more users than antennas, so the link serves them in turn.")
    else:
        for method, reason in report["infeasible"].items():
            print(reason if reason.startswith(method) else f"No {method}: {reason}")
    _print_likeness(report)


def _row(method: dict[str, Any], user: dict[str, Any]) -> list[object]:
    first = user["user"] == 0
    sinrs = [user["predicted_sinr_db"], user["one_gain_sinr_db"]]
    causes = [user[f"{cause}_db"] for cause in _CAUSES]
    return [
        method["method"] + "-reg" * method["regularised"] if first else "",
        user["user"],
        f"{user['energy_share']:.0%}",
        *(cell(level, ".1f") for level in sinrs),
        *("none" if level < _FAINTEST_DB else cell(level, ".1f") for level in causes),
        _CAUSES.get(user["limited_by"], "off"),
        f"{user['rate']:.2f}",
        f"{method['sum_rate']:.2f}" if first else "",
    ]


def _print_likeness(report: dict[str, Any]) -> None:
    users, antennas = report["channel"]["users"], report["channel"]["antennas"]
    if dead := report["dead_antennas"]:
        print(f"\nNo user hears antenna {', '.join(map(str, dead))}. Check its cable.")
    if users == 1 or (dead and antennas - len(dead) < users):
        return
    losses = ", ".join(f"{loss:.1f}" for loss in report["nulling_loss_db"])
    usual = 10 * np.log10(antennas / max(1, antennas - users + 1))
    if users <= antennas:
        print(f"\nNulling the others costs each user {losses} dB ({usual:.1f} if independent).")
    for pair in report["alike"][:_PAIRS_SHOWN]:
        print("Users {} and {} are too alike: ".format(*pair["users"]), end="")
        print(f"a null on one costs the other {pair['loss_db']:.1f} dB.")
    if len(report["alike"]) > _PAIRS_SHOWN:
        print(f"So are {len(report['alike']) - _PAIRS_SHOWN} more pairs, which --json lists.")
    if report["alike"]:
        print("Move them apart, or let --schedule fair choose who shares a frame.")
    else:
        print("No two users are too alike.")
