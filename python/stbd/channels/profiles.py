"""Power delay profiles: the paper's, IEEE 802.11 TGn's and 3GPP's.

The TGn figures are those of IEEE 802.11-03/940r4, "TGn Channel Models", Appendix C, without line
of sight. The TDL figures are those of 3GPP TR 38.901, Tables 7.7.2-1 to 7.7.2-5.
"""

from typing import NamedTuple

import numpy as np

from .. import limits
from ..errors import BadInput

DEFAULT_DELAY_SPREAD = 100e-9

# fmt: off
# Delays in ns, then for each cluster the delay at which it begins and its powers in dB.
_TGN = {
    "tgn-a": ([0], {0: [0.0]}),
    "tgn-b": (
        [0, 10, 20, 30, 40, 50, 60, 70, 80],
        {0: [0.0, -5.4, -10.8, -16.2, -21.7],
         20: [-3.2, -6.3, -9.4, -12.5, -15.6, -18.7, -21.8]},
    ),
    "tgn-c": (
        [0, 10, 20, 30, 40, 50, 60, 70, 80, 90, 110, 140, 170, 200],
        {0: [0.0, -2.1, -4.3, -6.5, -8.6, -10.8, -13.0, -15.2, -17.3, -19.5],
         60: [-5.0, -7.2, -9.3, -11.5, -13.7, -15.8, -18.0, -20.2]},
    ),
    "tgn-d": (
        [0, 10, 20, 30, 40, 50, 60, 70, 80, 90, 110, 140, 170, 200, 240, 290, 340, 390],
        {0: [0.0, -0.9, -1.7, -2.6, -3.5, -4.3, -5.2, -6.1, -6.9, -7.8, -9.0, -11.1, -13.7, -16.3,
             -19.3, -23.2],
         110: [-6.6, -9.5, -12.1, -14.7, -17.4, -21.9, -25.5],
         240: [-18.8, -23.2, -25.2, -26.7]},
    ),
    "tgn-e": (
        [0, 10, 20, 30, 50, 80, 110, 140, 180, 230, 280, 330, 380, 430, 490, 560, 640, 730],
        {0: [-2.6, -3.0, -3.5, -3.9, -4.5, -5.6, -6.9, -8.2, -9.8, -11.7, -13.9, -16.1, -18.3,
             -20.5, -22.9],
         50: [-1.8, -3.2, -4.5, -5.8, -7.1, -9.9, -10.3, -14.3, -14.7, -18.7, -19.9, -22.4],
         180: [-7.9, -9.6, -14.2, -13.8, -18.6, -18.1, -22.8],
         490: [-20.6, -20.5, -20.7, -24.6]},
    ),
    "tgn-f": (
        [0, 10, 20, 30, 50, 80, 110, 140, 180, 230, 280, 330, 400, 490, 600, 730, 880, 1050],
        {0: [-3.3, -3.6, -3.9, -4.2, -4.6, -5.3, -6.2, -7.1, -8.2, -9.5, -11.0, -12.5, -14.3,
             -16.7, -19.9],
         50: [-1.8, -2.8, -3.5, -4.4, -5.3, -7.4, -7.0, -10.3, -10.4, -13.8, -15.7, -19.9],
         180: [-5.7, -6.7, -10.4, -9.6, -14.1, -12.7, -18.5],
         400: [-8.8, -13.3, -18.7],
         600: [-12.9, -14.2],
         880: [-16.3, -21.2]},
    ),
}

# Delays in units of the delay spread, then powers in dB.
_TDL = {
    "tdl-a": (
        [0.0, 0.3819, 0.4025, 0.5868, 0.4610, 0.5375, 0.6708, 0.5750, 0.7618, 1.5375, 1.8978,
         2.2242, 2.1718, 2.4942, 2.5119, 3.0582, 4.0810, 4.4579, 4.5695, 4.7966, 5.0066, 5.3043,
         9.6586],
        [-13.4, 0.0, -2.2, -4.0, -6.0, -8.2, -9.9, -10.5, -7.5, -15.9, -6.6, -16.7, -12.4, -15.2,
         -10.8, -11.3, -12.7, -16.2, -18.3, -18.9, -16.6, -19.9, -29.7],
    ),
    "tdl-b": (
        [0.0, 0.1072, 0.2155, 0.2095, 0.2870, 0.2986, 0.3752, 0.5055, 0.3681, 0.3697, 0.5700,
         0.5283, 1.1021, 1.2756, 1.5474, 1.7842, 2.0169, 2.8294, 3.0219, 3.6187, 4.1067, 4.2790,
         4.7834],
        [0.0, -2.2, -4.0, -3.2, -9.8, -1.2, -3.4, -5.2, -7.6, -3.0, -8.9, -9.0, -4.8, -5.7, -7.5,
         -1.9, -7.6, -12.2, -9.8, -11.4, -14.9, -9.2, -11.3],
    ),
    "tdl-c": (
        [0.0, 0.2099, 0.2219, 0.2329, 0.2176, 0.6366, 0.6448, 0.6560, 0.6584, 0.7935, 0.8213,
         0.9336, 1.2285, 1.3083, 2.1704, 2.7105, 4.2589, 4.6003, 5.4902, 5.6077, 6.3065, 6.6374,
         7.0427, 8.6523],
        [-4.4, -1.2, -3.5, -5.2, -2.5, 0.0, -2.2, -3.9, -7.4, -7.1, -10.7, -11.1, -5.1, -6.8, -8.7,
         -13.2, -13.9, -13.9, -15.8, -17.1, -16.0, -15.7, -21.6, -22.8],
    ),
    "tdl-d": (
        [0.0, 0.0, 0.035, 0.612, 1.363, 1.405, 1.804, 2.596, 1.775, 4.042, 7.937, 9.424, 9.708,
         12.525],
        [-0.2, -13.5, -18.8, -21.0, -22.8, -17.9, -20.1, -21.9, -22.9, -27.8, -23.6, -24.8, -30.0,
         -27.7],
    ),
    "tdl-e": (
        [0.0, 0.0, 0.5133, 0.5440, 0.5630, 0.5440, 0.7112, 1.9092, 1.9293, 1.9589, 2.6426, 3.7136,
         5.4524, 12.0034, 20.6519],
        [-0.03, -22.03, -15.8, -18.1, -19.8, -22.9, -22.4, -18.6, -20.8, -22.6, -22.3, -25.6,
         -20.2, -29.8, -29.2],
    ),
}
# fmt: on
_FIRST_PATH_IS_DIRECT = ("tdl-d", "tdl-e")

MODEL_NAMES = ("paper", *_TGN, *_TDL)


class Profile(NamedTuple):
    """Each path's delay in symbols and share of the power, and which are lines of sight."""

    delays: np.ndarray
    powers: np.ndarray
    direct: tuple[int, ...] = ()


def exponential_profile(taps: int = 9, spread: float = 1.5) -> np.ndarray:
    """The paper's power delay profile, (L,), summing to 1. `spread` is σ/t_s."""
    limits.whole_number("taps", taps, 1, limits.MAX_TAPS)
    powers = np.exp(-np.arange(taps) / limits.real_number("spread", spread, 1e-6))
    return powers / powers.sum()


def delay_profile(name: str, symbol_rate: float, delay_spread: float | None = None) -> Profile:
    """The profile of a named model. `delay_spread`, in seconds, scales the `tdl-` models."""
    if name not in MODEL_NAMES:
        raise BadInput(f"{name!r} is not a channel model ({', '.join(MODEL_NAMES)})")
    if delay_spread is not None and name not in _TDL:
        raise BadInput(f"a delay spread applies to the tdl- models; {name} has its own")
    symbol_rate = limits.real_number("symbol_rate", symbol_rate, 1, 1e10)

    if name in _TGN:
        nanoseconds, clusters = _TGN[name]
        powers = np.zeros(len(nanoseconds))
        for start, decibels in clusters.items():
            powers[nanoseconds.index(start) :][: len(decibels)] += _linear(decibels)
        return Profile(np.array(nanoseconds) * symbol_rate / 1e9, powers / powers.sum())
    if name in _TDL:
        spread = DEFAULT_DELAY_SPREAD if delay_spread is None else delay_spread
        spread = limits.real_number("the delay spread in seconds", spread, 0, 1)
        delays, decibels = _TDL[name]
        powers = _linear(decibels)
        direct = (0,) if name in _FIRST_PATH_IS_DIRECT else ()
        return Profile(np.array(delays) * spread * symbol_rate, powers / powers.sum(), direct)
    powers = exponential_profile()
    return Profile(np.arange(len(powers), dtype=float), powers)


def _linear(decibels: list[float]) -> np.ndarray:
    return 10 ** (np.array(decibels) / 10)
