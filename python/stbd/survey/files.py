"""The file in which a survey saves the channel. docs/radio-formats.md describes it."""

from pathlib import Path

import numpy as np

from ..channels import save_channel
from ..errors import LinkFailure
from ..files.atomic import atomic_write
from ..limits import MAX_CHANNEL_FILE_BYTES
from ..phy.config import LinkConfig
from .room import RECENT_FRAMES, Room

VERSION = 1
_MOST_FRAMES = 20_000


def frames_to_keep(config: LinkConfig) -> int:
    """As many as a channel file may hold, once its complex64 taps have been read as complex128."""
    room = MAX_CHANNEL_FILE_BYTES // (16 * config.users * config.antennas * config.taps)
    return max(min(room, _MOST_FRAMES), RECENT_FRAMES)


def save_room(path: str | Path, room: Room) -> float:
    """Save the taps at a mean gain of 1 a link. Returns the SNR, in dB, that they then need.

    An .npz or .mat holds them over time, and any other file the latest alone.
    """
    (times, taps), config = room.channel_over_time(), room.config
    if not len(times):
        raise LinkFailure(f"{path} was not written: there is no sounding that the users all heard")
    suffix = Path(path).suffix.lower()
    if suffix not in (".npz", ".mat"):
        taps = taps[-1:]
    energies = np.sum(np.abs(taps) ** 2, axis=3, dtype=float).mean(axis=(0, 2))
    snr = float(energies[energies > 0].mean())
    taps, snr_db = taps / np.float32(snr**0.5), float(10 * np.log10(snr))
    if suffix not in (".npz", ".mat"):
        save_channel(path, taps[0])
        return snr_db
    variables = {"taps": taps, "times": times, "sample_rate": config.symbol_rate}
    variables |= {"carrier": config.carrier, "snr_db": snr_db, "version": VERSION}
    with atomic_write(path) as file:
        if suffix == ".npz":
            np.savez(file, **variables)
        else:
            from scipy.io import savemat  # Slow to import.

            savemat(file, variables)
    return snr_db
