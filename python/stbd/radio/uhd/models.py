"""What UHD does not tell about a model of USRP, and how to choose its rates."""

import math
import re
from dataclasses import dataclass

from ..base import same


@dataclass(frozen=True)
class Model:
    """clocks: sets of master clocks. The FPGA image fixes the set, and opening picks from it.
    latches_unlock: `ref_locked` stays false until the clocks are set up again.
    usb_frames: `num_recv_frames` and `num_send_frames`, where UHD's own are too few.
    gpsdo_bars_reference: while a GPSDO is fitted, it cannot lock to an external 10 MHz.
    padding: zeros to end a burst with, for a device that mutes what is still in its filters.
    """

    clocks: tuple[tuple[float, ...], ...] = ()
    latches_unlock: bool = False
    usb_frames: tuple[int, int] | None = None
    gpsdo_bars_reference: bool = False
    padding: int = 0

    def clock_for(self, rate: float, present: float) -> float:
        """A master clock that suits `rate`. It is `present` if that does, or none does."""
        choices = next((each for each in self.clocks if any(same(present, c) for c in each)), ())
        exact = [clock for clock in (present, *choices) if suits(clock, rate)]
        return exact[0] if exact else present


def suits(clock: float, rate: float) -> bool:
    """Whether `clock` gives `rate` exactly, and flat across the band.

    An odd divisor turns the half-band filters off. The CIC filter that is left droops by 6 dB at
    the edge of a link's band, and lets images into the next channel.
    """
    divisor = round(clock / rate)
    return same(clock, divisor * rate) and (divisor == 1 or divisor % 2 == 0)


_MODELS = {  # By UHD's `mboard_id`.
    # UHD's 16 frames hold 1.6 ms of two channels at 10 MS/s. Linux gives all USB devices 2,000.
    # The padding is twice the 60 to 70 samples that its filters are estimated to hold.
    r"b2\d\d|ni-?290\d": Model(usb_frames=(256, 128), gpsdo_bars_reference=True, padding=140),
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
    """Rates to ask for when `clock` does not suit `rate`, best first.

    They are faster, so that no signal is lost. Even divisors come first: only they use a device's
    half-band filters.
    """
    most = math.floor(clock / rate)
    divisors = [each for each in range(most, max(most - 8, 0), -1) if clock / each <= 2 * rate]
    return [clock / each for each in sorted(divisors, key=lambda each: each % 2)]
