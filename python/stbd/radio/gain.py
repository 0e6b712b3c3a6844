"""A gain in dB, or counted down from a device's highest. Models' ranges differ by 58 dB."""

import re

from ..errors import BadInput
from ..limits import real_number

_NUMBER = r"(?:\d+\.?\d*|\.\d+)(?:e[+-]?\d+)?"
# A last term lets a slider add to what was typed, as in max-20+3.
_TYPED = re.compile(rf"(max)?([+-]?{_NUMBER})?(?:db)?((?<=.)[+-]{_NUMBER})?")


def parse_gain(gain: float | str) -> tuple[bool, float]:
    """Whether `gain` counts from the highest, as "max-20" does, and its number of dB."""
    if not isinstance(gain, str):
        return False, real_number("the gain", gain)
    typed = _TYPED.fullmatch(gain.lower().replace(" ", ""))
    if not typed or not any(typed.groups()):
        raise BadInput(f"the gain is a number of dB, or such as max-20, not {gain!r}")
    return bool(typed[1]), real_number("the gain", float(typed[2] or 0) + float(typed[3] or 0))


def gain_within(
    gain: float | str, lowest: float, highest: float, top: float | None = None
) -> float:
    """The number of dB on a device with that range. "max" is `top`, or else the highest."""
    from_top, number = parse_gain(gain)
    number += from_top * (highest if top is None else top)
    return real_number("this device's gain in dB", number, lowest, highest)
