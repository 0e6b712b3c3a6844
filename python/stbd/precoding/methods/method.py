"""What a method must provide."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np

from ...errors import BadInput
from ..forms import Dense, Form
from ..gains import Gains
from ..system import System

_NOTHING = 1e-30

Tracking = Literal["nulls", "windows", "order", "combiners"] | None
"""What a link may keep from one design to the next, while it follows the channel with a banded
solve: what the users hear, their windows, those and their order, or their combiners."""


class Solution(NamedTuple):
    """A method's result, before powers, on the system's unit-norm taps."""

    form: Form  # each user's precoder has unit Frobenius norm
    gains: Gains
    windows: Sequence[int]
    combiners: Sequence[np.ndarray] = ()  # (B, Br) of squared norm B; none for a sample drop
    phases: Sequence[complex] = ()  # of what each user's combiner gives; none if all are 1

    @classmethod
    def measured(
        cls,
        system: System,
        precoders: np.ndarray,
        windows: Sequence[int],
        combiners: Sequence[np.ndarray] = (),
    ) -> "Solution":
        """The solution with any precoders (K, M·Bt, B), of any norm."""
        users, block_len = system.users, system.block_len
        matrix = np.hstack([precoder / np.linalg.norm(precoder) for precoder in precoders])
        rows = np.vstack(combiners @ system.matrix) if combiners else kept_rows(system, windows)
        effective = (rows @ matrix).reshape(users, block_len, users, block_len)
        traces = np.einsum("kiki->k", effective)
        for user in np.flatnonzero(abs(traces) < _NOTHING):
            raise BadInput(
                f"user {user}'s symbols do not arrive in their own slots: the diagonal of "
                "G·H·P sums to zero; check its window, and that the rows are antenna-major"
            )
        matrix = matrix.reshape(system.antennas, system.sent_len, users, block_len)
        form = Dense(np.ones(users), matrix, np.array([system.period]))
        return cls(form, Gains.of(effective), windows, combiners, traces / abs(traces))


@dataclass(frozen=True)
class Method:
    """A way to design precoders."""

    solve: Callable[[System], Solution]
    literal: Callable[[System], Solution]  # the same from dense matrices, as a reference
    combiner: Callable[[System, int], np.ndarray] | None = None  # one user's, if it has a matrix
    regularised: Callable[[System], Solution] | None = None  # with nulls only down to the noise
    reverses_time: bool = False  # L_p is always L
    needs_null_space: bool = False  # of all that the other users hear
    depends_on_snr: bool = False
    folds: bool = False  # symbols arrive moved by whole multiples of a modulo
    tracking: Tracking = None

    @property
    def joint(self) -> bool:
        """Whether receivers need a matrix, which depends on every user's channel."""
        return self.combiner is not None


def kept_rows(system: System, windows: Sequence[int]) -> np.ndarray:
    """The rows of H that sample-drop receivers keep, (K·B, M·Bt)."""
    pairs = zip(system.matrix, windows, strict=True)
    return np.vstack([rows[first : first + system.block_len] for rows, first in pairs])
