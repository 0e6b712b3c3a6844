"""The flags that several commands share, and what they turn into."""

import argparse
import dataclasses
import math

from ..channels import FRONT_ENDS, MODEL_NAMES, Channel, Impairments, open_channel
from ..errors import BadInput
from ..limits import MAX_TAPS
from ..link.link_file import load_link
from ..phy.config import SCHEDULES, LinkConfig, taps_for
from ..precoding import METHODS, POWER_RULES

_DEFAULT = LinkConfig()
_FIELDS = [field.name for field in dataclasses.fields(LinkConfig)]


def add_link_flags(parser: argparse.ArgumentParser) -> None:
    """Every field of LinkConfig, with --link and --save-link."""
    group = parser.add_argument_group("the link, which both ends must agree on")

    def add(name: str, text: str, **options: object) -> None:
        default = getattr(_DEFAULT, name)
        shown = f"{default:g}" if isinstance(default, float) else default
        text = text if "default" in text else f"{text} (default {shown})"
        flag = "--" + name.replace("_", "-")
        group.add_argument(flag, type=type(default), help=text, **options)  # type: ignore[arg-type]

    add("antennas", "transmit antennas", metavar="M")
    add("users", "users", metavar="K")
    add("method", "the precoder", choices=list(METHODS))
    add("power", "how power is shared", choices=list(POWER_RULES))
    add("block_len", "symbols in a block", metavar="B")
    add("redundancy", "the precoder's length; tr and trbd always use L", metavar="LP")
    add("taps", "the channel length to design for (default: the channel's own)", metavar="L")
    add("schedule", "serve all users in every frame, or a group", choices=SCHEDULES)
    add("sps", "samples per symbol; 1 has no pulse shaping", metavar="N")
    add("symbol_rate", "symbols a second", metavar="HZ")
    add("carrier", "carrier frequency", metavar="HZ")
    add("frame_len", "data symbols for each user in a frame", metavar="N")
    add("mcs", "auto, or a fixed modulation and code rate such as 16qam-3/4")
    group.add_argument("--link", metavar="FILE", help="read these settings from a link file")
    group.add_argument("--save-link", metavar="FILE", help="write them to a link file")


def add_air_flags(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("the simulated air")
    add = group.add_argument
    add(
        "--channel",
        default="paper",
        metavar="NAME|FILE",
        help=f"a file of symbol-spaced taps, or one of {', '.join(MODEL_NAMES)} (default paper)",
    )
    add("--delay-spread", type=float, metavar="NS", help="of the tdl models (default 100)")
    add("--snr", type=float, default=25.0, metavar="DB", help="per symbol (default 25)")
    add("--clock-ppm", type=float, metavar="P", help="users' oscillators, from +P to -P")
    add("--doppler", type=float, metavar="HZ", help="maximum Doppler shift")
    add("--front-end", choices=list(FRONT_ENDS), default="ideal", help="a radio's impairments")
    add(
        "--impair",
        action="append",
        default=[],
        metavar="NAME=VALUE",
        help="set one impairment, such as iq_image_db=-30",
    )
    add("--feedback-delay", type=float, default=0.0, metavar="MS", help="added to reports' age")
    add("--seed", type=int, default=0, metavar="N", help="of the channel and the noise")


def _settings(args: argparse.Namespace) -> dict:
    """Those of the link file, overridden by the flags that were given."""
    saved = dataclasses.asdict(load_link(args.link)) if args.link else {}
    return saved | {name: value for name in _FIELDS if (value := getattr(args, name)) is not None}


def simulated_channel(args: argparse.Namespace, users: int | None = None) -> Channel:
    """The channel of --channel. A model has `users` users unless a flag or link file says."""
    settings = _settings(args)
    is_model = args.channel.lower() in MODEL_NAMES
    return open_channel(
        args.channel,
        settings.get("users", users if is_model else None),
        settings.get("antennas"),
        seed=args.seed,
        symbol_rate=settings.get("symbol_rate", _DEFAULT.symbol_rate),
        delay_spread=None if args.delay_spread is None else args.delay_spread * 1e-9,
    )


def link_config(args: argparse.Namespace, channel: Channel | None = None) -> LinkConfig:
    """The link that the flags describe. A channel gives M, K and L where they do not."""
    settings = _settings(args)
    if channel is not None:
        sps = settings.get("sps", _DEFAULT.sps)
        span = channel.taps.shape[2] if sps == 1 else math.ceil(channel.delays.max()) + 1
        if "taps" not in settings and taps_for(span, sps) > MAX_TAPS:
            raise BadInput(
                f"the channel spans {span} symbols, {taps_for(span, sps)} with the pulse's tails, "
                f"and the limit is {MAX_TAPS}; --taps designs for a part of it"
            )
        sizes = {"users": channel.users, "antennas": channel.antennas, "taps": taps_for(span, sps)}
        settings = sizes | settings
    return LinkConfig(**settings)


def impairments(args: argparse.Namespace) -> Impairments:
    names = [field.name for field in dataclasses.fields(Impairments)]
    types = {"dac_bits": int, "adc_bits": int}
    changes = {name: getattr(args, name) for name in ("clock_ppm", "doppler")}
    for setting in args.impair:
        name, _, text = setting.partition("=")
        if name not in names:
            raise BadInput(f"--impair takes one of {', '.join(names)}, not {name!r}")
        try:
            changes[name] = types.get(name, float)(text)
        except ValueError:
            raise BadInput(f"--impair {name} needs a number, not {text!r}") from None
    given = {name: value for name, value in changes.items() if value is not None}
    return dataclasses.replace(FRONT_ENDS[args.front_end], **given)
