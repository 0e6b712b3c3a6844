"""Captures of GNU Radio's File Meta Sink, with their headers inline or in NAME.hdr.

A header is two serialised PMT dictionaries: one of 149 bytes, and one of any other tags. Their few
fields are found by name, since `pmt.deserialize_str` believes any length in a damaged file.
"""

import os
import struct
from contextlib import ExitStack
from io import BytesIO
from pathlib import Path
from typing import IO, NamedTuple

import numpy as np

from ..errors import BadInput
from .recording import Recording, Tuning

_FIXED_BYTES = 149  # blocks.METADATA_HEADER_SIZE
_MAX_TAG_BYTES = 1 << 16  # searched for rx_freq
# A dictionary, or in older releases a pair, and then its first entry: a pair with a symbol.
_STARTS = (b"\x09\x07\x02", b"\x07\x07\x02")
_BOOLEANS = {b"\x00": True, b"\x01": False}
_NUMBERS = {b"\x03": ">i", b"\x04": ">d", b"\x0b": ">Q", b"\x0d": ">q"}
_PARTS = ("i1", "<i2", "<i4", "<i4", "<i8", "<f4", "<f8")  # in the order of gr_file_types


class _Header(NamedTuple):
    length: int
    sample_bytes: int
    part: np.dtype
    is_complex: bool
    rate: float
    frequency: float | None


def recognises(start: bytes) -> bool:
    return _header_at(BytesIO(start), 0) is not None


def open_if_recognised(
    path: Path, file: IO[bytes], part: np.dtype | None, files: ExitStack
) -> Recording | None:
    """`file` is `path`, opened. `part` is the type that the user has given, if any."""
    detached, headers = Path(f"{path}.hdr"), file
    if _header_at(file, 0) is None:
        if not detached.is_file():
            return None
        headers = files.enter_context(detached.open("rb"))
        if _header_at(headers, 0) is None:  # Other tools have .hdr files too.
            return None
    elif path.suffix == ".hdr":
        if not (data := path.with_suffix("")).is_file():
            raise BadInput(f"it holds a File Meta Sink's headers, and their {data} is missing")
        file = files.enter_context(data.open("rb"))

    segments = _segments(headers, inline=headers is file)
    used = [(header, length) for header, (_, length) in segments if length]
    # A sink that was killed has not yet written the length in its last detached header.
    used += [(segments[-1][0], 0)]
    first = used[0][0]
    if not first.is_complex and part is None:
        raise BadInput(
            f"its File Meta Sink wrote real {first.part.name} samples; if they are I and Q in "
            f"turn, say so with --replay-format c{first.part.kind}{8 * first.part.itemsize}"
        )
    tunings, sample = [], 0
    for header, length in used:
        tunings.append(Tuning(sample, header.rate if header.rate >= 1 else 0, header.frequency))
        sample += length // (2 * first.part.itemsize)
    spans = [span for _, span in segments] if headers is file else [(0, _size_of(file))]
    return Recording(file, first.part, spans, 1, tunings)


def _segments(file: IO[bytes], inline: bool) -> list[tuple[_Header, tuple[int, int]]]:
    """Each header, with the first byte and the length of its samples if they are inline."""
    segments, at, size = [], 0, _size_of(file)
    header = _header_at(file, 0)
    while header:
        start = min(at + header.length, size)
        at = min(start + header.sample_bytes * inline, size)
        following = _header_at(file, at)
        length = at - start if inline else header.sample_bytes
        # A sink that was killed has not yet written the length of its last segment.
        if inline and not following and (not length or size - at >= _FIXED_BYTES):
            length = size - start
        segments.append((header, (start, length)))
        header = following
    return segments


def _header_at(file: IO[bytes], at: int) -> _Header | None:
    file.seek(at)
    fixed = file.read(_FIXED_BYTES)
    if not fixed.startswith(_STARTS):
        return None
    length, count, kind, is_complex, rate = (
        _field(fixed, name) for name in ("strt", "bytes", "type", "cplx", "rx_rate")
    )
    if not (
        isinstance(length, int)
        and isinstance(count, int)
        and isinstance(kind, int)
        and (length >= _FIXED_BYTES and count >= 0 and 0 <= kind < len(_PARTS))
        and (rate is not None and abs(rate) < 1e12)
    ):
        return None
    tags = file.read(min(length - _FIXED_BYTES, _MAX_TAG_BYTES))
    part = np.dtype(_PARTS[kind])
    return _Header(length, count, part, bool(is_complex), rate, _field(tags, "rx_freq"))


def _field(content: bytes, name: str) -> float | None:
    _, _, value = content.partition(struct.pack(">BH", 2, len(name)) + name.encode())
    if (form := _NUMBERS.get(value[:1])) and len(value) > struct.calcsize(form):
        return struct.unpack_from(form, value, 1)[0]
    return _BOOLEANS.get(value[:1])


def _size_of(file: IO[bytes]) -> int:
    return os.fstat(file.fileno()).st_size
