"""WAV and RF64 files with I and Q as two channels.

SciPy's reader would refuse one that was cut or has passed 4 GiB, or read it whole.
"""

import re
import struct
from collections.abc import Iterator
from typing import IO

import numpy as np

from ..errors import BadInput
from .recording import Recording, Tuning

_PARTS = {(1, 8): "u1", (1, 16): "<i2", (1, 32): "<i4", (3, 32): "<f4", (3, 64): "<f8"}
_EXTENSIBLE = 0xFFFE
_MAX_CHUNKS = 64
_HEAD_BYTES = 1 << 14  # that are read of each chunk
_CHUNK_NAME = re.compile(rb"[ -~]{4}")


def recognises(start: bytes) -> bool:
    return start[:4] in (b"RIFF", b"RF64", b"BW64") and start[8:12] == b"WAVE"


def open_wav(file: IO[bytes], size: int) -> Recording:
    heads = {}
    for name, start, length in _chunks(file, 12):
        heads[name] = file.read(min(length, _HEAD_BYTES))
        if name == b"data":
            samples = start, length
            break
    if b"data" not in heads or len(form := heads.get(b"fmt ", b"")) < 16:
        raise BadInput("its WAV header is cut or damaged")
    coding, channels, rate, _, _, bits = struct.unpack_from("<HHIIHH", form)
    coding = int.from_bytes(form[24:26], "little") if coding == _EXTENSIBLE else coding
    if channels != 2 or (coding, bits) not in _PARTS:
        raise BadInput(
            "a WAV file must hold I and Q as two channels of floats or of 8, 16 or 32 bits, and "
            f"it has {channels} of {bits} bits, in format {coding}"
        )
    start, length = samples
    if b"ds64" in heads:  # RF64 keeps its lengths here.
        length = int.from_bytes(heads[b"ds64"][8:16], "little")
    length = _true_length(file, start, length, size)
    for name, _, trailer in _chunks(file, start + length + length % 2):
        heads.setdefault(name, file.read(min(trailer, _HEAD_BYTES)))
    tuning = Tuning(0, rate, _centre_frequency(heads.get(b"auxi", b"")) or None)
    return Recording(file, np.dtype(_PARTS[coding, bits]), [(start, length)], 1, [tuning])


def _centre_frequency(auxi: bytes) -> float:
    """Hz, or 0. SDRangel and HDSDR put it after two times of 16 bytes, and SDR Console in XML."""
    text = auxi.replace(b"\0", b"")  # It may be UTF-16.
    if b"<?xml" in text or b"<SDR" in text:
        match = re.search(rb'RadioCenterFreq="(\d+)', text)
        return float(match[1]) if match else 0
    return int.from_bytes(auxi[32:36], "little")


def _chunks(file: IO[bytes], at: int) -> Iterator[tuple[bytes, int, int]]:
    """Each chunk's name, first byte and stated length. `file` is left at that byte."""
    for _ in range(_MAX_CHUNKS):
        file.seek(at)
        name, length = struct.unpack("<4sI", file.read(8).ljust(8, b"\0"))
        if not _CHUNK_NAME.fullmatch(name):
            return
        yield name, at + 8, length
        at += 8 + length + length % 2


def _true_length(file: IO[bytes], start: int, stated: int, size: int) -> int:
    """The stated length wraps round at 4 GiB, and a recorder that is killed leaves an early one.

    So it is believed only if whole chunks fill the rest of the file.
    """
    rest = size - start
    length = rest - (rest - stated) % 2**32
    if stated <= rest:
        for _, at, chunk in _chunks(file, start + length + length % 2):
            if size in (at + chunk, at + chunk + chunk % 2):
                return length
    return rest
