"""Tells the captures that have no SigMF metadata apart, and reads the raw and NumPy ones."""

import re
from contextlib import ExitStack
from pathlib import Path
from typing import IO

import numpy as np

from ..errors import BadInput
from . import meta_sink_files, wav_files
from .recording import Recording, part_type

_TEXT_SAMPLE = 268  # bytes; samples are never printable for this long


def open_capture(path: Path, part: np.dtype | None, files: ExitStack) -> Recording:
    """`part` is for raw samples. Without it their name must tell, or they must look like floats."""
    file, size = files.enter_context(path.open("rb")), path.stat().st_size
    magic = file.read(_TEXT_SAMPLE)
    if wav_files.recognises(magic):
        return wav_files.open_wav(file, size)
    if recording := meta_sink_files.open_if_recognised(path, file, part, files):
        return recording
    if magic.startswith(b"\x93NUMPY"):
        return _open_npy(path, file)
    if magic.startswith((b"MATLAB", b"\x89HDF")):
        raise BadInput("it is a MATLAB or HDF5 file; write its samples as raw float32 I and Q")
    if part is None:
        part = part_type(path.suffix[1:])
    if part is None and re.fullmatch(rb"[\s!-~]+", magic):
        raise BadInput("it holds text, and replay takes binary samples")
    if part is not None:
        recording = Recording(file, part, [(0, size)])
    elif not _looks_like_floats(recording := Recording(file, np.dtype("<f4"), [(0, size)])):
        raise BadInput(
            "it has no SigMF metadata, and does not look like complex64; if it is a raw capture, "
            "give its type with --replay-format, such as ci16, ci8 or cu8"
        )
    kind = f"c{recording.part.kind}{8 * recording.part.itemsize}"
    recording.assumptions.append(f"its samples were read as {kind} (--replay-format)")
    return recording


def _looks_like_floats(recording: Recording) -> bool:
    """Other types, read as float32, have exponents that are absurd or all over the range."""
    places = np.linspace(0, recording.sample_count, 64, endpoint=False, dtype=int)
    bits = np.concatenate([recording.read_samples(int(at), 256) for at in places]).view(np.uint32)
    exponents = (bits[bits << 1 != 0] >> 23 & 255).astype(int) - 127
    return np.count_nonzero(abs(exponents + 10) > 40) <= 0.1 * len(exponents)


def _open_npy(path: Path, file: IO[bytes]) -> Recording:
    array = np.load(path, mmap_mode="r")
    if array.dtype.kind != "c" or array.size not in array.shape:
        raise BadInput(f"it must hold one row of complex samples, not {array.dtype} {array.shape}")
    return Recording(file, array.real.dtype, [(array.offset, array.nbytes)])
