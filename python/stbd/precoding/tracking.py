"""Precoders that follow a moving channel while the receivers stay as they are.

A whole design also chooses each receiver's combiner or window, which is most of its cost. For fixed
receivers the precoder is Hᴴ(H·Hᴴ + Λ)⁻¹ times what they are to hear, and takes one banded factor.
For zero forcing, Λ is a hundredth of the noise: what then leaks is at least 20 dB under the noise,
and single precision is safe on any channel. Taps that are in doubt raise it.
"""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .. import _native
from .forms import Banded, Factor, Shaped, Solving, Successive
from .kernels import Precoder
from .methods import stthp
from .methods.windows import choose_windows
from .system import System

PowerRule = tuple[str | np.ndarray, float]
"""A built-in rule or the shares (K,) themselves, and the least share of an equal one."""

_ZERO_FORCING_LOADING = 0.01  # of the noise
_CSI_ERROR_LOADING = 0.3  # of the interference that the taps' error brings anyway
_LOADING_RANGE = (1e-8, 1e6)
_PROBES = 32  # shared among the users; each one's energy is then right to about 2%
_FEWEST_PROBES = 6
# Single precision changes H·Hᴴ by about 3e-7, which users hear times the weights. At this energy of
# weights for each symbol, that is 70 dB down.
_MOST_SINGLE_WEIGHT = 1e6
_MOST_SINGLE_LOADING = 100.0  # Beyond it a user's energy is a small difference of large sums.
_LEFT_OUT = 0.003  # of the noise, which the far lags that a solve leaves out may add: 0.013 dB


@dataclass
class TrackedDesign:
    """The attributes of a Design that a link needs. A block has the energy Br."""

    form: Solving
    one_gain_sinr: np.ndarray
    noise_shares: np.ndarray
    """(K,) how much of each user's disturbance is noise, and not interference."""
    windows: Sequence[int]
    factor: Factor | None
    slack: float = 0.0
    """As a Precoder takes it. There is none unless probes show that single precision is enough."""

    @cached_property
    def precoder(self) -> Precoder:
        return Precoder(self.form, self.factor, self.slack)

    def on(self, taps: np.ndarray) -> "TrackedDesign":
        """The same for `taps` (K, M, L) that have moved a little.

        Its nulls are exact. Its powers and SINRs are the old ones, and slowly go wrong.
        """
        form = self.form._replace(taps=_native.unit_taps(taps)[0])
        kept = self.one_gain_sinr, self.noise_shares, self.windows
        return TrackedDesign(form, *kept, None, self.slack)


def for_windows(
    system: System, windows: Sequence[int], mmse: bool, power: PowerRule
) -> TrackedDesign:
    """The precoder of `stzf`, or of `stmmse`, for given windows."""
    loading, lengths = loading_for(system, mmse), np.array([system.block_len, system.sent_len])
    form = Banded(np.ones(system.users), system.taps, np.array(windows), loading, lengths)
    factor, costs = _factor_and_costs(form, _probes(system))
    return _probed(system, form, factor, costs, windows, power)


def for_filters(
    system: System,
    windows: Sequence[int],
    filters: np.ndarray,
    modes: np.ndarray | None,
    power: PowerRule,
) -> TrackedDesign:
    """Regularised JPBD's precoder for given `receive_filters`, which leave the noise at its power.

    `filters` are (K, F). `modes` (K, W, B) are those that the users keep, if W > B.
    """
    users, block_len, probes = system.users, system.block_len, _probes(system)
    targets = np.empty((users, 0, block_len)) if modes is None else modes
    sizes = np.array(windows), loading_for(system, True), np.array([block_len, system.sent_len])
    form = Shaped(np.ones(users), system.taps, *sizes, filters, targets)
    filtered = form.filtered
    if modes is None:
        factor, costs = _factor_and_costs(filtered, probes)
    else:
        factor = filtered.factor()
        responses = enumerate(form.responses(filtered))
        costs = [_native.follow_target(factor, user, heard, probes) for user, heard in responses]
    return _probed(system, form, factor, costs, windows, power)


def for_order(
    system: System, windows: Sequence[int], order: np.ndarray, power: PowerRule
) -> TrackedDesign:
    """The precoder of `stthp` for given windows and order of users, and symbols that fill their
    period."""
    solution, factor = stthp.arranged(system, windows, order, _probes(system))
    form, gains = solution.form, solution.gains
    assert isinstance(form, Successive)
    probed = _native.ProbedGains(gains.desired, gains.iui + np.diag(gains.isi), form.gains**-2)
    return _powered(system, form, factor, probed, windows, power)


def better_windows(
    system: System, windows: Sequence[int], mmse: bool, successive: bool = False, span: int = 0
) -> list[int]:
    """Climb from `windows`, which hold `span` samples or else B."""
    short = _shortened(system, system.taps, span or system.block_len)
    short.earlier_windows = list(windows)
    return choose_windows(short, loading_for(system, mmse), successive)


def windows_alone(
    system: System, earlier: Sequence[int] | None, mmse: bool, span: int = 0
) -> list[int]:
    """Each user's best window, were it alone. That takes K² times less than a joint search.

    With M ≥ 2K it was measured to lose at most 0.04 dB, from 8 × 4 to 32 × 8.
    """
    span, loading = span or system.block_len, loading_for(system, mmse)
    windows = []
    for user, taps in enumerate(system.taps):
        alone = _shortened(system, taps[None], span)
        alone.earlier_windows = [earlier[user]] if earlier else None
        windows += choose_windows(alone, loading[[user]])
    return windows


def _shortened(system: System, taps: np.ndarray, span: int) -> System:
    """A block twice as long as its guard shows which way is up."""
    return System(taps, min(span, 2 * (system.period - span + 1)), system.sent_len - span + 1)


def _factor_and_costs(form: Banded, probes: int) -> tuple[Factor, list[list[float]]]:
    """In single precision, unless the probes' weights show that its errors would be heard."""
    block_len = form.lengths[0]
    if form.loading.max() < _MOST_SINGLE_LOADING:
        with suppress(_native.IllConditioned):
            factor = form.single_factor()
            costs = factor.window_costs(form.windows, block_len, probes)
            if all(sum(each[1:]) < _MOST_SINGLE_WEIGHT * block_len for each in costs):
                return factor, costs
    factor = form.factor()
    return factor, _native.follow_windows(factor, form.windows, block_len, probes)


def _probed(
    system: System,
    form: Solving,
    factor: Factor,
    costs: list,
    windows: Sequence[int],
    power: PowerRule,
) -> TrackedDesign:
    gains = _native.ProbedGains(costs, form.loading, system.block_len)
    made = _powered(system, form, factor, gains, windows, power)
    if isinstance(factor, _native.SingleFactor):  # Users hear what is left out times the weights.
        ease = min(trace / sum(weights) for trace, *weights in costs)
        made.factor, made.slack = None, _LEFT_OUT * ease * min(form.loading.tolist())
    return made


def _powered(
    system: System,
    form: Solving,
    factor: Factor,
    gains: _native.ProbedGains,
    windows: Sequence[int],
    power: PowerRule,
) -> TrackedDesign:
    rule, least_share = power
    equal = [1 / system.users] * system.users
    shares = {"sum-rate": None, "equal": equal}[rule] if isinstance(rule, str) else rule
    noise = system.noise * system.block_len
    levels, sinr, noisy = gains.set_powers(noise, system.period, shares, least_share)
    return TrackedDesign(form._replace(gains=levels), sinr, noisy, windows, factor)


def loading_for(system: System, mmse: bool) -> np.ndarray:
    if mmse:
        loading = system.mmse_loading
    else:
        tolerated = _ZERO_FORCING_LOADING * system.noise + _CSI_ERROR_LOADING * system.csi_noise
        loading = system.period * tolerated
    return np.minimum(np.maximum(loading, _LOADING_RANGE[0]), _LOADING_RANGE[1])


def _probes(system: System) -> int:
    return max(_PROBES // system.users // 4 * 4, _FEWEST_PROBES)
