"""The whole pulse that a path is seen through: the transmitter's, and then the receiver's."""

from functools import cache

import numpy as np

from .layout import PULSE_REACH
from .pulse import root_raised_cosine


@cache
def matched_pulse(sps: int) -> tuple[np.ndarray, np.ndarray]:
    """Lags in symbols, and the pulse through its matched filter at each."""
    samples = np.arange(-PULSE_REACH * sps, PULSE_REACH * sps)
    lags = np.linspace(-2 * PULSE_REACH, 2 * PULSE_REACH, 512 * PULSE_REACH + 1)
    shifted = root_raised_cosine(samples + sps * lags[:, None], sps)
    return lags, shifted @ root_raised_cosine(samples, sps)
