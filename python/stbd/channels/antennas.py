"""Which antennas a channel shows to be dead."""

import numpy as np

# Below a user's mean over the antennas. One user alone may be in a fade: on a flat Rayleigh channel
# 20 dB happens once in 100 links, and 25 dB once in 300.
_DEAD_DB, _DEAD_FOR_ONE_USER_DB = 20.0, 25.0


def dead_antennas(powers: np.ndarray) -> list[int]:
    """Those that no user hears, from the energy (K, M) of each link."""
    depth_db = _DEAD_DB if len(powers) > 1 else _DEAD_FOR_ONE_USER_DB
    faint = powers <= powers.mean(axis=1, keepdims=True) * 10 ** (-depth_db / 10)
    return [int(antenna) for antenna in np.flatnonzero(faint.all(axis=0))]
