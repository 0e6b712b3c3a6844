"""The system model: a channel and a block format, as every method sees them."""

from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from .. import _native, limits
from ..errors import BadInput
from .modulo import DENSE_MODULO

_NORM_RANGE = 1e15  # keeps every gain within complex64
_MAX_LOADING = 1e6  # Past this a precoder no longer changes, and its gains would lose digits.


def checked_taps(taps: ArrayLike) -> np.ndarray:
    """Return `taps` as complex (K, M, L), or raise BadInput."""
    try:
        array = np.asarray(taps)
    except ValueError:
        raise BadInput(
            "taps must be one array [user, antenna, tap], with rows of one length"
        ) from None
    if array.dtype.kind not in "iufc":
        raise BadInput(f"taps must be an array of numbers, not of {array.dtype.name}")
    if array.ndim != 3 or not array.size:
        raise BadInput(f"taps must have the shape (users, antennas, taps), not {array.shape}")
    check_channel_size(*array.shape)
    if not np.isfinite(array).all():
        where = "user {}, antenna {}, tap {}".format(*np.argwhere(~np.isfinite(array))[0])
        raise BadInput(f"taps must be finite, but {where} is NaN or infinite")
    return array.astype(complex, order="C", copy=False)


def each_user(name: str, given: ArrayLike, users: int, low: float, high: float) -> np.ndarray:
    """(K,), from one number or one for each user."""
    values = np.asarray(given, object)
    if values.shape not in ((), (1,), (users,)):
        raise BadInput(f"{name} has {values.size} values, but there are {users} users")
    return np.full(users, [limits.real_number(name, value, low, high) for value in values.flat])


def check_channel_size(users: int, antennas: int, taps_len: int) -> None:
    limits.whole_number("the number of users", users, 1, limits.MAX_USERS)
    limits.whole_number("the number of antennas", antennas, 1, limits.MAX_ANTENNAS)
    limits.whole_number("the number of taps", taps_len, 1, limits.MAX_TAPS)


def check_dense_size(what: str, rows: int, columns: int) -> None:
    if rows * columns > limits.MAX_DENSE_ENTRIES:
        raise BadInput(
            f"{what} would need a matrix of {rows} × {columns}, and the limit is "
            f"{limits.MAX_DENSE_ENTRIES} entries: use shorter blocks"
        )


def channel_matrix(taps: np.ndarray, sent_len: int) -> np.ndarray:
    """Turn taps (K, M, L) into each user's block-Toeplitz H_k: (K, Br, M·Bt), antenna-major."""
    users, antennas, taps_len = taps.shape
    period = sent_len + taps_len - 1
    check_dense_size("the channel", users * period, antennas * sent_len)
    matrix = np.zeros((users, period, antennas, sent_len), complex)
    for time in range(sent_len):
        matrix[:, time : time + taps_len, :, time] = taps.transpose(0, 2, 1)
    return matrix.reshape(users, period, -1)


def by_antenna(sent: np.ndarray, antennas: int) -> np.ndarray:
    """Reorder rows that run by time, as the C++ code has them: (Bt·M, n) to (M, Bt, n)."""
    return sent.reshape(-1, antennas, sent.shape[1]).transpose(1, 0, 2)


class System:
    """A channel, with each user's taps scaled to unit norm so that tolerances are absolute.

    `noise` (K,) is each user's noise power over the block's energy. `csi_noise` is the same for
    what an error in the taps is expected to add. `modulo` (K,) is for a method that folds.
    """

    def __init__(
        self,
        taps: np.ndarray,
        block_len: int,
        redundancy: int,
        noise: np.ndarray | float = 0.0,
        csi_noise: np.ndarray | float = 0.0,
    ) -> None:
        self.users, self.antennas, self.taps_len = taps.shape
        self.block_len = int(block_len)
        self.redundancy = int(redundancy)
        self.sent_len = self.block_len + self.redundancy - 1
        self.period = self.sent_len + self.taps_len - 1
        self.earlier_windows: list[int] | None = None
        self.keeps_windows = False
        self.follows_channel = False
        self.taps, self.norms = _native.unit_taps(taps)
        for user, norm in enumerate(self.norms.tolist()):
            if not 1 / _NORM_RANGE < norm < _NORM_RANGE:
                size = "all zero" if not taps[user].any() else "too small or too large to use"
                raise BadInput(f"the taps of user {user} are {size}")
        self.noise = noise / self.norms**2
        self.csi_noise = csi_noise / self.norms**2

    @cached_property
    def modulo(self) -> np.ndarray:
        return np.full(self.users, DENSE_MODULO)

    @property
    def mmse_loading(self) -> np.ndarray:
        """Λ, (K,): the noise and the CSI's error, over the energy of one symbol."""
        return np.minimum(self.users * self.block_len * (self.noise + self.csi_noise), _MAX_LOADING)

    @property
    def centred_window(self) -> int:
        """The first sample that the paper's sample-drop receiver keeps."""
        return (self.period - self.block_len + 1) // 2

    @cached_property
    def peak_windows(self) -> list[int]:
        """For each user, the window at its strongest tap. Rounding cannot sway a tie."""
        profiles = (abs(self.taps) ** 2).sum(axis=1)
        peaks = (profiles >= profiles.max(axis=1, keepdims=True) - 1e-12).argmax(axis=1)
        return (peaks + (self.redundancy - 1) // 2).tolist()

    @cached_property
    def matrix(self) -> np.ndarray:
        """H, (K, Br, M·Bt), for the literal designs."""
        return channel_matrix(self.taps, self.sent_len)

    @cached_property
    def channel(self) -> _native.CorrelatedChannel:
        """H and H·Hᴴ in banded form, for the fast designs."""
        return _native.CorrelatedChannel(_native.Channel(self.taps, self.sent_len))
