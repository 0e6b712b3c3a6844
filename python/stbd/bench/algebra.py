"""The designs' own linear algebra against LAPACK's, at the sizes that a link has."""

from collections.abc import Callable, Iterator

import numpy as np
from scipy.linalg import eigh, lapack

from .. import _native
from ..precoding.system import System
from .race import Ratio, Session, check_agreement, cpu_timer, one_core

_BLOCK_LEN, _TAPS, _LOADING = 64, 16, 1e-3


def _noise(rng: np.random.Generator, *shape: int) -> np.ndarray:
    return rng.standard_normal((*shape, 2)).view(complex)[..., 0]


def against_lapack(session: Session) -> Iterator[Ratio]:
    def race(work: str, peer: str, ours: Callable, theirs: Callable, error: float) -> Ratio:
        with one_core():
            times = session.alternate(cpu_timer(ours), cpu_timer(theirs))
        name = "_".join(work.replace(",", "").split()) + "_vs_lapack"
        return Ratio(name, work, peer, 1, times[0], times[1], error)

    def eigensystem(size: int) -> Ratio:
        matrix = _noise(rng, size, size)
        matrix = matrix @ matrix.conj().T
        ours, theirs = lambda: _native.eigh(matrix), lambda: eigh(matrix, driver="evd")
        error = check_agreement("eigenvalues", np.array(ours()[0][::-1]), theirs()[0])
        return race(f"eigensystem of {size} rows", "zheevd", ours, theirs, error)

    def product(size: int) -> Ratio:
        left, right = _noise(rng, 2, size, size)
        ours, theirs = lambda: _native.product(left, right), lambda: left @ right
        error = check_agreement("products", ours(), theirs())
        return race(f"product of {size} rows", "zgemm", ours, theirs, error)

    def banded_solve(antennas: int, users: int) -> Ratio:
        system = System(_noise(rng, users, antennas, _TAPS), _BLOCK_LEN, 1)
        rows = system.matrix.swapaxes(0, 1).reshape(users * system.period, -1)
        square = rows @ rows.conj().T + _LOADING * np.eye(len(rows))
        band = np.array([np.pad(square.diagonal(-lag), (0, lag)) for lag in range(users * _TAPS)])
        band, columns = np.asfortranarray(band), _noise(rng, len(rows), 32)

        def ours() -> np.ndarray:
            whole = [0] * users, system.period, [_LOADING] * users
            return _native.BandedCholesky(system.channel, *whole).solve(columns)

        def theirs() -> np.ndarray:
            return lapack.zpbsv(band, columns, lower=1)[1]

        error = check_agreement("solutions", ours(), theirs())
        return race(f"banded solve, {antennas}x{users}", "zpbsv", ours, theirs, error)

    rng = np.random.default_rng(session.seed)
    yield from map(eigensystem, (38, 79, 143))
    yield from map(product, (16, 64))
    yield banded_solve(4, 2)
    yield banded_solve(8, 6)
