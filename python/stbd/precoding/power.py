"""Shares a block's energy among the users."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._native import fill_water, lifted
from ..errors import BadInput
from ..limits import real_number
from .gains import Gains
from .modulo import modulo_rate
from .registry import Registry, finite_array

_NEGLIGIBLE = 1e-9  # a power, relative to the noise
_MAX_ASCENT_STEPS = 300


def _shares_by(rule: str, design: Any) -> np.ndarray:
    given = design.gains, design.block_energy, design.noise_power, rule
    return allocate_power(*given, modulo=design.modulo) / design.block_energy


POWER_RULES = Registry(
    "power rule",
    "power",
    "gnuradio.stbd.power_rules",
    {rule: partial(_shares_by, rule) for rule in ("sum-rate", "equal")},
)
"""Each maps a Design to the users' shares (K,) of the energy."""


def register_power(name: str, share: Callable[[Any], ArrayLike]) -> None:
    """Add a power rule, or replace one that was added before.

    `share(design)` gets a Design at equal powers, and returns the users' shares (K,) of the
    energy. They may have any sum, and are used with no floor: a share of 0 switches a user off.
    """
    POWER_RULES.register(name, share)


def own_shares(rule: str, design: Any) -> np.ndarray:
    """What a user's rule gives for `design`, scaled to a sum of 1."""

    def check(result: Any) -> np.ndarray:
        shares = finite_array(result, "real shares", design.powers.shape, "biuf").astype(float)
        if shares.min() < 0 or not shares.any():
            raise BadInput(f"its shares must be 0 or more, and not all 0, but are {shares}")
        shares /= shares.max()
        return np.where(shares < _NEGLIGIBLE, 0, shares) / shares.sum()

    return POWER_RULES.call(rule, (design,), check)


def allocate_power(
    gains: Gains,
    block_energy: float,
    noise_power: np.ndarray | float,
    rule: str | np.ndarray = "sum-rate",
    *,
    least_share: float = 0.0,
    modulo: np.ndarray | None = None,
) -> np.ndarray:
    """Return the powers ρ, (K,), which sum to `block_energy`.

    Without IUI, "sum-rate" is the paper's allocation, and optimal. With IUI the sum rate is not
    concave, and the result is the best of several local maxima, never worse than equal powers.

    Under a `modulo` (K,), a weak user's rate falls to nothing. So equal powers for the strongest
    few users are tried too, and `modulo_rate` decides.

    A user to whom the rule gives less than `least_share` of an equal share is lifted to that, and
    the others give way in proportion. In place of a built-in rule's name, shares (K,) that sum
    to 1 are used as they are.
    """
    if isinstance(rule, np.ndarray):
        return block_energy * rule
    if POWER_RULES.check(rule) not in POWER_RULES.built_in:
        raise BadInput(f"power rule {rule} takes a whole design; give it to `design`")
    least_share = real_number("least_share", least_share, 0, 1)
    users = len(gains.desired)
    if rule == "equal" or users == 1:
        return np.full(users, block_energy / users)
    # From here on, powers are shares of the block's energy and every user's noise is 1.
    scale = block_energy / (noise_power * gains.noise)
    desired, isi, iui = gains.desired * scale, gains.isi * scale, gains.iui * scale[:, None]
    if iui.max() < _NEGLIGIBLE:
        shares = fill_water(desired, isi)
    else:
        shares = _ascend(desired, iui + np.diag(isi) + 1)
    powers = block_energy * lifted(shares / shares.sum(), least_share / users)
    if modulo is None:
        return powers
    ranks = np.argsort(np.argsort(-gains.sinr(np.full(users, block_energy / users), noise_power)))
    few = [lifted((ranks < count) / count, least_share / users) for count in range(users, 0, -1)]
    choices = np.vstack([powers, block_energy * np.array(few)])
    return choices[modulo_rate(gains.sinr(choices, noise_power), modulo).sum(axis=1).argmax()]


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
        if (rates - previous).max() <= 1e-7 * rates.max():
            break
        weights = sinr / (1 + sinr)
        shares = weights / ((weights / unwanted) @ disturbance)
        shares /= shares.sum(axis=1, keepdims=True)
    best = shares[rates.argmax()]
    return np.where(best < 1e-6 * best.max(), 0, best)
