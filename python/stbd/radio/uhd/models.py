"""What UHD does not tell about a model of USRP, and how to choose its rates."""

import math
import re
from dataclasses import dataclass

from ..base import same


@dataclass(frozen=True)
class Model:
    """clocks: sets of master clocks. The FPGA image fixes the set, and opening picks from it.
    latches_unlock: `ref_locked` stays false until the clocks are set up again.
    """

    clocks: tuple[tuple[float, ...], ...] = ()
    latches_unlock: bool = False

    def clock_for(self, rate: float, present: float) -> float:
        """A master clock that gives `rate` exactly. It is `present` if that does, or none does."""
        choices = next((each for each in self.clocks if any(same(present, c) for c in each)), ())
        exact = [clock for clock in (present, *choices) if same(clock, round(clock / rate) * rate)]
        return exact[0] if exact else present


_MODELS = {  # By UHD's `mboard_id`.
    r"x3\d0|ni-?29[45]\d": Model(((200e6, 184.32e6),)),
    r"n3[01]0": Model(((125e6, 122.88e6, 153.6e6),), latches_unlock=True),
    r"n32\d": Model(((200e6, 250e6, 245.76e6),), latches_unlock=True),
    r"x410": Model(((250e6, 245.76e6), (500e6, 491.52e6)), latches_unlock=True),
    r"x4\d\d": Model(latches_unlock=True),
}


def model_named(name: str) -> Model:
    known = (model for pattern, model in _MODELS.items() if re.match(pattern, name, re.I))
    return next(known, Model())


def rates_above(rate: float, clock: float) -> list[float]:
    """Rates to ask for when `clock` cannot give `rate`, best first.

    They are faster, so that no signal is lost. Even divisors come first: only they use a device's
    half-band filters.
    """
    most = math.floor(clock / rate)
    divisors = [each for each in range(most, max(most - 8, 0), -1) if clock / each <= 2 * rate]
    return [clock / each for each in sorted(divisors, key=lambda each: each % 2)]
