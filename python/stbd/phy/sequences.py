"""Pseudo-random sequences that both ends derive from a name.

They come from SHAKE-128 rather than NumPy's generators, whose streams may change between versions.
"""

import hashlib
from functools import lru_cache

import numpy as np


def random_bytes(name: str, count: int) -> np.ndarray:
    return np.frombuffer(hashlib.shake_128(f"stbd {name}".encode()).digest(count), np.uint8)


def random_qpsk(name: str, count: int) -> np.ndarray:
    """Return `count` complex64 symbols of unit magnitude."""
    points = np.exp(0.25j * np.pi * np.array([1, 3, 5, 7])).astype(np.complex64)
    return points[random_bytes(name, count) & 3]


@lru_cache(maxsize=16)
def permutation(name: str, count: int) -> np.ndarray:
    return np.argsort(random_bytes(name, 4 * count).view("<u4"), kind="stable").astype(np.uint32)
