"""The channels and symbols that the benchmarks run on."""

import numpy as np

from ..channels import draw_taps
from ..precoding import Design, design

_SNR = 1000.0  # 30 dB for each sample


def paper_taps(antennas: int, users: int, seed: int) -> np.ndarray:
    return draw_taps("paper", users, antennas, np.random.default_rng(seed))


def pulse_shaped_taps(antennas: int, users: int, seed: int) -> np.ndarray:
    """The paper's channel through raised-cosine pulses, 0.4 symbol off: 16 taps, as in the link."""
    offsets = np.arange(16) - 4.4 - np.arange(9)[:, None]
    pulses = np.sinc(offsets) * np.cos(np.pi * offsets / 4) / (1 - (offsets / 2) ** 2)
    return paper_taps(antennas, users, seed) @ pulses


def equal_power_design(taps: np.ndarray, method: str, block_len: int) -> Design:
    """Equal powers keep every user on, so no kernel is spared any work."""
    energy = _SNR * (block_len + taps.shape[2] - 1)
    return design(taps, method, block_len, block_energy=energy, power="equal")


def random_symbols(streams: int, count: int, seed: int) -> np.ndarray:
    parts = np.random.default_rng(seed).standard_normal((streams, 2 * count), np.float32)
    return parts.view(np.complex64)


def as_columns(streams: np.ndarray, blocks: int, keep: int | None = None) -> np.ndarray:
    """Stack the first `keep` samples of each stream's block in one column for each block."""
    split = streams.reshape(len(streams), blocks, -1)[..., :keep]
    return split.transpose(0, 2, 1).reshape(-1, blocks)
