"""The flags that several commands share, and what they turn into."""

import argparse
import dataclasses
import math
from collections.abc import Callable
from typing import Any

import numpy as np

from ..channels import MODEL_NAMES, Channel, movers, open_channel
from ..channels.channel import gain_note
from ..errors import BadInput
from ..io.link_file import load_link, marked_parts
from ..limits import MAX_FEEDBACK_DELAY, MAX_TAPS
from ..mac.predictors import PREDICTORS
from ..phy.config import LinkConfig, taps_for
from ..phy.layout import HEADS
from ..precoding import METHODS, POWER_RULES, SCHEDULERS
from .impairment_flags import add_impairment_flags
from .impairment_flags import impairments as impairments
from .output import warn
from .units import Quantity, add_quantity

_DEFAULT = LinkConfig()
_FIELDS = [field.name for field in dataclasses.fields(LinkConfig)]

SYMBOL_RATE = Quantity("Bd", (1e3, 1e9), usual=(1e4, 2e8))
CARRIER = Quantity("Hz", (0, 1e12), usual=(1e7, 1e11))
LO_OFFSET = Quantity("Hz", usual=(1e4, 1e9))
DELAY_SPREAD = Quantity("ns", (0, 1e9), usual=(1, 1e5))
FEEDBACK_DELAY = Quantity("ms", (0, 1e3 * MAX_FEEDBACK_DELAY), usual=(0.1, math.inf))
CHANNEL_INTERVAL = Quantity("ms", (1e-6, 1e9), usual=(0.1, 1e4))
_MAY_BE_UNUSUAL = {
    "symbol_rate": SYMBOL_RATE,
    "carrier": CARRIER,
    "lo_offset": LO_OFFSET,
    "delay_spread": DELAY_SPREAD,
    "feedback_delay": FEEDBACK_DELAY,
    "channel_interval": CHANNEL_INTERVAL,
}


def as_words(name: str, value: object) -> list[str]:
    """A flag as it must be typed for a command to read `value`, with a unit if that needs one."""
    flag = "--" + name.replace("_", "-")
    if value is True:
        return [flag]
    if name in _MAY_BE_UNUSUAL and isinstance(value, int | float):
        return [flag, _MAY_BE_UNUSUAL[name].typed(value)]
    text = f"{value:.12g}" if isinstance(value, float) else str(value)
    # After a space, whatever starts with a dash may be taken for another flag.
    return [f"{flag}={text}"] if text.startswith("-") else [flag, text]


class _Each(argparse.Action):
    """Stores one value as it is, and several as a tuple."""

    def __call__(self, _: Any, args: argparse.Namespace, values: Any, flag: Any = None) -> None:
        setattr(args, self.dest, values[0] if len(values) == 1 else tuple(values))


def add_link_flags(parser: argparse.ArgumentParser) -> None:
    """Every field of LinkConfig, with --link and --save-link."""
    group = parser.add_argument_group("the link, which both ends must agree on")

    def add(name: str, text: str, **options: Any) -> None:
        default = getattr(_DEFAULT, name)
        shown = f"{default:g}" if isinstance(default, float) else default
        text = text if "default" in text else f"{text} (default {shown})"
        flag = "--" + name.replace("_", "-")
        options.setdefault("type", type(default))
        group.add_argument(flag, help=text, **options)

    add("antennas", "transmit antennas", metavar="M")
    add("users", "users", metavar="K")
    add("method", f"the precoder: {', '.join(METHODS)}", metavar="NAME")
    add("power", f"how power is shared: {', '.join(POWER_RULES)}", metavar="NAME")
    add("block_len", "symbols in a block", metavar="B")
    add("redundancy", "the precoder's length; tr and trbd always use L", metavar="LP")
    add("taps", "the channel length to design for (default: the channel's own)", metavar="L")
    add("schedule", f"who is served in each frame: {', '.join(SCHEDULERS)}", metavar="NAME")
    add("sps", "samples per symbol; 1 has no pulse shaping", metavar="N")
    add("symbol_rate", "symbols a second, such as 1.25M", metavar="HZ", type=SYMBOL_RATE)
    add("carrier", "carrier frequency, such as 915MHz", metavar="HZ", type=CARRIER)
    add("frame_len", "data symbols for each user in a frame", metavar="N")
    add("mcs", "auto, or a fixed modulation and code rate such as 16qam-3/4")
    add("waveform", "the frame's version, of which only one is sent", metavar="3")
    add("head", "long reaches users down to -8 dB of SNR", choices=list(HEADS))
    group.add_argument("--link", metavar="FILE", help="read these settings from a link file")
    group.add_argument("--save-link", metavar="FILE", help="write them to a link file")


def add_predictor_flags(add: Callable[..., object]) -> None:
    text = f"of the channel: {', '.join(PREDICTORS)} (default spectrum)"
    add("--predictor", metavar="NAME", help=text)
    add("--no-prediction", action="store_true", help="design on the latest report as it stands")


def prediction(args: argparse.Namespace) -> bool | str:
    """What those flags ask for, as a transmitter takes it."""
    if args.predictor and args.no_prediction:
        raise BadInput("give --predictor or --no-prediction, not both")
    return not args.no_prediction if args.predictor is None else PREDICTORS.check(args.predictor)


def add_air_flags(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("the simulated air")
    add = group.add_argument
    add(
        "--channel",
        default="paper",
        metavar="NAME|FILE",
        help=f"a file of still or moving taps, or one of {', '.join(MODEL_NAMES)} (default paper)",
    )
    add_channel_flags(add)
    text = "per symbol, or one for each user (default 25)"
    add_quantity(add, "--snr", "dB", (-50, 200), default=25.0, help=text, action=_Each, nargs="+")
    add_feedback_delay_flag(add)
    add("--seed", type=int, default=0, metavar="N", help="of the channel, the noise and the faults")
    add_impairment_flags(parser)


def add_feedback_delay_flag(add: Callable[..., object]) -> None:
    text = "added to reports' age"
    add("--feedback-delay", type=FEEDBACK_DELAY, default=0.0, metavar="MS", help=text)


def add_channel_flags(add: Callable[..., object]) -> None:
    """Those that say how to open a model or a file."""
    add("--delay-spread", type=DELAY_SPREAD, metavar="NS", help="of the tdl models (default 100)")
    text = "how a file's array runs, such as tap,user,antenna or 'user=2*antenna,tap'"
    add("--axes", help=text)
    add_normalise_flag(add)
    text = "between the instants of a moving file that has no times"
    add("--channel-interval", type=CHANNEL_INTERVAL, metavar="MS", help=text)
    text = "play a moving channel this many times as fast; 0 holds its start"
    add_quantity(add, "--channel-speed", "", (0, 1e4), default=1.0, metavar="X", help=text)
    text = f"people who walk past the still radios, at {movers.SPEED} m/s"
    add("--movers", type=int, default=0, metavar="N", help=text)
    text = f"their echoes' power, over the channel's (default {movers.LEVEL_DB:g})"
    add_quantity(add, "--mover-level", "dB", (-100, 20), help=text)


def add_normalise_flag(add: Callable[..., object]) -> None:
    text = "scale the channel to a mean gain of 0 dB, so that --snr is what users get"
    add("--normalise", "--normalize", action="store_true", help=text)


def _receives(args: argparse.Namespace) -> bool:
    """A receiver needs no plug-in, so it takes a part that it does not know."""
    return getattr(args, "command", None) == "rx"


def _settings(args: argparse.Namespace) -> dict:
    """Those of the link file, overridden by the flags that were given."""
    receives = _receives(args)
    saved = dataclasses.asdict(load_link(args.link, any_method=receives)) if args.link else {}
    given = {name: value for name in _FIELDS if (value := getattr(args, name)) is not None}
    return saved | (marked_parts(given) if receives else given)


def symbol_rate(args: argparse.Namespace) -> float:
    return float(_settings(args).get("symbol_rate", _DEFAULT.symbol_rate))


def simulated_channel(
    args: argparse.Namespace, users: int | None = None, quiet: bool = False
) -> Channel:
    """The channel of --channel.

    Unless a flag or link file says, a model has `users` users, or one for each of several files
    in --send.
    """
    settings = _settings(args)
    files = len(getattr(args, "send", None) or ())
    users = users or (files if files > 1 else None)
    channel = named_channel(
        args,
        settings.get("users", users if _is_model(args) else None),
        settings.get("antennas"),
        symbol_rate(args),
        settings.get("carrier"),
    )
    if np.size(args.snr) not in (1, channel.users):
        raise BadInput(f"--snr has {len(args.snr)} values, but there are {channel.users} users")
    if not quiet and (note := channel_gain_note(args, channel)):
        warn(note)
    return channel


def named_channel(
    args: argparse.Namespace,
    users: int | None,
    antennas: int | None,
    symbol_rate: float,
    carrier: float | None = None,
) -> Channel:
    """The model or file `args.channel`, opened as the flags of `add_channel_flags` say."""
    channel = open_channel(
        args.channel,
        users,
        antennas,
        seed=args.seed,
        symbol_rate=symbol_rate,
        delay_spread=None if args.delay_spread is None else args.delay_spread * 1e-9,
        axes=args.axes,
        interval=None if args.channel_interval is None else args.channel_interval * 1e-3,
    )
    if args.mover_level is not None and not args.movers:
        raise BadInput("--mover-level needs --movers")
    channel = movers.with_movers(
        channel.normalised() if args.normalise else channel,
        args.movers,
        level_db=movers.LEVEL_DB if args.mover_level is None else args.mover_level,
        carrier=_DEFAULT.carrier if carrier is None else carrier,
        seed=args.seed,
    )
    return channel.at_speed(args.channel_speed)


def channel_gain_note(args: argparse.Namespace, channel: Channel) -> str | None:
    """Tells of a channel file whose gain makes --snr misleading."""
    return None if _is_model(args) else gain_note(channel.gain_db, args.snr, "--normalise")


def _is_model(args: argparse.Namespace) -> bool:
    return args.channel.lower() in MODEL_NAMES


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
    config = LinkConfig(**settings)
    if not _receives(args):
        config.check_method(config.method)
        POWER_RULES.check(config.power)
        SCHEDULERS.check(config.schedule)
    return config
