"""Named channel models, and the one way to open a model or a file."""

import os
from pathlib import Path

import numpy as np

from .. import limits
from ..errors import BadInput
from .channel import LONGEST_DELAY, Channel
from .fading import complex_normal
from .files import read_channel_file, refusals_name
from .profiles import MODEL_NAMES, Profile, delay_profile


def _draw(profile: Profile, users: int, antennas: int, rng: np.random.Generator) -> Channel:
    """Independent links: Rayleigh paths, and lines of sight at random phases."""
    limits.whole_number("users", users, 1, limits.MAX_USERS)
    limits.whole_number("antennas", antennas, 1, limits.MAX_ANTENNAS)
    if profile.delays.max() > LONGEST_DELAY:
        raise BadInput(
            f"the last path comes {profile.delays.max():.0f} symbols late, and the limit is "
            f"{LONGEST_DELAY}; lower the delay spread or the symbol rate"
        )
    gains = complex_normal(rng, (users, antennas, len(profile.powers)))
    for path in profile.direct:
        gains[..., path] /= np.abs(gains[..., path])
    return Channel(gains * np.sqrt(profile.powers), profile.delays, profile.powers, profile.direct)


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
    return _draw(delay_profile(name, symbol_rate, delay_spread), users, antennas, rng).taps


def open_channel(
    name_or_path: str | Path,
    users: int | None = None,
    antennas: int | None = None,
    *,
    seed: int = 0,
    symbol_rate: float = 5e6,
    delay_spread: float | None = None,
    axes: str | None = None,
    interval: float | None = None,
) -> Channel:
    """Draw one realisation of a named model, or load a file of still or moving taps or paths.

    A model has 2 users and 4 antennas unless told otherwise, and a file sets its own.
    `delay_spread` is the RMS delay spread of the `tdl-` models, in seconds (default 100 ns).
    `axes` and `interval` are a file's, as `load_moving_channel` takes them.
    """
    if isinstance(name_or_path, str) and name_or_path.lower() in MODEL_NAMES:
        if axes is not None or interval is not None:
            what = "an interval applies" if axes is None else "axes apply"
            raise BadInput(f"{what} to a channel file, and {name_or_path} is a model")
        rng = np.random.default_rng(limits.whole_number("seed", seed, 0, 2**64 - 1))
        sizes = (2 if users is None else users, 4 if antennas is None else antennas)
        return _draw(delay_profile(name_or_path.lower(), symbol_rate, delay_spread), *sizes, rng)

    path = Path(name_or_path)
    if not path.suffix and not os.path.lexists(path):
        raise BadInput(
            f"{str(path)!r} is neither a file nor a channel model ({', '.join(MODEL_NAMES)})"
        )
    if delay_spread is not None:
        raise BadInput("a delay spread applies to the tdl- models, not to a channel file")
    stored = read_channel_file(path, axes, interval)
    if interval is not None and stored.times is None:
        raise BadInput(f"an interval applies to taps with a time axis, and {path} has none")
    with refusals_name(path):
        channel = stored.as_channel(symbol_rate)
    for what, asked, held in (
        ("users", users, channel.users),
        ("antennas", antennas, channel.antennas),
    ):
        if asked not in (None, held):
            raise BadInput(f"{path} holds {held} {what}, but {asked} were asked for")
    return channel
