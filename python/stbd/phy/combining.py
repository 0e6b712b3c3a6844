"""A user's first step with each block: JPBD's combiner, or the plain sample drop."""

from functools import lru_cache

import numpy as np

from .._native import BlockCombiner, dense_kernel, fir_kernel
from ..errors import BadInput
from ..precoding import METHODS, Combiner
from ..precoding.receive_filters import WIDEST_SPAN, filter_matrix, kept_modes
from . import announced_filters
from .config import LinkConfig
from .header import ControlInfo

_GROUPS_KEPT = 32


def filter_combiner(taps: np.ndarray, window: int, block_len: int, period: int) -> BlockCombiner:
    """A centred FIR filter `taps` of unit norm, and then a sample drop."""
    kernel = fir_kernel(period, block_len, taps[::-1], window - len(taps) // 2)
    adjoint = fir_kernel(block_len, period, taps.conj(), -window - len(taps) // 2)
    return BlockCombiner(block_len, period, 0, False, kernel, adjoint)


def matrix_combiner(matrix: np.ndarray) -> BlockCombiner:
    """`matrix` is (B, Br)."""
    kernel = Combiner(matrix).kernel
    adjoint = dense_kernel(matrix.conj().T[None, :, None], [1], matrix.shape[1])
    reliabilities = 1 / np.sum(matrix.real**2 + matrix.imag**2, axis=1)
    return BlockCombiner(*matrix.shape, 0, False, kernel, adjoint, reliabilities)


def combiner_for(config: LinkConfig, method: str, control: ControlInfo, user: int) -> BlockCombiner:
    """The combiner that `control` implies for `user`, to whom it grants packets."""
    users, window = control.users, control.grant_for(user).window
    return _combiner(config, method, control.filters, len(users), users.index(user), window)


@lru_cache(maxsize=_GROUPS_KEPT)  # A fair schedule comes back to each group.
def _combiner(
    config: LinkConfig, method: str, packed: bytes, users: int, place: int, window: int
) -> BlockCombiner:
    block_len, period, joint = config.block_len, config.period_of(method), METHODS[method].joint
    filters, span = announced_filters.unpack(packed, users) if joint else (np.zeros(0), block_len)
    if not block_len <= span <= max(block_len, WIDEST_SPAN):
        raise BadInput(f"a span of {span} does not suit blocks of {block_len}")
    if window + span > period:
        raise BadInput(f"a window at {window} ends outside a block of {period}")
    if not joint:
        return BlockCombiner(block_len, period, window, METHODS[method].folds)
    if span == block_len:
        return filter_combiner(filters[place], window, block_len, period)
    modes, noise_gain = kept_modes(filters[place], span, block_len)
    matrix = modes.conj().T @ filter_matrix(filters[place], window, span, period)
    return matrix_combiner(matrix / noise_gain**0.5)
