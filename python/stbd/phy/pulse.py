"""Root-raised-cosine pulses of unit energy."""

from functools import lru_cache

import numpy as np

from .. import dsp
from .layout import PULSE_REACH

ROLLOFF = 0.25


def root_raised_cosine(time: np.ndarray, sps: int) -> np.ndarray:
    """The pulse at `time`, in samples."""
    t = ROLLOFF * time / sps
    phase = np.pi * time / sps
    # Written with sincs, the pulse has no 0/0 to step around.
    flat = (1 - ROLLOFF) * np.sinc((1 - ROLLOFF) * time / sps)
    edges = np.sinc(t + 0.25) * np.cos(phase + np.pi / 4)
    edges += np.sinc(t - 0.25) * np.cos(phase - np.pi / 4)
    # Cut off squarely, the pulse would jump as it slides past the filter's ends.
    taper = np.clip(PULSE_REACH - np.abs(time) / sps, 0, 1)
    return (flat + ROLLOFF * edges) * taper / np.sqrt(sps)


def shaping_filter(sps: int) -> np.ndarray:
    """(sps, taps): a row for each phase, oldest symbol first. It delays by PULSE_REACH symbols."""
    time = np.arange(-PULSE_REACH * sps, PULSE_REACH * sps)
    return root_raised_cosine(time, sps).reshape(-1, sps).T[:, ::-1] if sps > 1 else np.ones((1, 1))


@lru_cache(maxsize=4)
def matched_filters(sps: int) -> tuple[np.ndarray, np.ndarray]:
    """The banks that read symbols at any instant, and their change per symbol of timing."""
    if sps == 1:
        return np.zeros(0), np.zeros(0)

    def slope(time: np.ndarray, span: float = 1e-3) -> np.ndarray:
        later, earlier = (root_raised_cosine(time + t * sps, sps) for t in (span, -span))
        return (later - earlier) / (2 * span)

    value = dsp.Resampler(lambda time: root_raised_cosine(time, sps), PULSE_REACH * sps)
    return value.bank, dsp.Resampler(slope, PULSE_REACH * sps).bank


@lru_cache(maxsize=4)
def matched_pulse(sps: int) -> tuple[np.ndarray, np.ndarray]:
    """Lags in symbols, and the pulse through its matched filter at each."""
    samples = np.arange(-PULSE_REACH * sps, PULSE_REACH * sps)
    lags = np.linspace(-2 * PULSE_REACH, 2 * PULSE_REACH, 512 * PULSE_REACH + 1)
    shifted = root_raised_cosine(samples + sps * lags[:, None], sps)
    return lags, shifted @ root_raised_cosine(samples, sps)
