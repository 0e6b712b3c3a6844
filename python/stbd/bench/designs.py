"""The time from new CSI to a working precoder. Shapes are (M, K, B)."""

from collections.abc import Iterator
from functools import partial

import numpy as np
import scipy.linalg

from ..precoding import METHODS, Precoder, channel_matrix, design
from .race import Figure, Ratio, Session, check_agreement, cpu_timer, one_core
from .workloads import paper_taps, pulse_shaped_taps, random_symbols

_ENERGY = 1e6  # enough that no user is switched off
_SLOW_ROUNDS = 7  # the most for a peer that takes a second


def first_block(session: Session) -> Iterator[Ratio]:
    for shape, target in ((8, 2, 30), 6), ((8, 6, 30), 12), ((16, 4, 64), 40):
        antennas, users, block_len = shape
        taps = paper_taps(antennas, users, session.seed)
        symbols = random_symbols(users, block_len, session.seed)
        name = f"design_jpbd_{antennas}x{users}x{block_len}_vs_svd"

        # The two differ by a unitary rotation of each block, which P·Pᴴ does not see.
        both = design(taps, "jpbd", block_len).precoders, _paper_precoders(taps, block_len)
        error = check_agreement(name, *(each[0] @ each[0].conj().T for each in both))
        with one_core():
            ours, theirs = session.alternate(
                cpu_timer(partial(_our_first_block, taps, symbols)),
                cpu_timer(partial(_paper_first_block, taps, symbols)),
                rounds=min(session.rounds, _SLOW_ROUNDS) if antennas > 8 else None,
            )
        work = f"CSI to first block, jpbd {shape}"
        yield Ratio(name, work, "SciPy's SVDs", target, ours, theirs, error)


def once_a_frame(session: Session) -> Iterator[Figure]:
    """What the link does for each frame at its default size, on a pulse-shaped channel."""
    taps = pulse_shaped_taps(4, 2, session.seed)
    works = {f"design_{method}": partial(_transmitter, taps, method) for method in METHODS}
    with one_core():
        all_times = session.alternate(*map(cpu_timer, works.values()))
    for name, times in zip(works, all_times, strict=True):
        work = f"{name.replace('_', ' and kernel, ')} (4, 2, 64), L = 16"
        yield Figure(f"{name}_4x2x64", work, "ms", [seconds * 1e3 for seconds in times])


def with_64_antennas(session: Session) -> Iterator[Figure]:
    """The design and the precoding for 8 users, on a pulse-shaped channel."""
    taps, blocks = pulse_shaped_taps(64, 8, session.seed), 96
    symbols = random_symbols(8, blocks * 64, session.seed)
    for method in "jpbd", "stmmse":
        precoder = _transmitter(taps, method)
        with one_core():
            precoder_update, precoding = session.alternate(
                cpu_timer(partial(_transmitter, taps, method)),
                cpu_timer(partial(precoder, symbols, precoder(symbols))),
            )
        name, work = f"{method}_64x8x64", f"{method} (64, 8, 64), L = 16"
        milliseconds = [seconds * 1e3 for seconds in precoder_update]
        yield Figure(f"design_{name}", f"design and kernel, {work}", "ms", milliseconds)
        each = [seconds * 1e9 / (blocks * precoder.block_period) for seconds in precoding]
        yield Figure(f"precode_{name}", f"precode, {work}", "ns/period", each)


def _transmitter(taps: np.ndarray, method: str) -> Precoder:
    return design(taps, method, 64, block_energy=_ENERGY).precoder


def _our_first_block(taps: np.ndarray, symbols: np.ndarray) -> np.ndarray:
    return design(taps, "jpbd", symbols.shape[1], block_energy=_ENERGY).precode(symbols)


def _paper_first_block(taps: np.ndarray, symbols: np.ndarray) -> np.ndarray:
    return (_paper_precoders(taps, symbols.shape[1]) @ symbols[..., None]).sum(axis=0)


def _paper_precoders(taps: np.ndarray, block_len: int) -> np.ndarray:
    """The paper's two SVDs for each user, and nothing else: no rotation, SINR or powers."""
    channel = channel_matrix(taps, block_len)
    precoders = []
    for user, own in enumerate(channel):
        null_space = scipy.linalg.null_space(np.delete(channel, user, 0).reshape(-1, own.shape[1]))
        _, values, right = scipy.linalg.svd(own @ null_space, full_matrices=False)
        precoder = null_space @ (right[:block_len].conj().T / np.sqrt(values[:block_len]))
        precoders.append(precoder / np.linalg.norm(precoder))
    return np.array(precoders)
