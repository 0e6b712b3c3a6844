"""TRBD: the time-reversal precoder, projected on the other users' null space."""

import numpy as np

from ..null_spaces import NullSpace
from ..system import System
from .block_diagonal import Beam, block_diagonal_method, kept_response, sample_drop_beam
from .method import Solution
from .regularised import for_sample_drop


def beam(system: System, user: int, space: NullSpace) -> Beam:
    """P_k ∝ V_k⁰ C_kᴴ, since time reversal is the adjoint of the rows that the receiver keeps."""
    window = system.centred_window
    response = kept_response(system, user, space, window)
    return sample_drop_beam(system, space, window, response, np.eye(system.block_len))


def regularised(system: System) -> Solution:
    """At the channel's peaks, all users' blocks leave together and meet the same nulls."""
    centred = [system.centred_window] * system.users
    windows = system.peak_windows if system.follows_channel else centred
    return for_sample_drop(system, windows, lambda _, values: np.ones(len(values)))


METHOD = block_diagonal_method(beam, regularised=regularised, reverses_time=True)
