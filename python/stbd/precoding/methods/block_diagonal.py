"""What the three BD methods share: each user is designed alone, in the others' null space."""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple, NoReturn

import numpy as np

from ...errors import BadInput
from ..forms import Dense, Factored, Form
from ..gains import Gains
from ..null_spaces import IllConditioned, LiteralSvd, NormalEquations, NullSpace, in_null_space
from ..system import System, by_antenna
from .method import Method, Solution

# A singular value this small, for taps of unit norm, is rounding error.
NO_CHANNEL = 1e-12


class Beam(NamedTuple):
    """One user's share of a solution."""

    precoder: np.ndarray  # as its null space gives it, of any norm
    norm: float  # of that precoder
    window: int
    diagonal: np.ndarray  # (B,) of G_k H_k P_k, with P_k as given
    isi: float  # likewise, the energy off the diagonal
    combiner: np.ndarray | None = None


BeamDesign = Callable[[System, int, NullSpace], Beam]


def block_diagonal_method(beam: BeamDesign, **traits: Any) -> Method:
    """The method that designs each user with `beam`."""

    def solve(system: System) -> Solution:
        users = range(system.users)
        return _join(system, [in_null_space(system, k, partial(beam, system, k)) for k in users])

    def literal(system: System) -> Solution:
        return _join(system, [beam(system, k, LiteralSvd(system, k)) for k in range(system.users)])

    return Method(solve, literal, needs_null_space=True, **traits)


def kept_response(system: System, user: int, space: NullSpace, window: int) -> np.ndarray:
    """C_k C_kᴴ, (B, B), where C_k is H_k V_k⁰ as a sample drop at `window` sees it."""
    kept = slice(window, window + system.block_len)
    response = space.response[kept, kept]
    strength = response.trace().real / system.block_len
    if isinstance(space, NormalEquations) and strength < 1e-8:
        raise IllConditioned("the response is lost in rounding")
    if strength < NO_CHANNEL**2:
        if not system.matrix[user, kept].any():
            refuse_missed_window(user, window)
        refuse_inseparable(user, "nothing reaches its window")
    return response


def sample_drop_beam(
    system: System, space: NullSpace, window: int, response: np.ndarray, mix: np.ndarray
) -> Beam:
    """The beam V_k⁰ C_kᴴ·mix, given `response` = C_k C_kᴴ."""
    own = np.zeros((system.period, system.block_len), complex)
    own[window:][: system.block_len] = mix
    effective = response @ mix
    norm = np.sqrt(np.vdot(mix, effective).real)
    diagonal = effective.diagonal().real.copy()
    np.fill_diagonal(effective, 0)
    isi = np.vdot(effective, effective).real
    return Beam(space.precoder(own), norm, window, diagonal, isi)


def refuse_missed_window(user: int, window: int) -> NoReturn:
    raise BadInput(
        f"the taps of user {user} all miss its window, which starts at sample {window}; "
        "trim their leading or trailing zeros, or use longer blocks"
    )


def refuse_inseparable(user: int, symptom: str) -> NoReturn:
    raise BadInput(
        f"user {user} cannot be separated from the others on this channel: once they are nulled, "
        f"{symptom}; serve fewer users, add redundancy, or use stmmse"
    )


def _join(system: System, beams: list[Beam]) -> Solution:
    precoders, norms, windows, diagonals, isi, combiners = zip(*beams, strict=True)
    scales = 1 / np.array(norms)
    diagonal = np.array(diagonals) * scales[:, None]
    leaks = np.diag(isi * scales**2)
    gains = Gains.from_leaks(
        (diagonal**2).sum(axis=1), leaks, diagonal.mean(axis=1), system.block_len
    )

    form: Form
    if all(precoder.ndim == 2 for precoder in precoders):
        shape = (system.period, system.users, system.users, system.block_len)
        form = Factored(scales, system.taps, np.hstack(precoders).reshape(shape))
    else:
        matrices = [
            by_antenna(system.channel.radiate(precoder), system.antennas)
            if precoder.ndim == 2
            else precoder
            for precoder in precoders
        ]
        form = Dense(scales, np.stack(matrices, axis=2), np.array([system.period]))
    return Solution(form, gains, windows, () if combiners[0] is None else combiners)
