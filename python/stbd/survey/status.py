"""The report in which a user tells what its radio hears, whether or not it finds frames.

It starts as other reports do, so a transmitter that does not know its kind ignores it.
"""

import struct
from typing import NamedTuple

import numpy as np

from ..errors import BadInput
from ..limits import real_number
from ..phy.config import LinkConfig
from ..phy.crc import append_crc, check_crc

STATUS, STARVATION, VERSION = 64, 65, 1
BINS_A_SYMBOL_RATE = 64

_START = struct.Struct("<4B")  # 1, which every release reads; the kind; the user; the version
_FIGURES = struct.Struct("<6f")
_RATE = struct.Struct("<f")
_FAINTEST = 1e-30


class Status(NamedTuple):
    """Of one snapshot of samples. Powers are linear, and full scale is 1."""

    user: int
    level: float
    """The power of the strongest stretch."""
    floor: float
    """That of the weakest."""
    clipped: float
    """The share of the values of I and Q that are at full scale."""
    carrier_offset: float
    """Hz. This and the distortions are NaN if no frame was found."""
    tx_distortion: float
    """The power, over the signal's, that cubic amplifiers at the antennas would explain."""
    rx_distortion: float
    """The same for one at the user."""
    spectrum: np.ndarray
    """(64·sps,) from the lowest frequency up: the power in each bin, in a frame's head if any."""
    profile: np.ndarray
    """(sounding_shift,): the share of the sounding's power at each delay. Empty with no frame."""

    def pack(self) -> bytes:
        powers = np.concatenate([self.spectrum, self.profile])
        levels = (10 * np.log10(np.maximum(powers, _FAINTEST))).astype("<f2")
        start = _START.pack(1, STATUS, self.user, VERSION)
        return append_crc(start + _FIGURES.pack(*self[1:7]) + levels.tobytes())


def parse_status(data: bytes, config: LinkConfig) -> Status:
    body, first = check_crc(data, "a status report"), _START.size + _FIGURES.size
    if len(body) >= _START.size and body[3] != VERSION:
        raise BadInput(f"a status report has version {body[3]}, and this program reads {VERSION}")
    bins = BINS_A_SYMBOL_RATE * config.sps
    sizes = 2 * bins, 2 * (bins + config.layout.sounding_shift)
    if len(body) - first not in sizes or body[2] >= config.users:
        raise BadInput("a status report belongs to a link with other settings")
    levels = np.frombuffer(body, "<f2", offset=first).astype(float)
    figures = _FIGURES.unpack_from(body, _START.size)
    known = np.array(figures if len(levels) > bins else figures[:3])
    if not (np.all(np.abs(levels) < 400) and np.isfinite(known).all() and min(known[:3]) >= 0):
        raise BadInput("a status report's figures are out of range")
    powers = 10 ** (levels / 10)
    return Status._make((body[2], *figures, powers[:bins], powers[bins:]))


class Starvation(NamedTuple):
    """A user's word that its network drops most of its reports."""

    user: int
    rate_needed: float
    """Bits a second."""

    def pack(self) -> bytes:
        rate = _RATE.pack(self.rate_needed)
        return append_crc(_START.pack(1, STARVATION, self.user, VERSION) + rate)


def parse_starvation(data: bytes, config: LinkConfig) -> Starvation:
    body = check_crc(data, "a report of slow feedback")
    if len(body) != _START.size + _RATE.size or body[2] >= config.users or body[3] != VERSION:
        raise BadInput("a report of slow feedback has the wrong length, user or version")
    return Starvation(body[2], real_number("its rate", _RATE.unpack_from(body, _START.size)[0], 0))
