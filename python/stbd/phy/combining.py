"""A user's first step with each block: JPBD's combiner, or the plain sample drop."""

from functools import cached_property, lru_cache

import numpy as np

from ..errors import BadInput
from ..precoding import METHODS, Combiner
from ..precoding.kernels import BlockFir
from ..precoding.receive_filters import WIDEST_SPAN, filter_matrix, kept_modes
from . import announced_filters
from .config import LinkConfig
from .header import ControlInfo

_GROUPS_KEPT = 32


class SampleDrop:
    reliabilities = np.ones(1)

    def __init__(self, window: int, block_len: int, block_period: int, folds: bool = False) -> None:
        """With `folds`, the symbols that it keeps have been moved by whole periods."""
        _check_window(window, block_len, block_period)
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


class FilterCombiner:
    """A centred FIR filter `taps` of unit norm, and then a sample drop."""

    folds, reliabilities = False, np.ones(1)

    def __init__(self, taps: np.ndarray, window: int, block_len: int, block_period: int) -> None:
        self._taps, self._window, self._block_len = taps, window, block_len
        self._kernel = BlockFir(taps[::-1], window - len(taps) // 2, block_period, block_len)
        self.block_period = block_period

    def __call__(self, received: np.ndarray, out: np.ndarray | None = None) -> np.ndarray:
        """Map complex64 (n·Br,) to (n·B,)."""
        return self._kernel(received, out)

    def spread(self, symbols: np.ndarray, out: np.ndarray) -> None:
        """The adjoint: map complex64 (n·B,) to `out` (n·Br,)."""
        self._adjoint(symbols, out)

    @cached_property
    def _adjoint(self) -> BlockFir:
        first = -self._window - len(self._taps) // 2
        return BlockFir(self._taps.conj(), first, self._block_len, self.block_period)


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


def _check_window(window: int, span: int, block_period: int) -> None:
    if window + span > block_period:
        raise BadInput(f"a window at {window} ends outside a block of {block_period}")


BlockCombiner = SampleDrop | FilterCombiner | JointCombiner


def combiner_for(config: LinkConfig, method: str, control: ControlInfo, user: int) -> BlockCombiner:
    """The combiner that `control` implies for `user`, to whom it grants packets."""
    place = [grant.user for grant in control.grants].index(user)
    sizes = control.grants[place].window, config.block_len, config.period_of(method)
    if not METHODS[method].joint:
        return SampleDrop(*sizes, METHODS[method].folds)
    return _filter_combiner(control.filters, len(control.grants), place, *sizes)


@lru_cache(maxsize=_GROUPS_KEPT)  # A fair schedule comes back to each group.
def _filter_combiner(
    packed: bytes, users: int, place: int, window: int, block_len: int, period: int
) -> BlockCombiner:
    filters, span = announced_filters.unpack(packed, users)
    if not block_len <= span <= max(block_len, WIDEST_SPAN):
        raise BadInput(f"a span of {span} does not suit blocks of {block_len}")
    _check_window(window, span, period)
    if span == block_len:
        return FilterCombiner(filters[place], window, block_len, period)
    modes, noise_gain = kept_modes(filters[place], span, block_len)
    matrix = modes.conj().T @ filter_matrix(filters[place], window, span, period)
    return JointCombiner(matrix / noise_gain**0.5)
