"""Complex samples in a file of any container, read a piece at a time."""

import re
import weakref
from bisect import bisect_right
from contextlib import ExitStack
from dataclasses import dataclass, field
from functools import cached_property
from itertools import accumulate
from typing import IO

import numpy as np

_DATATYPE = re.compile(r"c(f64|f32|[iu](?:32|16|8))(_le|_be)?")
# As UHD, SoapySDR, GNU Radio and inspectrum name them.
_ALIASES = {"cfile": "cf32", "complex": "cf32", "complex64": "cf32", "complex128": "cf64"}
_ALIASES |= {"fc32": "cf32", "fc64": "cf64"}
_ALIASES |= {f"{kind}{bits}": f"ci{bits}" for kind in ("sc", "cs") for bits in (8, 16, 32)}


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
        return self._firsts[-1]

    @cached_property
    def _firsts(self) -> list[int]:
        """The number of each run's first sample, and then of the end."""
        return list(accumulate((size // self._stride for _, size in self.spans), initial=0))

    @property
    def _stride(self) -> int:
        return 2 * self.part.itemsize * self.channels

    def keep_open(self, files: ExitStack) -> None:
        """Take over `files`, and close them when this is dropped."""
        weakref.finalize(self, files.pop_all().close)

    def read_samples(self, first: int = 0, count: int | None = None) -> np.ndarray:
        """complex64, with an integer type's full scale at 1. There are fewer at the end."""
        stride, firsts, pieces = self._stride, self._firsts, []
        stop = firsts[-1] if count is None else min(first + count, firsts[-1])
        while first < stop:
            run = bisect_right(firsts, first) - 1
            taken = min(stop, firsts[run + 1]) - first
            self.file.seek(self.spans[run][0] + (first - firsts[run]) * stride)
            pieces.append(self.file.read(taken * stride))
            first += taken
        content = b"".join(pieces)
        parts = np.frombuffer(content, self.part, len(content) // stride * 2 * self.channels)
        with np.errstate(over="ignore", invalid="ignore"):
            values = parts.reshape(-1, self.channels, 2)[:, self.channel].astype(np.float32)
        if self.part.kind != "f":
            values = values / 2.0 ** (8 * self.part.itemsize - 1) - (self.part.kind == "u")
        return values.astype(np.float32, copy=False).view(np.complex64).ravel()
