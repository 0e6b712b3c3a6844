"""The modulo of Tomlinson-Harashima precoding, and what it costs.

Periods are on each axis, for symbols of unit power.
"""

import math

import numpy as np
from numpy.typing import ArrayLike

from .. import limits
from ..errors import BadInput

DENSE_MODULO = math.sqrt(6)
"""The period that ever denser QAM tends to. Symbols that fill it evenly have unit power."""

MODULO_RANGE = (1.0, 1e9)

_NARROW = 0.08  # of the period: noise whose deviation is less than this never wraps
_HARMONICS = np.arange(1, 13)
_PLACES = (np.arange(64) + 0.5) / 128  # over half a period


def modulo_for(bits_per_symbol: int) -> float:
    """The period at which BPSK or square QAM tiles the plane: its levels times their spacing."""
    bits = limits.whole_number("bits_per_symbol", bits_per_symbol, 1, 16)
    if bits > 1 and bits % 2:
        raise BadInput(f"bits_per_symbol must be 1 or even, not {bits}")
    return 4.0 if bits == 1 else DENSE_MODULO / math.sqrt(1 - 2.0**-bits)


DEFAULT_MODULO = modulo_for(4)


def fold(symbols: np.ndarray, modulo: ArrayLike) -> np.ndarray:
    """Move each of `symbols` by whole periods, to within ±modulo/2 on both axes."""
    period = np.asarray(modulo, np.result_type(np.real(symbols), np.float32))
    return symbols - period * np.round(symbols / period)


def modulo_rate(sinr: ArrayLike, modulo: ArrayLike = DENSE_MODULO) -> np.ndarray:
    """Bits for each symbol, with symbols that fill the period evenly and a perfect code.

    It is the entropy of the period less that of the folded error. At a high SINR that is 0.51 bit
    under log2(1 + SINR), and at 0 dB nothing is left. A period beyond QPSK's counts as that one,
    since symbols of unit power do not fill it.
    """
    period = np.minimum(modulo, modulo_for(2))
    # An MMSE design whose error has this share of the folded symbols' power also shrinks them by
    # that share, which is an evenly spread error. The rest is Gaussian.
    share = np.minimum(6 / (np.maximum(sinr, 1e-9) * period**2), 1)[..., None]
    variance = share * (1 - share) / 12  # on one axis, in periods
    weights = np.sinc(share * _HARMONICS) * np.exp(-2 * np.pi**2 * variance * _HARMONICS**2)
    density = 1 + 2 * weights @ np.cos(2 * np.pi * np.outer(_HARMONICS, _PLACES))
    wrapped = 2 * np.mean(density * np.log2(np.maximum(density, 1e-30)), axis=-1)
    narrow = -np.log2(2 * math.pi * math.e * share[..., 0] / 12)
    return np.where(share[..., 0] / 12 < _NARROW**2, narrow, np.maximum(wrapped, 0))
