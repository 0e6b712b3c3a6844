"""Channel files. The content decides the format, whatever the file is called."""

import logging
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..atomic import atomic_write
from ..errors import BadInput
from ..limits import MAX_CHANNEL_FILE_BYTES, real_number
from ..text_files import read_bytes
from . import csv_files, matlab_files, numpy_files
from .axes import Warn, as_channel, check_size, names_time
from .channel import check_taps
from .playback import MovingChannel

FORMAT_VERSION = 1
"""Of a moving channel's file."""

_LOG = logging.getLogger("gnuradio.stbd")
_INTERVAL = 1e-3  # seconds
_NOT_STILL = "a moving channel, which only --channel and load_moving_channel take"


def load_channel(path: str | Path, axes: str | None = None) -> np.ndarray:
    """Read complex taps (K, M, L) from a .npy, .npz, .mat or CSV file. Nothing is unpickled.

    `axes` says how the file's array runs if not as "user,antenna,tap", such as "tap,user,antenna"
    or "user=2*antenna,tap". A doubtful reading is logged as a warning.
    """
    if isinstance(taps := read_channel_file(path, axes), MovingChannel):
        raise BadInput(f"{path} holds {_NOT_STILL}")
    return taps


def load_moving_channel(
    path: str | Path, axes: str | None = None, interval: float | None = None
) -> MovingChannel:
    """Read taps (T, K, M, L), their `times` and any `sample_rate` from a .npz or .mat file.

    With `axes` that name `time`, a bare array will do, whose instants are `interval` seconds apart.
    """
    if not isinstance(moving := read_channel_file(path, axes, interval), MovingChannel):
        raise BadInput(f"{path} holds a still channel, which load_channel reads")
    return moving


def read_channel_file(
    path: str | Path, axes: str | None = None, interval: float | None = None
) -> np.ndarray | MovingChannel:
    content = read_bytes(path, MAX_CHANNEL_FILE_BYTES)
    try:
        return _parse(content, axes, lambda text: _LOG.warning("%s: %s", path, text), interval)
    except BadInput as error:
        raise BadInput(f"{path}: {error}") from None


def parse_channel(content: bytes, axes: str | None = None, warn: Warn = _LOG.warning) -> np.ndarray:
    """The taps (K, M, L) in the content of a channel file."""
    if isinstance(taps := _parse(content, axes, warn, None), MovingChannel):
        raise BadInput(f"it holds {_NOT_STILL}")
    return taps


def _parse(
    content: bytes, axes: str | None, warn: Warn, interval: float | None
) -> np.ndarray | MovingChannel:
    if axes is not None and not isinstance(axes, str):
        raise BadInput(f"axes must be text such as 'tap,user,antenna', not {axes!r:.40}")
    kind = next((kind for kind in (numpy_files, matlab_files) if kind.recognises(content)), None)
    if kind is None:
        return check_taps(csv_files.read(content, axes, warn))
    variables = kind.read(content, names_time(axes))
    array, times = variables["taps"], variables.get("times")
    if axes is None and times is not None:
        # MATLAB drops a last axis of 1, so a flat channel that moves has three.
        is_flat = kind is matlab_files and array.ndim == 3 and len(array) == times.size > 1
        if array.ndim == 4 or (is_flat and array.shape[2] != times.size):
            axes = "time,user,antenna,tap"
    if not names_time(axes):
        check_size(array.shape)
        return check_taps(as_channel(array, axes, warn))

    if not np.isin(version := variables.get("version", FORMAT_VERSION), FORMAT_VERSION).all():
        raise BadInput(f"it has version {version!s:.20}, and this program reads {FORMAT_VERSION}")
    taps = as_channel(array, axes, warn)
    if times is None and interval is None:
        warn(f"it has no 'times', so they are taken as {_INTERVAL:g} s apart (--channel-interval)")
    if times is None or interval is not None:
        step = real_number("the interval", _INTERVAL if interval is None else interval, 1e-9, 1e6)
        times = step * np.arange(len(taps))
    return MovingChannel.checked(taps, times, variables.get("sample_rate"))


def save_channel(path: str | Path, taps: ArrayLike) -> None:
    """Write taps (K, M, L), whole or not at all: as .npz, .mat or .csv if so named, else .npy."""
    taps = check_taps(taps)
    if holds_variables(path):
        save_variables(path, {"taps": taps})
        return
    with atomic_write(path) as file:
        (csv_files.write if Path(path).suffix.lower() == ".csv" else np.save)(file, taps)


def save_moving_channel(
    path: str | Path, taps: ArrayLike, times: ArrayLike, sample_rate: float | None = None
) -> None:
    """Write taps (T, K, M, L) at `times` (T,) in seconds to a .npz or .mat file.

    The taps are one symbol apart, unless `sample_rate` gives theirs in Hz.
    """
    if not holds_variables(path):
        raise BadInput(f"a moving channel is saved as .npz or .mat, and {path} is neither")
    moving = MovingChannel.checked(taps, times, sample_rate)
    variables = moving._asdict() | {"taps": moving.taps.astype("c8"), "version": FORMAT_VERSION}
    save_variables(path, {name: value for name, value in variables.items() if value is not None})


def holds_variables(path: str | Path) -> bool:
    return Path(path).suffix.lower() in (".npz", ".mat")


def save_variables(path: str | Path, variables: dict[str, Any]) -> None:
    """As .mat if so named, and else as .npz."""
    with atomic_write(path) as file:
        if Path(path).suffix.lower() == ".mat":
            matlab_files.write(file, variables)
        else:
            np.savez(file, **variables)
