"""Channel files. The content decides the format, whatever the file is called."""

import logging
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from ..atomic import atomic_write
from ..errors import BadInput
from ..limits import MAX_CHANNEL_FILE_BYTES
from ..text_files import read_bytes
from . import csv_files, matlab_files, numpy_files
from .axes import Warn, as_channel
from .channel import check_taps

_LOG = logging.getLogger("gnuradio.stbd")


def load_channel(path: str | Path, axes: str | None = None) -> np.ndarray:
    """Read complex taps (K, M, L) from a .npy, .npz, .mat or CSV file. Nothing is unpickled.

    `axes` says how the file's array runs if not as "user,antenna,tap", such as "tap,user,antenna"
    or "user=2*antenna,tap". A doubtful reading is logged as a warning.
    """
    content = read_bytes(path, MAX_CHANNEL_FILE_BYTES)
    try:
        return parse_channel(content, axes, lambda text: _LOG.warning("%s: %s", path, text))
    except BadInput as error:
        raise BadInput(f"{path}: {error}") from None


def parse_channel(content: bytes, axes: str | None = None, warn: Warn = _LOG.warning) -> np.ndarray:
    """The taps (K, M, L) in the content of a channel file."""
    for kind in numpy_files, matlab_files:
        if kind.recognises(content):
            return check_taps(as_channel(kind.read(content), axes, warn))
    return check_taps(csv_files.read(content, axes, warn))


def save_channel(path: str | Path, taps: ArrayLike) -> None:
    """Write taps (K, M, L), whole or not at all: as .npz, .mat or .csv if so named, else .npy."""
    taps = check_taps(taps)
    with atomic_write(path) as file:
        match Path(path).suffix.lower():
            case ".npz":
                np.savez(file, taps=taps)
            case ".mat":
                matlab_files.write(file, taps)
            case ".csv":
                csv_files.write(file, taps)
            case _:
                np.save(file, taps)
