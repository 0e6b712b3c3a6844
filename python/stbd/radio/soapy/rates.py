"""Which of a receiver's sample rates carries a link. Rates and frequencies are in Hz."""

import math
from collections.abc import Sequence

from ...errors import BadInput
from ...phy.config import LinkConfig
from ..base import bandwidth_of, same

Ranges = Sequence[tuple[float, float]]

_PASSBAND = 0.8  # of a device's sample rate; its own filters roll off beyond that


def nearest_in(ranges: Ranges, wanted: float) -> float:
    values = (min(max(wanted, low), high) for low, high in ranges)
    return min(values, key=lambda value: abs(value - wanted))


def least_from(ranges: Ranges, wanted: float) -> float:
    """The least value that is no less than `wanted`, or else the highest."""
    above = [max(low, wanted) for low, high in ranges if high >= wanted]
    return min(above, default=max(high for _, high in ranges))


def within(ranges: Ranges, least: float, most: float) -> Ranges:
    cut = ((max(low, least), min(high, most)) for low, high in ranges)
    return [(low, high) for low, high in cut if low <= high]


def width_needed(config: LinkConfig, shift: float) -> float:
    """The least sample rate that holds the signal, for a receiver tuned `shift` beside it."""
    if config.sps == 1 and not shift:  # With no pulse, samples are symbols.
        return config.sample_rate
    return (bandwidth_of(config) + 2 * abs(shift)) / _PASSBAND


def choose_rate(config: LinkConfig, rates: Ranges, carriers: Ranges, shift: float = 0.0) -> float:
    """For a receiver tuned `shift` beside the carrier. BadInput names a link that would fit."""
    needed = width_needed(config, shift)
    rate = least_from(rates, max(config.sample_rate, needed))
    faults, flags = [], []
    if rate < needed:
        room = (_PASSBAND * rate - 2 * abs(shift)) / bandwidth_of(config)
        if room <= 0:
            raise BadInput(
                f"an LO offset of {abs(shift) / 1e6:g} MHz does not fit in the device's "
                f"{rate / 1e6:g} MS/s"
            )
        faults.append(f"needs {needed / 1e6:.3g} MS/s, and the device gives {rate / 1e6:.3g}")
        flags.append(f"--symbol-rate {_two_digits(room * config.symbol_rate) / 1e6:g}e6")
    tuned = config.carrier + shift
    if carriers and not same(nearest := nearest_in(carriers, tuned), tuned):
        faults.append(f"lies at {tuned / 1e6:g} MHz, and the device reaches {nearest / 1e6:g}")
        flags.append(f"--carrier {(nearest - shift) / 1e6:.10g}e6")
    if faults:
        raise BadInput(
            f"the link {'; it '.join(faults)}; the nearest link that it can carry has "
            + " ".join(flags)
        )
    return rate


def _two_digits(value: float) -> float:
    """Rounded down."""
    unit = 10.0 ** (math.floor(math.log10(value)) - 1)
    return unit * math.floor(value / unit)
