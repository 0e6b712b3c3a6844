"""Named channel models, and the one way to open a model or a file."""

import os
from pathlib import Path

import numpy as np

from .. import limits
from ..errors import BadInput
from .channel import Channel
from .fading import complex_normal
from .files import load_channel

MODEL_NAMES = ("paper",)


def exponential_profile(taps: int = 9, spread: float = 1.5) -> np.ndarray:
    """The paper's power delay profile, (L,), summing to 1. `spread` is σ/t_s."""
    limits.whole_number("taps", taps, 1, limits.MAX_TAPS)
    powers = np.exp(-np.arange(taps) / limits.real_number("spread", spread, 1e-6))
    return powers / powers.sum()


def _draw(name, users, antennas, rng, symbol_rate, delay_spread):
    powers = exponential_profile()
    gains = complex_normal(rng, (users, antennas, len(powers))) * np.sqrt(powers)
    return Channel(gains, np.arange(len(powers), dtype=float), powers)


def draw_taps(
    name: str,
    users: int,
    antennas: int,
    rng: np.random.Generator,
    *,
    symbol_rate: float = 5e6,
    delay_spread: float | None = None,
) -> np.ndarray:
    """Draw symbol-spaced taps (K, M, L) from a named model. L is the same for every draw."""
    return _draw(name, users, antennas, rng, symbol_rate, delay_spread).taps


def open_channel(
    name_or_path: str | Path,
    users: int | None = None,
    antennas: int | None = None,
    *,
    seed: int = 0,
    symbol_rate: float = 5e6,
    delay_spread: float | None = None,
) -> Channel:
    """Draw one realisation of a named model, or load a file of symbol-spaced taps.

    A model has 2 users and 4 antennas unless told otherwise, and a file sets its own.
    `delay_spread` is the RMS delay spread of the `tdl-` models, in seconds.
    """
    if isinstance(name_or_path, str) and name_or_path.lower() in MODEL_NAMES:
        rng = np.random.default_rng(limits.whole_number("seed", seed, 0, 2**64 - 1))
        sizes = (2 if users is None else users, 4 if antennas is None else antennas)
        return _draw(name_or_path.lower(), *sizes, rng, symbol_rate, delay_spread)

    path = Path(name_or_path)
    if not path.suffix and not os.path.lexists(path):
        raise BadInput(
            f"{str(name_or_path)!r} is neither a file nor a channel model ({', '.join(MODEL_NAMES)})"
        )
    if delay_spread is not None:
        raise BadInput("a delay spread applies to the tdl- models, not to a channel file")
    channel = Channel.from_taps(load_channel(path))
    for what, asked, held in (
        ("users", users, channel.users),
        ("antennas", antennas, channel.antennas),
    ):
        if asked not in (None, held):
            raise BadInput(f"{path} holds {held} {what}, but {asked} were asked for")
    return channel
