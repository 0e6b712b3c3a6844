"""A user's first step with each block: JPBD's combiner, or the plain sample drop."""

from collections import OrderedDict
from functools import cached_property
from weakref import WeakValueDictionary

import numpy as np

from ..errors import BadInput
from ..precoding import METHODS, Combiner, joint_combiner
from ..precoding.kernels import trimmed
from . import announced_taps
from .config import LinkConfig
from .header import Announcement

_TRIMMING_ISI = 0.01  # of the noise, at the best SINR that the taps allow
_GROUPS_KEPT = 32


class SampleDrop:
    reliabilities = np.ones(1)

    def __init__(self, window: int, block_len: int, block_period: int, folds: bool = False) -> None:
        """With `folds`, the symbols that it keeps have been moved by whole periods."""
        if window + block_len > block_period:
            raise BadInput(f"a window at {window} ends outside a block of {block_period}")
        self._kept = slice(window, window + block_len)
        self.block_period, self.folds = block_period, folds

    def __call__(self, received: np.ndarray, out: np.ndarray | None = None) -> np.ndarray:
        """Map complex64 (n·Br,) to (n·B,)."""
        kept = received.reshape(-1, self.block_period)[:, self._kept]
        if out is None:
            return kept.ravel()
        out.reshape(kept.shape)[:] = kept
        return out

    def spread(self, symbols: np.ndarray, out: np.ndarray) -> None:
        """The adjoint: map complex64 (n·B,) to `out` (n·Br,)."""
        _place(symbols, self._kept, out.reshape(-1, self.block_period))


class JointCombiner:
    folds = False

    def __init__(self, matrix: np.ndarray) -> None:
        self._kernel = Combiner(matrix)
        self.matrix, self.block_period = self._kernel.matrix, matrix.shape[1]
        self.reliabilities = 1 / np.sum(matrix.real**2 + matrix.imag**2, axis=1)
        """Proportional to the SINR in each of a block's B slots."""

    def __call__(self, received: np.ndarray, out: np.ndarray | None = None) -> np.ndarray:
        """Map complex64 (n·Br,) to (n·B,)."""
        return self._kernel(received, out)

    def spread(self, symbols: np.ndarray, out: np.ndarray) -> None:
        """The adjoint: map complex64 (n·B,) to `out` (n·Br,)."""
        padded = np.empty_like(out)
        _place(symbols, slice(self._kernel.block_len), padded.reshape(-1, self.block_period))
        self._adjoint(padded, out)

    @cached_property
    def _adjoint(self) -> Combiner:
        """Made square, since a combiner gives no more than it takes."""
        spare = self.block_period - self._kernel.block_len
        return Combiner(np.pad(self.matrix.conj().T, ((0, 0), (0, spare))))


def _place(symbols: np.ndarray, columns: slice, blocks: np.ndarray) -> None:
    blocks[:] = 0
    blocks[:, columns] = symbols.reshape(len(blocks), -1)


BlockCombiner = SampleDrop | JointCombiner


def combiner_for(
    config: LinkConfig, method: str, announcement: Announcement, user: int
) -> BlockCombiner:
    """The combiner that `announcement` implies for `user`, to whom it grants packets."""
    place = [grant.user for grant in announcement.grants].index(user)
    if METHODS[method].joint:
        return announced_combiner(
            config, method, announcement.taps, len(announcement.grants), place
        )
    window = announcement.grants[place].window
    return SampleDrop(window, config.block_len, config.period_of(method), METHODS[method].folds)


class Combiners:
    """Gives one user's `combiner_for`, and keeps the latest of each group that the user is in.

    A transmitter repeats a group's taps for as long as they serve, and a fair schedule comes back
    to the group. Taps that have been replaced never return.
    """

    def __init__(self, config: LinkConfig, user: int) -> None:
        self._config, self._user = config, user
        self._latest: OrderedDict[tuple[int, ...], BlockCombiner] = OrderedDict()

    def __call__(self, method: str, announcement: Announcement) -> BlockCombiner:
        combine = combiner_for(self._config, method, announcement, self._user)
        group = tuple(grant.user for grant in announcement.grants)
        self._latest[group] = combine
        self._latest.move_to_end(group)
        if len(self._latest) > _GROUPS_KEPT:
            self._latest.popitem(last=False)
        return combine


_IN_USE: WeakValueDictionary[tuple, JointCombiner] = WeakValueDictionary()


def announced_combiner(
    config: LinkConfig, method: str, packed: bytes, users: int, place: int
) -> JointCombiner:
    """It is designed only if nobody holds it already."""
    key = config, method, packed, users, place
    if (combine := _IN_USE.get(key)) is None:
        taps = announced_taps.unpack(packed, users, config.antennas, config.taps)
        matrix = joint_combiner(taps, method, place, config.block_len, config.redundancy)
        noise = users * announced_taps.most_noise(config.taps)
        best_sinr = max(np.vdot(taps[place], taps[place]).real / noise, 1)
        matrix = trimmed(matrix, _TRIMMING_ISI * config.block_len / best_sinr)
        combine = _IN_USE[key] = JointCombiner(matrix)
    return combine
