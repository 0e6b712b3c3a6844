"""The precode and combine kernels against cgemm on the dense matrix. Shapes are (M, K, B)."""

from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

from .race import Figure, Ratio, Session, check_agreement, cpu_timer, one_core
from .workloads import as_columns, equal_power_design, paper_taps, pulse_shaped_taps, random_symbols

_BLOCKS = 512


def jpbd_with_few_antennas_per_user(session: Session) -> Iterator[Ratio]:
    yield _precode(session, "jpbd", (4, 2, 30), target=1)
    yield _precode(session, "jpbd", (8, 6, 30), target=1)


def jpbd_8x2(session: Session) -> Iterator[Ratio]:
    yield _precode(session, "jpbd", (8, 2, 30), target=1.5)


def jpbd_16x4(session: Session) -> Iterator[Ratio]:
    yield _precode(session, "jpbd", (16, 4, 64), target=2.5)


def stmmse_long_blocks(session: Session) -> Iterator[Ratio]:
    yield _precode(session, "stmmse", (8, 2, 256), target=6)


def combine(session: Session) -> Iterator[Ratio]:
    for block_len in (30, 64):
        made = equal_power_design(paper_taps(8, 2, session.seed), "jpbd", block_len)
        received = random_symbols(1, _BLOCKS * made.block_period, session.seed)
        out = made.combine(0, received[0])
        name = f"combine_{block_len}_vs_blas"
        product = session.blas.load(made.combiners[0], as_columns(received, _BLOCKS))
        error = check_agreement(name, as_columns(out[None], _BLOCKS), product)
        ours, theirs = _race(session, partial(made.combine, 0, received[0], out))
        yield Ratio(name, f"combine, jpbd, B = {block_len}", "cgemm", 1, ours, theirs, error)


def stmmse_by_block_len(session: Session) -> Iterator[Figure]:
    """The same number of symbols, cut into ever longer blocks."""
    taps, lengths, count = paper_taps(8, 2, session.seed), (32, 128, 512, 2048), 1 << 17
    symbols = random_symbols(2, count, session.seed)
    precoders = [equal_power_design(taps, "stmmse", length).precoder for length in lengths]
    with one_core():
        timers = [cpu_timer(partial(each, symbols, each(symbols))) for each in precoders]
        all_times = session.alternate(*timers)
    for length, times in zip(lengths, all_times, strict=True):
        values = [seconds / count * 1e9 for seconds in times]
        work = f"precode, stmmse (8, 2, {length})"
        yield Figure(f"precode_stmmse_8x2x{length}", work, "ns/symbol", values)


def stthp_against_stmmse(session: Session) -> Iterator[Ratio]:
    """On the link's 16 taps. The target is at most 1.5 times the time."""
    for shape in (2, 2, 64), (4, 4, 64), (8, 6, 128):
        antennas, users, block_len = shape
        taps = pulse_shaped_taps(antennas, users, session.seed)
        symbols = random_symbols(users, _BLOCKS * block_len, session.seed)
        both = [equal_power_design(taps, each, block_len).precoder for each in ("stthp", "stmmse")]
        with one_core():
            ours, theirs = session.alternate(
                *(cpu_timer(partial(each, symbols, each(symbols))) for each in both)
            )
        name = f"precode_stthp_{antennas}x{users}x{block_len}_vs_stmmse"
        yield Ratio(name, f"precode, stthp {shape}", f"stmmse, {both[1].form}", 0.67, ours, theirs)


def _precode(session: Session, method: str, shape: tuple[int, int, int], target: float) -> Ratio:
    antennas, users, block_len = shape
    made = equal_power_design(paper_taps(antennas, users, session.seed), method, block_len)
    symbols = random_symbols(users, _BLOCKS * block_len, session.seed)
    out = made.precode(symbols)

    name = f"precode_{method}_{antennas}x{users}x{block_len}_vs_blas"
    matrix = np.hstack(list(made.precoders * np.sqrt(made.powers)[:, None, None]))
    product = session.blas.load(matrix, as_columns(symbols, _BLOCKS))
    error = check_agreement(name, as_columns(out, _BLOCKS, keep=block_len), product)
    ours, theirs = _race(session, partial(made.precode, symbols, out))
    work = f"precode, {method} {shape}, {made.precoder.form}"
    return Ratio(name, work, "cgemm", target, ours, theirs, error)


def _race(session: Session, work: Callable[[], object]) -> list[list[float]]:
    with one_core(session.blas.pid):
        return session.alternate(cpu_timer(work), session.blas.time)
