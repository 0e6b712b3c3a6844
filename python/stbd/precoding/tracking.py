"""Precoders that follow a moving channel while the receivers stay as they are.

A whole design also chooses each receiver's combiner or window, which is most of its cost. For fixed
receivers the precoder is Hᴴ(H·Hᴴ + Λ)⁻¹ times what they are to hear, and takes one banded factor.
For zero forcing, Λ is a hundredth of the noise: what then leaks is at least 20 dB under the noise,
and single precision is safe on any channel.
"""

from collections.abc import Callable, Sequence
from functools import cached_property

import numpy as np
import scipy.linalg

from . import _native
from .forms import Banded, Inverse
from .gains import Gains
from .kernels import Precoder
from .power import allocate_power
from .system import System

_ZERO_FORCING_LOADING = 0.01  # of the noise
_LOADING_RANGE = (1e-8, 1e6)
_PROBES = 32  # shared among the users; each one's energy is then right to about 2%
_FEWEST_PROBES = 8


class TrackedDesign:
    """The attributes of a Design that a link needs. Its kernel is built on first use.

    A block has the energy Br, so that `system.noise` is relative to that.
    """

    def __init__(
        self,
        system: System,
        loading: np.ndarray,
        costs: list[list[float]],
        windows: Sequence[int],
        power: tuple[str, float],
        make_precoder: Callable[[np.ndarray], Precoder],
    ) -> None:
        # With W the weights of a precoder, its users hear ΛW less than they should.
        block_len, table = system.block_len, np.array(costs)
        traces, weights = table[:, 0], table[:, 1:].T
        energies = np.maximum(traces - loading @ weights, 1e-12 * traces)
        direct = 1 - loading * traces / block_len
        leaks = loading[:, None] ** 2 * np.maximum(weights - np.diag(traces**2 / block_len), 0)
        amplitude, leaks = direct / np.sqrt(energies), leaks / energies
        desired = block_len * amplitude**2
        self.gains = Gains.from_leaks(desired, leaks, amplitude, block_len)
        # Powers are near equal, so IUI counts as ISI here, which water-filling solves at once.
        alone = Gains.from_leaks(desired, np.diag(leaks.sum(axis=1)), amplitude, block_len)
        self.noise = system.noise * system.period
        rule, least_share = power
        self.powers = allocate_power(
            alone, system.period, self.noise, rule, least_share=least_share
        )
        self.one_gain_sinr = self.gains.sinr(self.powers, self.noise)
        self.windows = windows
        self._make_precoder, self._energies = make_precoder, energies

    @cached_property
    def precoder(self) -> Precoder:
        return self._make_precoder(np.sqrt(self.powers / self._energies))


def keep_combiner(matrix: np.ndarray) -> _native.KeptCombiner:
    """Prepare a combiner (B, Br) of full rank and squared norm B for `for_combiners`."""
    block_len = len(matrix)
    basis, triangle = scipy.linalg.qr(matrix.conj().T, check_finite=False)
    inverse = scipy.linalg.solve_triangular(
        triangle[:block_len], basis[:, :block_len].conj().T, check_finite=False
    )
    return _native.KeptCombiner(inverse.conj().T, basis[:, block_len:])


def for_combiners(
    system: System, combiners: Sequence[_native.KeptCombiner], power: tuple[str, float]
) -> TrackedDesign:
    """JPBD's precoder for given combiners. `power` is the rule, and the least share."""
    firsts, loading = [0] * system.users, _loading(system, mmse=False)
    factor = _native.BandedCholesky(system.channel, firsts, system.period, loading)
    responses, costs = _native.follow_combiners(factor, combiners, _probes(system))

    def make_precoder(gains: np.ndarray) -> Precoder:
        return Precoder(Inverse(gains, system.taps, responses, loading), factor)

    return TrackedDesign(system, loading, costs, firsts, power, make_precoder)


def for_windows(
    system: System, windows: Sequence[int], mmse: bool, power: tuple[str, float]
) -> TrackedDesign:
    """The precoder of `stzf`, or of `stmmse`, for given windows."""
    loading = _loading(system, mmse)
    factor = _native.BandedCholesky(system.channel, windows, system.block_len, loading)
    costs = _native.follow_windows(factor, windows, system.block_len, _probes(system))

    def make_precoder(gains: np.ndarray) -> Precoder:
        lengths = np.array([system.block_len, system.sent_len])
        return Precoder(Banded(gains, system.taps, np.array(windows), loading, lengths), factor)

    return TrackedDesign(system, loading, costs, windows, power, make_precoder)


def _loading(system: System, mmse: bool) -> np.ndarray:
    share = system.users * system.block_len if mmse else _ZERO_FORCING_LOADING * system.period
    return np.minimum(np.maximum(share * system.noise, _LOADING_RANGE[0]), _LOADING_RANGE[1])


def _probes(system: System) -> int:
    return max(_PROBES // system.users // 4 * 4, _FEWEST_PROBES)
