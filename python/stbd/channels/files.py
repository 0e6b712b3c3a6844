"""Channel files. The content decides the format, whatever the file is called."""

from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from ..atomic import atomic_write
from ..errors import BadInput
from ..limits import MAX_CHANNEL_FILE_BYTES
from ..text_files import read_bytes
from . import csv_files, matlab_files, numpy_files
from .channel import check_taps


def load_channel(path: str | Path) -> np.ndarray:
    """Read complex taps (K, M, L) from a .npy, .npz, .mat or CSV file. Nothing is unpickled."""
    content = read_bytes(path, MAX_CHANNEL_FILE_BYTES)
    try:
        return parse_channel(content)
    except BadInput as error:
        raise BadInput(f"{path}: {error}") from None


def parse_channel(content: bytes) -> np.ndarray:
    """The taps (K, M, L) in the content of a channel file."""
    if numpy_files.recognises(content):
        return check_taps(numpy_files.read(content))
    if matlab_files.recognises(content):
        return check_taps(matlab_files.read(content))
    return check_taps(csv_files.read(content))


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
