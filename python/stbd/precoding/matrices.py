"""Checks precoders, combiners and windows that were made elsewhere."""

import numpy as np

from .. import limits
from ..errors import BadInput
from .system import System


def as_matrices(name: str, value: object, users: int, axes: str) -> np.ndarray:
    """`value` as one finite complex matrix for each user, each scaled to unit Frobenius norm."""
    try:
        array = np.asarray(value)
    except ValueError:
        raise BadInput(f"{name} must be matrices of one shape, {axes}") from None
    if array.dtype.kind not in "iufc":
        raise BadInput(f"{name} must be numbers, {axes}, not {value!r:.40}")
    if array.ndim != 3 or len(array) != users or not array.size:
        users_last = array.ndim == 3 and array.shape[-1] == users
        hint = "; if the last axis is the user, apply np.moveaxis(…, -1, 0)" * users_last
        raise BadInput(f"{name} must be {axes}, not {array.shape}{hint}")
    array = array.astype(complex)
    for user, matrix in enumerate(array):
        if not np.isfinite(matrix).all():
            raise BadInput(f"{name} must be finite, but user {user}'s holds NaN or infinity")
        if not matrix.any():
            raise BadInput(f"{name} must not be zero, as user {user}'s is")
        matrix /= abs(matrix).max()  # so that the norm cannot overflow
        matrix /= np.linalg.norm(matrix)
    return array


def checked_precoders(precoders: object, system: System) -> np.ndarray:
    shape = (system.users, system.antennas * system.sent_len, system.block_len)
    return _of_shape("precoders", precoders, "(K, M·Bt, B)", shape)


def checked_combiners(combiners: object, system: System) -> np.ndarray:
    shape = (system.users, system.block_len, system.period)
    return _of_shape("combiners", combiners, "(K, B, Br)", shape)


def checked_windows(windows: object, system: System, name: str = "windows") -> list[int]:
    """Whole floats and a row or a column will do, since MATLAB's files hold those."""
    values = np.asarray(windows, object)
    if values.size != system.users:
        raise BadInput(f"{name} must hold one window for each of {system.users} users")
    whole = [int(w) if isinstance(w, float) and w.is_integer() else w for w in values.flat]
    last = system.period - system.block_len
    return [limits.whole_number("a window", window, 0, last) for window in whole]


def _of_shape(name: str, value: object, axes: str, shape: tuple[int, int, int]) -> np.ndarray:
    array = as_matrices(name, value, shape[0], f"{axes} = {shape}")
    if array.shape != shape:
        raise BadInput(f"{name} must be {axes} = {shape}, not {array.shape}")
    return array
