"""The flags that set the simulated air's Impairments."""

import argparse
import dataclasses
import math
from typing import Any

from ..channels import FRONT_ENDS, Impairments
from ..channels.impairments import RANGES, TAKE_SEVERAL, WHOLE_RANGES
from ..errors import BadInput
from .units import Quantity

# A flag of its own for each of the commonest: the field, the flag, its metavar and its help.
_FLAGS = [
    ("clock_ppm", "--clock-ppm", "P", "users' oscillators, from +P to -P"),
    ("doppler", "--doppler", "HZ", "maximum Doppler shift, or one for each user"),
    ("carrier_offset", "--carrier-offset", "HZ", "users' carriers alone, from +HZ to -HZ"),
    ("tones", "--tone", "HZ", "steady carriers, this far from the centre"),
    ("tone_db", "--tone-level", "DB", "over the transmitter's power (default 0); or one for each"),
    ("noise_burst_db", "--noise-bursts", "DB", "noise this strong, for 10 ms in every 20"),
    ("gain_step_db", "--gain-steps", "DB", "a receiver's gain steps by this, every 50 ms or so"),
    ("gain_wander_db", "--gain-wander", "DB", "it glides within this much, up and down"),
    ("dc_step_db", "--dc-steps", "DB", "a DC offset that comes and goes, every 50 ms or so"),
    ("disturbed_users", "--disturb", "k", "who gets tones, bursts, steps and wander (default all)"),
]
_LISTS = ("tones", "tone_db", "disturbed_users")
_USUAL = {
    "clock_ppm": (1e-3, math.inf),
    "carrier_offset": (10, math.inf),
    "tones": (1e3, math.inf),
    "phase_noise_bandwidth": (1e3, math.inf),
    "antenna_skew": (1e-12, 1e-6),
    **{name: (1e-3, 2.0) for name in RANGES if name.endswith(("_period", "_interval"))},
}


def _reader(field: str) -> Any:
    if field in WHOLE_RANGES:
        return int
    low, high, unit = RANGES[field]
    return Quantity(unit, (low, high), _USUAL.get(field, (0, math.inf)))


def add_impairment_flags(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("motion, interferers and the radios' flaws").add_argument
    for field, flag, metavar, text in _FLAGS:
        several: dict[str, Any] = {"nargs": "+", "action": "extend"} if field in _LISTS else {}
        several |= {"nargs": "+"} if field == "doppler" else {}
        add(flag, dest=field, type=_reader(field), metavar=metavar, help=text, **several)
    add("--front-end", choices=list(FRONT_ENDS), default="ideal", help="a radio's impairments")
    add(
        "--impair",
        action="append",
        default=[],
        metavar="NAME=VALUE",
        help="set one impairment, such as iq_image_db=-30 or noise_burst_period=16.7ms",
    )


def impairments(args: argparse.Namespace) -> Impairments:
    """The front end's, changed by the other flags and then by --impair."""
    changes = {field: value for field, *_ in _FLAGS if (value := getattr(args, field)) is not None}
    for setting in args.impair:
        field, _, text = setting.partition("=")
        changes[field] = _value(field, text)
    for field, value in changes.items():
        if isinstance(value, list) and len(value) == 1:
            changes[field] = value[0]
    if "tone_db" in changes and "tones" not in changes:
        raise BadInput("a tone's level needs its frequency; give --tone")
    return dataclasses.replace(FRONT_ENDS[args.front_end], **changes)


def _value(field: str, text: str) -> Any:
    names = [each.name for each in dataclasses.fields(Impairments)]
    if field not in names:
        raise BadInput(f"--impair takes one of {', '.join(names)}, not {field!r}")
    read = _reader(field)
    try:
        return [read(part) for part in text.split(",")] if field in TAKE_SEVERAL else read(text)
    except argparse.ArgumentTypeError as error:
        raise BadInput(f"--impair {field} {error}") from None
    except ValueError:
        raise BadInput(f"--impair {field} needs a whole number, not {text!r}") from None
