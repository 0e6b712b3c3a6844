"""Channel files."""

from pathlib import Path

import numpy as np

from ..atomic import atomic_write
from ..errors import BadInput
from .channel import check_taps


def load_channel(path: str | Path) -> np.ndarray:
    """Read complex taps (K, M, L)."""
    try:
        return check_taps(np.load(path, allow_pickle=False))
    except (OSError, ValueError, EOFError) as error:
        raise BadInput(f"{path}: {error}") from None


def save_channel(path: str | Path, taps: np.ndarray) -> None:
    """Write taps (K, M, L) to a .npy or .npz file, which appears whole or not at all."""
    with atomic_write(path) as file:
        if Path(path).suffix == ".npz":
            np.savez(file, taps=check_taps(taps))
        else:
            np.save(file, check_taps(taps))
