"""Complex samples in a file, and the captures that have no SigMF metadata: raw, WAV and NumPy."""

import re
import struct
import weakref
from contextlib import ExitStack
from dataclasses import dataclass, field
from pathlib import Path
from typing import IO

import numpy as np

from ..errors import BadInput

_DATATYPE = re.compile(r"c(f64|f32|[iu](?:32|16|8))(_le|_be)?")
# As UHD, SoapySDR, GNU Radio and inspectrum name them.
_ALIASES = {"cfile": "cf32", "complex": "cf32", "complex64": "cf32", "complex128": "cf64"}
_ALIASES |= {"fc32": "cf32", "fc64": "cf64"}
_ALIASES |= {f"{kind}{bits}": f"ci{bits}" for kind in ("sc", "cs") for bits in (8, 16, 32)}
_WAV_PARTS = {(1, 8): "u1", (1, 16): "<i2", (1, 32): "<i4", (3, 32): "<f4", (3, 64): "<f8"}
_WAV_EXTENSIBLE = 0xFFFE
_MAX_WAV_CHUNKS = 64


def part_type(datatype: object) -> np.dtype | None:
    """The type of I and of Q, for a name such as ci16_le. Little-endian unless it says."""
    name = str(datatype).strip().lower()
    if not (match := _DATATYPE.fullmatch(_ALIASES.get(name, name))):
        return None
    return np.dtype(f"{'>' if match[2] == '_be' else '<'}{match[1][0]}{int(match[1][1:]) // 8}")


@dataclass(eq=False)
class Recording:
    """Interleaved I and Q in `file`, which is read a piece at a time."""

    file: IO[bytes]
    part: np.dtype
    spans: list[tuple[int, int]]
    """The first byte and the length of each run of samples."""
    channels: int = 1
    sample_rate: float | None = None
    frequency: float | None = None
    channel: int = 0
    """The one that is read."""
    assumptions: list[str] = field(default_factory=list)
    """What the file does not say, and was guessed."""

    @property
    def sample_count(self) -> int:
        """A run that was cut is good up to its last whole sample."""
        return sum(size // self._stride for _, size in self.spans)

    @property
    def _stride(self) -> int:
        return 2 * self.part.itemsize * self.channels

    def keep_open(self, files: ExitStack) -> None:
        """Take over `files`, and close them when this is dropped."""
        weakref.finalize(self, files.pop_all().close)

    def read_samples(self, first: int = 0, count: int | None = None) -> np.ndarray:
        """complex64, with an integer type's full scale at 1. There are fewer at the end."""
        stride, content = self._stride, b""
        wanted = self.sample_count if count is None else count
        for start, size in self.spans:
            held = size // stride
            if (taken := min(held - first, wanted - len(content) // stride)) > 0:
                self.file.seek(start + first * stride)
                content += self.file.read(taken * stride)
            first = max(first - held, 0)
        parts = np.frombuffer(content, self.part, len(content) // stride * 2 * self.channels)
        with np.errstate(over="ignore", invalid="ignore"):
            values = parts.reshape(-1, self.channels, 2)[:, self.channel].astype(np.float32)
        if self.part.kind != "f":
            values = values / 2.0 ** (8 * self.part.itemsize - 1) - (self.part.kind == "u")
        return values.astype(np.float32, copy=False).view(np.complex64).ravel()


def open_capture(path: Path, part: np.dtype | None, files: ExitStack) -> Recording:
    """`part` is for raw samples. Without it their name must tell, or they must look like floats."""
    file, size = files.enter_context(path.open("rb")), path.stat().st_size
    magic = file.read(12)
    if magic[:4] in (b"RIFF", b"RF64") and magic[8:] == b"WAVE":
        return _open_wav(file, size)
    if magic.startswith(b"\x93NUMPY"):
        return _open_npy(path, file)
    if magic.startswith((b"MATLAB", b"\x89HDF")):
        raise BadInput("it is a MATLAB or HDF5 file; write its samples as raw float32 I and Q")
    if part is None:
        part = part_type(path.suffix[1:])
    if part is None and re.fullmatch(rb"[\s!-~]+", magic + file.read(256)):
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


def _open_wav(file: IO[bytes], size: int) -> Recording:
    """I and Q as two channels. SciPy's reader would refuse one that was cut, or read it whole."""
    form = b""
    for _ in range(_MAX_WAV_CHUNKS):
        name, length = struct.unpack("<4sI", file.read(8).ljust(8, b"\0"))
        start = file.tell()
        if name == b"data":
            break
        form = file.read(40) if name == b"fmt " else form
        file.seek(start + length + length % 2)
    if name != b"data" or len(form) < 16:
        raise BadInput("its WAV header is cut or damaged")
    coding, channels, rate, _, _, bits = struct.unpack_from("<HHIIHH", form)
    coding = int.from_bytes(form[24:26], "little") if coding == _WAV_EXTENSIBLE else coding
    if channels != 2 or (coding, bits) not in _WAV_PARTS:
        raise BadInput(
            "a WAV file must hold I and Q as two channels of floats or of 8, 16 or 32 bits, and "
            f"it has {channels} of {bits} bits, in format {coding}"
        )
    # A recorder that was killed, or that passed 4 GB, leaves the length unset.
    length = size - start if length in (0, 0xFFFFFFFF) else min(length, size - start)
    return Recording(file, np.dtype(_WAV_PARTS[coding, bits]), [(start, length)], 1, rate)


def _open_npy(path: Path, file: IO[bytes]) -> Recording:
    array = np.load(path, mmap_mode="r")
    if array.dtype.kind != "c" or array.size not in array.shape:
        raise BadInput(f"it must hold one row of complex samples, not {array.dtype} {array.shape}")
    return Recording(file, array.real.dtype, [(array.offset, array.nbytes)])
