"""Channel files. The content decides the format, whatever the file is called."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..errors import BadInput
from ..files.atomic import atomic_write
from ..files.text import read_bytes
from ..limits import MAX_CHANNEL_FILE_BYTES
from . import csv_files, matlab_files, numpy_files
from .axes import NAMES, Warn, names_time
from .channel import check_taps
from .instants import in_seconds
from .meanings import SECONDS
from .reading import FORMAT_VERSION, interpret
from .stored import USUAL_RATE, MovingChannel, Stored

_LOG = logging.getLogger("gnuradio.stbd")


def load_channel(
    path: str | Path, axes: str | None = None, *, symbol_rate: float | None = None
) -> np.ndarray:
    """Read symbol-spaced taps (K, M, L) from a .npy, .npz, .mat or CSV file. Nothing is unpickled.

    `axes` says how the file's array runs if not as "user,antenna,tap", such as "tap,user,antenna"
    or "user=2*antenna,tap". A doubtful reading is logged as a warning.
    A file with a rate or delays of its own needs the link's `symbol_rate`.
    """
    stored = read_channel_file(path, axes)
    with refusals_name(path):
        return _still_taps(stored, symbol_rate)


def load_moving_channel(
    path: str | Path,
    axes: str | None = None,
    interval: float | None = None,
    *,
    symbol_rate: float | None = None,
) -> MovingChannel:
    """Read taps (T, K, M, L), their `times` and any `sample_rate` from a .npz or .mat file.

    With `axes` that name `time`, a bare array will do, whose instants are `interval` seconds apart.
    With a `symbol_rate`, which paths with their own delays need, the taps are one symbol apart.
    """
    stored = read_channel_file(path, axes, interval)
    with refusals_name(path):
        if stored.times is None:
            raise BadInput("it holds a still channel, which load_channel reads")
        if stored.delays is None and symbol_rate is None:
            return MovingChannel(stored.gains, stored.times, stored.sample_rate)
        taps = stored.symbol_spaced(symbol_rate)
        return MovingChannel(taps, stored.times, symbol_rate or USUAL_RATE)


def read_channel_file(
    path: str | Path, axes: str | None = None, interval: float | None = None
) -> Stored:
    content = read_bytes(path, MAX_CHANNEL_FILE_BYTES)
    with refusals_name(path):
        return parse_stored(
            content, axes, lambda text: _LOG.warning("%s: %s", path, text), interval
        )


@contextmanager
def refusals_name(path: str | Path) -> Iterator[None]:
    """Puts the file's name before any refusal."""
    try:
        yield
    except BadInput as error:
        raise BadInput(f"{path}: {error}") from None


def parse_channel(content: bytes, axes: str | None = None, warn: Warn = _LOG.warning) -> np.ndarray:
    """The taps (K, M, L) in the content of a channel file."""
    return _still_taps(parse_stored(content, axes, warn), None)


def parse_stored(
    content: bytes, axes: str | None, warn: Warn, interval: float | None = None
) -> Stored:
    if axes is not None and not isinstance(axes, str):
        raise BadInput(f"axes must be text such as 'tap,user,antenna', not {axes!r:.40}")
    kind = next((kind for kind in (numpy_files, matlab_files) if kind.recognises(content)), None)
    if kind is None:
        return interpret(csv_files.read(content, axes, warn), ",".join(NAMES), interval, warn)
    variables = kind.read(content, names_time(axes))
    return interpret(variables, axes, interval, warn, matlab=kind is matlab_files)


def _still_taps(stored: Stored, symbol_rate: float | None) -> np.ndarray:
    if stored.times is not None:
        raise BadInput(
            "it holds a moving channel, which only --channel and load_moving_channel take"
        )
    return stored.symbol_spaced(symbol_rate)[0]


def save_channel(path: str | Path, taps: ArrayLike) -> None:
    """Write taps (K, M, L), whole or not at all: as .npz, .mat or .csv if so named, else .npy."""
    taps = check_taps(taps)
    if holds_variables(path):
        save_variables(path, {"taps": taps})
        return
    with atomic_write(path) as file:
        (csv_files.write if Path(path).suffix.lower() == ".csv" else np.save)(file, taps)


def save_moving_channel(
    path: str | Path,
    taps: ArrayLike,
    times: ArrayLike,
    sample_rate: float | None = None,
    *,
    time_unit: str | None = None,
) -> None:
    """Write taps (T, K, M, L) at `times` (T,) to a .npz or .mat file.

    The taps are one symbol apart, unless `sample_rate` gives theirs in Hz. `time_unit` is "s",
    "ms", "us" or "ns". Without it the times are seconds, and must look like them.
    """
    if not holds_variables(path):
        raise BadInput(f"a moving channel is saved as .npz or .mat, and {path} is neither")
    if time_unit not in (None, *SECONDS):
        raise BadInput(f"time_unit must be one of {', '.join(SECONDS)}, not {time_unit!r:.40}")
    moving = Stored.moving(taps, times, sample_rate)
    # Two instants are no log, but a glide from one channel to another.
    unit = SECONDS[time_unit] if time_unit else 1.0 if len(moving.gains) == 2 else None
    seconds = in_seconds(np.asarray(times), unit, "give time_unit='s', 'ms', 'us' or 'ns'")
    variables = {"taps": moving.gains.astype("c8"), "times": seconds, "version": FORMAT_VERSION}
    rate = {} if sample_rate is None else {"sample_rate": moving.sample_rate}
    save_variables(path, variables | rate)


def holds_variables(path: str | Path) -> bool:
    return Path(path).suffix.lower() in (".npz", ".mat")


def save_variables(path: str | Path, variables: dict[str, Any]) -> None:
    """As .mat if so named, and else as .npz."""
    with atomic_write(path) as file:
        if Path(path).suffix.lower() == ".mat":
            matlab_files.write(file, variables)
        else:
            np.savez(file, **variables)
