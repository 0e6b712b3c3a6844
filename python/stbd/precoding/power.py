"""Shares a block's energy among the users."""

import math

import numpy as np
from scipy.optimize import brentq

from ..errors import BadInput
from .gains import Gains

POWER_RULES = ("sum-rate", "equal")

_NEGLIGIBLE = 1e-9  # of the noise, for interference; of the block's energy, for a user's share
_MAX_ASCENT_STEPS = 300


def check_power_rule(rule: str) -> None:
    if not isinstance(rule, str) or rule not in POWER_RULES:
        raise BadInput(f"power must be {' or '.join(map(repr, POWER_RULES))}, not {rule!r}")


def allocate_power(
    gains: Gains, block_energy: float, noise_power: np.ndarray | float, rule: str = "sum-rate"
) -> np.ndarray:
    """Return the powers ρ, (K,), which sum to `block_energy`.

    Without IUI, "sum-rate" is the paper's allocation, and optimal. With IUI the sum rate is not
    concave, and the result is the best of several local maxima, never worse than equal powers.
    """
    check_power_rule(rule)
    users = len(gains.desired)
    if rule == "equal" or users == 1:
        return np.full(users, block_energy / users)
    # From here on, powers are shares of the block's energy and every user's noise is 1.
    scale = block_energy / (noise_power * gains.noise)
    desired, isi, iui = gains.desired * scale, gains.isi * scale, gains.iui * scale[:, None]
    if iui.max() < _NEGLIGIBLE:
        shares = _fill_water(desired.tolist(), isi.tolist())
    else:
        shares = _ascend(desired, iui + np.diag(isi) + 1)
    return shares * (block_energy / shares.sum())


def _fill_water(desired: list[float], isi: list[float]) -> np.ndarray:
    """Water-filling with ISI: each user's rate rises with slope 1/level, or it gets nothing."""
    users = list(zip(desired, isi, strict=True))

    def shares(level: float) -> list[float]:
        # The root of (1 + ρ(d + i))(1 + ρi) = d·level, in the form that survives i = 0.
        return [
            2 * max(d * level - 1, 0) / (d + 2 * i + math.sqrt(d * (d + 4 * i * (d + i) * level)))
            for d, i in users
        ]

    best = max(desired)
    if best < _NEGLIGIBLE:  # Rates are linear in power, and the level is lost in rounding.
        return np.eye(len(users))[desired.index(best)]
    one_takes_all = min((1 + d + i) * (1 + i) / d for d, i in users)
    level = brentq(lambda x: sum(shares(x)) - 1, 1 / best, 2 * one_takes_all, xtol=1e-300)
    return np.array(shares(level))


def _ascend(desired: np.ndarray, disturbance: np.ndarray) -> np.ndarray:
    """Maximise Σ log(1 + SINR), where SINR = desired·ρ / (disturbance @ ρ).

    Each step maximises a lower bound that touches the sum rate at the current point, so no step
    loses. The climbs start from equal shares, from each user alone, and from each user left out.
    """
    alone = np.eye(len(desired))
    shares = np.vstack([np.ones(len(desired)), alone, 1 - alone])
    rates = np.zeros(len(shares))
    for _ in range(_MAX_ASCENT_STEPS):
        unwanted = shares @ disturbance.T
        sinr = shares * desired / unwanted
        previous, rates = rates, np.log1p(sinr).sum(axis=1)
        if (rates - previous).max() <= 1e-8 * rates.max():
            break
        weights = sinr / (1 + sinr)
        shares = weights / ((weights / unwanted) @ disturbance)
        shares /= shares.sum(axis=1, keepdims=True)
    best = shares[rates.argmax()]
    return np.where(best < 1e-6 * best.max(), 0, best)
