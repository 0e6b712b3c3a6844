"""Regularised JPBD as a link runs it, where a user's combiner is a short FIR filter.

On a long block the modes of a user's channel are frequencies. So JPBD's combiner, which weights
each mode by the inverse fourth root of its power, is a zero-phase filter and then a sample drop.
A few taps describe that filter, however many antennas there are.

With redundancy, a block can be heard in W > B samples. The user then keeps the B modes of those
samples that the filter amplifies least, which are the channel's strongest.
"""

import numpy as np
import scipy.linalg

from .. import _native, limits
from .system import System

# Measured on sounded taps from 2 × 2 to 8 × 6: the SINR lost to each unit of energy that is cut off
# a filter of unit norm.
_LOSS_DB_PER_ERROR = 17.0
_TAP_COST_DB = 0.03  # the least that two more taps must gain, since they widen the solve's band
WIDEST_SPAN = 320  # Beyond it modes take long to find, and redundancy is too small a share to gain.
_TILT = 1e-6  # sets apart modes that symmetry makes equal


def jpbd_filters(system: System, loading: np.ndarray) -> np.ndarray:
    """Each user's filter, (K, 2R + 1), of unit norm and with Hermitian symmetry.

    With H(f) the K × M channel, its response is [(H(f)·H(f)ᴴ + Λ)⁻¹]_kk to the power of 1/4.
    """
    channel, least_share = _native.Channel(system.taps, 1), _TAP_COST_DB / (2 * _LOSS_DB_PER_ERROR)
    return _native.jpbd_filters(channel, loading, limits.MAX_FILTER_LEN // 2, least_share)


def loss_db(filters: np.ndarray, ideal: np.ndarray) -> float:
    """About how much mean SINR `filters` lose against the `ideal` ones. Lengths may differ."""
    shorter, longer = sorted((filters, ideal), key=np.size)
    middle = longer[:, (longer.shape[1] - shorter.shape[1]) // 2 :][:, : shorter.shape[1]]
    return 2 * _LOSS_DB_PER_ERROR * (1 - np.vdot(shorter, middle).real / len(ideal))


def filter_matrix(taps: np.ndarray, window: int, span: int, period: int) -> np.ndarray:
    """(W, Br): a block through the centred filter `taps`, at `span` samples from `window`."""
    reach = len(taps) // 2
    matrix = np.zeros((span, period + 2 * reach), complex)
    for row in range(span):
        matrix[row, window + row : window + row + len(taps)] = taps[::-1]
    return matrix[:, reach : reach + period]


def kept_modes(taps: np.ndarray, span: int, block_len: int) -> tuple[np.ndarray, float]:
    """The modes U, (W, B), that a user keeps of W filtered samples, and the noise's gain in them.

    U is an orthonormal basis of the B modes in which the filter gives the least noise. Both ends
    must find the same basis, so it is the one nearest to a fixed pseudo-random matrix.
    """
    reach = len(taps) // 2
    matrix = filter_matrix(taps, reach, span, span + 2 * reach)
    noise = matrix @ matrix.conj().T + np.diag(_TILT * np.arange(span) / span)
    powers, modes = scipy.linalg.eigh(noise, subset_by_index=(0, block_len - 1))
    index = np.arange(span * block_len).reshape(span, block_len) % 65521
    anchor = np.exp(2j * np.pi / 65521 * (index**3 % 65521 * 40503 % 65521))
    return modes @ scipy.linalg.polar(modes.conj().T @ anchor)[0], float(powers.mean())
