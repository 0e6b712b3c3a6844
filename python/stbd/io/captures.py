"""Tells the captures that have no SigMF metadata apart, and reads the raw and NumPy ones."""

import math
import re
from contextlib import ExitStack
from io import BytesIO
from pathlib import Path
from typing import IO

import numpy as np

from ..errors import BadInput
from . import archives, meta_sink_files, wav_files
from .recording import Recording
from .sample_types import evident_type, part_type

_TEXT_SAMPLE = 268  # bytes; samples are never printable for this long

# Desktop receivers name a capture to the kHz or better. A rounder figure, such as 2.4GHz, is a
# person's, and may be the band or the link's carrier.
_NAMED_FREQUENCY = re.compile(r"(?<![\d.])(\d{6,}(?=Hz)|\d{4,}(?=kHz)|\d+\.\d{3,}(?=MHz))([kM]?)")
_NAMED_RATE = re.compile(r"_([1-9]\d{4,11})SPS")  # SatDump
_GQRX_NAME = re.compile(r"gqrx_\d{8}_\d{6}_(\d+)_([1-9]\d{0,11})_fc")


def open_capture(path: Path, part: np.dtype | None, files: ExitStack) -> Recording:
    """`part` is for raw samples. Without it their name or their values must tell."""
    file = files.enter_context(path.open("rb"))
    recording = meta_sink_files.open_if_recognised(path, file, part, files)
    return recording or _open_content(file, path.stat().st_size, path, part, None)


def open_stream(start: bytes, path: Path, part: np.dtype | None) -> Recording:
    """The first bytes of the pipe `path`. Raw samples are cf32 unless something tells otherwise."""
    if meta_sink_files.recognises(start):
        raise BadInput("it holds a File Meta Sink's headers; give --replay the file's own name")
    recording = _open_content(BytesIO(start), len(start), path, part, np.dtype("<f4"))
    return recording.with_true_type(part)


def _open_content(
    file: IO[bytes], size: int, path: Path, part: np.dtype | None, default: np.dtype | None
) -> Recording:
    file.seek(0)
    magic = file.read(_TEXT_SAMPLE)
    if magic.startswith((b"MATLAB", b"\x89HDF")):
        raise BadInput("it is a MATLAB or HDF5 file; write its samples as raw float32 I and Q")
    if archives.recognises(magic):
        raise BadInput(
            "it is packed; unpack it, or give --replay an archive by its name, such as a.sigmf.gz"
        )
    if wav_files.recognises(magic):
        recording = wav_files.open_wav(file, size)
    elif magic.startswith(b"\x93NUMPY"):
        recording = _open_npy(file, size)
    else:
        part = part_type(path.suffix[1:]) if part is None else part
        if part is None and re.fullmatch(rb"[\s!-~]+", magic):
            raise BadInput("it holds text, and replay takes binary samples")
        recording = _open_raw(file, size, part, default)
    _tune_by_name(recording, path.name)
    return recording


def _open_raw(
    file: IO[bytes], size: int, part: np.dtype | None, default: np.dtype | None
) -> Recording:
    recording = Recording(file, np.dtype("<f4"), [(0, size)], is_raw=True)
    if part is None:
        part = evident_type(recording.some_rows(), default)
    if part is None:
        raise BadInput(
            "it has no SigMF metadata, and its values do not show their type; if it is a raw "
            "capture, give that with --replay-format, such as cf32, ci16, ci8 or cu8"
        )
    recording.part = part
    return recording


def _open_npy(file: IO[bytes], size: int) -> Recording:
    file.seek(0)
    form = np.lib.format
    read = (
        form.read_array_header_1_0 if form.read_magic(file)[0] == 1 else form.read_array_header_2_0
    )
    shape, _, kind = read(file)
    if kind.kind != "c" or math.prod(shape) not in shape:
        raise BadInput(f"it must hold one row of complex samples, not {kind} {shape}")
    return Recording(file, np.zeros(0, kind).real.dtype, [(file.tell(), size - file.tell())])


def _tune_by_name(recording: Recording, name: str) -> None:
    rate, frequency = 0.0, None
    if match := _GQRX_NAME.search(name):
        frequency, rate = float(match[1]), float(match[2])
    elif len(found := _NAMED_FREQUENCY.findall(name)) == 1:
        ((number, prefix),) = found
        frequency = float(number) * {"": 1, "k": 1e3, "M": 1e6}[prefix]
    if match := _NAMED_RATE.search(name):
        rate = float(match[1])
    recording.tunings = [tuning.or_else(rate, frequency) for tuning in recording.tunings]
