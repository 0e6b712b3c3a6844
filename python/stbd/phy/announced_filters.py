"""JPBD's receive filters, as a frame announces them. Their size does not depend on M.

Two bytes give the span W, and one the reach R. Then each user has R pairs of signed bytes: the
taps after the middle one, in 127ths of it. The transmitter designs for the filters so rounded.
"""

import struct

import numpy as np

from .. import _native, limits
from ..errors import BadInput

_SIZES = struct.Struct("<HB")
_SCALE = 127  # A response that is positive has no tap above the middle one.


def largest_size(users: int) -> int:
    """The most bytes that `pack` returns."""
    return _SIZES.size + users * (limits.MAX_FILTER_LEN - 1)


def pack(filters: np.ndarray, span: int) -> bytes:
    """`filters` (K, 2R + 1) are as `jpbd_filters` gives them."""
    reach = filters.shape[1] // 2
    ratios = filters[:, reach + 1 :] * (_SCALE / filters[:, reach, None])
    return _SIZES.pack(span, reach) + np.rint(ratios.view(float)).astype("i1").tobytes()


def unpack(data: bytes, users: int) -> tuple[np.ndarray, int]:
    """The filters, (K, 2R + 1) of unit norm, and the span."""
    if len(data) < _SIZES.size:
        raise BadInput("the announced filters are cut short")
    span, reach = _SIZES.unpack_from(data)
    if 2 * reach >= limits.MAX_FILTER_LEN or len(data) != _SIZES.size + 2 * users * reach:
        raise BadInput(f"the announced filters are not {users} of a reach that is allowed")
    parts = np.frombuffer(data, "i1")[_SIZES.size :] / _SCALE
    return _native.symmetric_filters(parts.view(complex).reshape(users, reach)), span
