"""From a channel to a design: precoders, combiners, powers and the SINR that they promise."""

from collections.abc import Sequence
from copy import deepcopy
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from .. import limits
from ..errors import BadInput
from ..limits import true_or_false
from .feasibility import TooFewDimensions, check_feasible, redundancy_for
from .forms import Successive
from .kernels import Combiner, Precoder, Streams
from .matrices import as_matrices, checked_combiners, checked_windows
from .methods import METHODS, STAND_IN, stthp
from .methods.method import Solution
from .modulo import DEFAULT_MODULO, MODULO_RANGE, modulo_rate
from .null_spaces import null_space_basis
from .power import POWER_RULES, allocate_power, own_shares
from .system import System, checked_taps, each_user

_POWER_RANGE = 1e-30, 1e30

# glibc keeps freed memory up to twice the largest block that it has freed. Without this block it
# hands a design's scratch space back after every frame, and page faults take a fifth of the time.
np.empty(8 << 20, np.uint8)


class Design:
    """What `design` returns. Matrices and kernels are built when first used.

    Attributes:
        method, block_len, redundancy: As used. `tr` and `trbd` set their own redundancy.
        taps: (K, M, L) the channel that it was made for.
        block_period: Br, the samples in a block with its guard.
        windows: (K,) each user's first kept sample. For `jpbd`, where its combiner is strongest.
        gains: The paper's α terms.
        block_energy, noise_power: As given. The latter is (K,), with the CSI's error in it.
        powers: (K,) the paper's ρ. A user that is switched off has 0.
        sinr: (K,) linear, by the paper's formula.
        one_gain_sinr: (K,) linear, as a receiver with one gain for the whole block measures it.
        rates: (K,) bit/s/Hz from `sinr`, with the guard counted. For `stthp`, also the losses of
            the modulo and of having no shaping.
        modulo: (K,) each user's period for `stthp`, and None for a linear method.
        regularised: Whether it is the regularised form of `trbd`, `ebd` or `jpbd`.
    """

    regularised = False

    def __init__(
        self,
        method: str,
        system: System,
        solution: Solution,
        block_energy: float,
        noise_power: np.ndarray,
        power: str,
        least_share: float = 0.0,
    ) -> None:
        self.method = method
        self.taps = system.taps * system.norms[:, None, None]
        self.block_len = system.block_len
        self.redundancy = system.redundancy
        self.block_period = system.period
        self.windows = np.array(solution.windows)
        self.gains = solution.gains.amplified(system.norms)
        self.modulo = solution.form.modulo if isinstance(solution.form, Successive) else None
        self.block_energy, self.noise_power = block_energy, noise_power
        rule: str | np.ndarray = power
        if power not in POWER_RULES.built_in:
            equal = Design(method, system, solution, block_energy, noise_power.copy(), "equal")
            equal.gains = deepcopy(equal.gains)  # Work done in place must not reach this design.
            rule = own_shares(power, equal)
        self.powers = allocate_power(
            self.gains, block_energy, noise_power, rule, least_share=least_share, modulo=self.modulo
        )
        if self.modulo is not None:
            solution = stthp.calibrated(system, solution, self.powers)
            self.gains = solution.gains.amplified(system.norms)
        self.sinr = self.gains.sinr(self.powers, noise_power)
        self.one_gain_sinr = self.gains.one_gain_sinr(self.powers, noise_power)
        bits = (
            np.log2(1 + self.sinr) if self.modulo is None else modulo_rate(self.sinr, self.modulo)
        )
        self.rates = self.block_len / self.block_period * bits
        self._solution = solution
        self._combiner_kernels: dict[int, Combiner] = {}

    @classmethod
    def from_matrices(
        cls,
        taps: ArrayLike,
        precoders: ArrayLike,
        combiners: ArrayLike | None = None,
        *,
        windows: ArrayLike | None = None,
        block_energy: float = 1000.0,
        noise_power: ArrayLike = 1.0,
        power: str = "sum-rate",
    ) -> "Design":
        """A design from matrices made elsewhere, measured on `taps`. Its method is "matrices".

        Args:
            precoders: (K, M·Bt, B), antenna-major, of any norm. Their shape gives B and L_p.
            combiners: (K, B, Br), of any norm. Without them, receivers drop samples.
            windows: Each such receiver's first kept sample. By default, where its symbols arrive.

        The other arguments, and the errors, are those of `design`.
        """
        taps = checked_taps(taps)
        block_energy, noise = _checked_powers(block_energy, noise_power, power, len(taps))
        if combiners is not None and windows is not None:
            raise BadInput("give combiners or windows, not both: a combiner holds its window")
        matrices = as_matrices("precoders", precoders, len(taps), f"(K = {len(taps)}, M·Bt, B)")
        system = _system_of(taps, *matrices.shape[1:])
        joint = []
        if combiners is not None:
            joint = list(checked_combiners(combiners, system) * np.sqrt(system.block_len))
            windows = [_strongest_diagonal(matrix.T) for matrix in joint]
        elif windows is None:
            windows = [_strongest_diagonal(heard) for heard in system.matrix @ matrices]
        solution = Solution.measured(system, matrices, checked_windows(windows, system), joint)
        return cls("matrices", system, solution, block_energy, noise, power)

    def __repr__(self) -> str:
        with np.errstate(divide="ignore"):
            sinr_db = np.round(10 * np.log10(self.sinr), 1).tolist()
        return (
            f"<Design {self.method}, B={self.block_len}, Br={self.block_period}, SINR {sinr_db} dB>"
        )

    @cached_property
    def precoders(self) -> np.ndarray:
        """(K, M·Bt, B), antenna-major, each of unit Frobenius norm.

        For `stthp` they are the linear part, which takes the folded symbols.
        """
        matrix = self._solution.form.dense().matrix
        precoders = matrix.transpose(2, 0, 1, 3).reshape(len(self.powers), -1, self.block_len)
        return precoders / np.linalg.norm(precoders, axis=(1, 2), keepdims=True)

    @cached_property
    def combiners(self) -> np.ndarray:
        """(K, B, Br), scaled so that symbols come out with unit gain."""
        return np.array([self._combiner_matrix(user) for user in range(len(self.powers))])

    @cached_property
    def precoder(self) -> Precoder:
        """The kernel behind `precode`, with the powers in it."""
        form = self._solution.form
        return Precoder.fastest(form._replace(gains=form.gains * np.sqrt(self.powers)))

    def precode(self, symbols: Streams, out: Streams | None = None) -> np.ndarray:
        """Map complex64 (K, n·B) to (M, n·Br): Σ √ρ_k P_k s_k for each block, then the guard."""
        return self.precoder(symbols, out)

    def combine(self, user: int, received: np.ndarray, out: np.ndarray | None = None) -> np.ndarray:
        """Map what `user` received, complex64 (n·Br,), to its symbols (n·B,) at unit gain.

        For `stthp` each is moved by whole multiples of `modulo[user]`, which `fold` takes away.
        """
        if type(user) is not int or user not in self._combiner_kernels:
            user = limits.whole_number("user", user, 0, len(self.powers) - 1)
            if user not in self._combiner_kernels:
                self._combiner_kernels[user] = Combiner(self._combiner_matrix(user))
        return self._combiner_kernels[user](received, out)

    def _combiner_matrix(self, user: int) -> np.ndarray:
        joint = self._solution.combiners
        drop = (self.block_len, self.block_period, self.windows[user])
        # A user that is switched off gets the gain that it would have with all the power.
        power = self.powers[user] or self.powers.sum()
        gain = self.gains.amplitude[user] * np.sqrt(power)
        if len(self._solution.phases):
            gain = gain * self._solution.phases[user]
        return (joint[user] if joint else np.eye(*drop, dtype=complex)) * (1 / gain)


def design(
    taps: ArrayLike,
    method: str,
    block_len: int,
    redundancy: int = 1,
    block_energy: float = 1000.0,
    noise_power: ArrayLike = 1.0,
    power: str = "sum-rate",
    *,
    earlier_windows: Sequence[int] | np.ndarray | None = None,
    keep_windows: bool = False,
    follow_channel: bool = False,
    least_share: float = 0.0,
    modulo: ArrayLike | None = None,
    csi_error: ArrayLike = 0.0,
    regularise: bool = False,
) -> Design:
    """Design precoders and combiners for the channel `taps`, complex (K, M, L).

    Args:
        method: A name in METHODS: one built in, or one given to `register_method`.
        block_len: B, each user's symbols in a block.
        redundancy: L_p. A block is sent as B + L_p − 1 samples.
        block_energy: The paper's P_max, the energy of one block from all antennas.
        noise_power: η for each received sample: one number, or one for each user.
        power: "sum-rate", "equal", or a name given to `register_power`.
        earlier_windows: `windows` of a design for much the same channel. A method that searches
            for windows starts there, which is quicker, and keeps them unless others are better.
        keep_windows: Take `earlier_windows` without a search, which is most of a design's time.
        follow_channel: Put the windows of `ebd`, and of regularised `trbd`, where the channel is.
            The paper centres them.
        least_share: Each user gets at least this fraction of an equal share of the energy.
        modulo: For `stthp`, the period on each axis, for symbols of unit power: one number, or one
            for each user. `modulo_for` gives a constellation's. The default is 16-QAM's, which
            serves every denser QAM too.
        csi_error: The variance of the error in each of `taps`: one number, or one for each user.
            Its interference counts as noise, in the SINRs, the powers, and the loading of `stmmse`,
            `stthp` and the regularised designs.
        regularise: Have `trbd`, `ebd` and `jpbd` null only down to the noise and the CSI's error.
            That serves K = M, and suits sounded taps. The other methods are the same either way.

    Raises:
        BadInput: A ValueError that names the cause, and the nearest setting that works.
    """
    taps = checked_taps(taps)
    block_energy, noise = _checked_powers(block_energy, noise_power, power, len(taps))
    variances = each_user("csi_error", csi_error, len(taps), 0, 1e30)
    regularise = true_or_false("regularise", regularise)
    keep_windows = true_or_false("keep_windows", keep_windows)
    system = _feasible_system(taps, method, block_len, redundancy, noise / block_energy, regularise)
    # Every sent sample reaches a user through L wrong taps.
    csi_noise = variances * system.taps_len / system.sent_len
    system.csi_noise, noise = csi_noise / system.norms**2, noise + csi_noise * block_energy
    if METHODS[method].folds:
        periods = DEFAULT_MODULO if modulo is None else modulo
        system.modulo = each_user("modulo", periods, len(taps), *MODULO_RANGE)
    elif modulo is not None:
        raise BadInput(f"{method} is linear, and takes no modulo; stthp does")
    system.follows_channel = true_or_false("follow_channel", follow_channel)
    if earlier_windows is not None:
        system.earlier_windows = checked_windows(earlier_windows, system, "earlier_windows")
        system.keeps_windows = keep_windows
    regularised = METHODS[method].regularised if regularise else None
    solution = (regularised or METHODS[method].solve)(system)
    made = Design(method, system, solution, block_energy, noise, power, least_share)
    made.regularised = regularised is not None
    return made


def joint_combiner(
    taps: ArrayLike, method: str, user: int, block_len: int, redundancy: int = 1
) -> np.ndarray:
    """One user's combiner, (B, Br), from every user's taps, with a squared norm of B.

    It is the exact design's `combiners[user]` times a positive number, whatever noise and powers.
    """
    system = _feasible_system(checked_taps(taps), method, block_len, redundancy)
    combiner = METHODS[method].combiner
    if combiner is None:
        raise BadInput(f"{method} has no joint combiner: its receivers only drop samples")
    return combiner(system, limits.whole_number("user", user, 0, system.users - 1))


def _feasible_system(
    taps: np.ndarray,
    method: str,
    block_len: int,
    redundancy: int,
    noise: np.ndarray | float = 0.0,
    regularise: bool = False,
) -> System:
    users, antennas, taps_len = taps.shape
    sizes = users, antennas, taps_len, block_len, redundancy
    shortfall = None
    try:
        check_feasible(method, *sizes, regularise=regularise)
    except TooFewDimensions as error:
        if taps.all():
            raise
        shortfall = error
    system = System(taps, block_len, redundancy_for(method, taps_len, redundancy), noise)
    spaces = (null_space_basis(system, user) for user in range(users))
    if shortfall and any(space.channel.shape[1] < block_len for space in spaces):
        raise shortfall
    return system


def _system_of(taps: np.ndarray, rows: int, block_len: int) -> System:
    """The system whose precoders are `rows` × `block_len`."""
    antennas = taps.shape[1]
    if rows % antennas or rows < antennas * block_len:
        raise BadInput(
            f"precoders must be (K, M·Bt, B) with M = {antennas} and Bt ≥ B, and each is "
            f"{rows} × {block_len}"
        )
    return _feasible_system(taps, STAND_IN, block_len, rows // antennas - block_len + 1)


def _strongest_diagonal(matrix: np.ndarray) -> int:
    """The row of `matrix`, (Br, B), at which its strongest whole diagonal starts."""
    rows = range(len(matrix) - matrix.shape[1] + 1)
    return max(rows, key=lambda row: abs(matrix.trace(-row)))


def _checked_powers(
    block_energy: float, noise_power: ArrayLike, rule: str, users: int
) -> tuple[float, np.ndarray]:
    POWER_RULES.check(rule)
    energy = block_energy[()] if isinstance(block_energy, np.ndarray) else block_energy
    noise = each_user("noise_power", noise_power, users, *_POWER_RANGE)
    return limits.real_number("block_energy", energy, *_POWER_RANGE), noise
