"""Complex samples in a file of any container, read a piece at a time."""

import weakref
from bisect import bisect_right
from contextlib import ExitStack
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import accumulate
from typing import IO, NamedTuple

import numpy as np

from ..errors import BadInput
from .sample_types import ROW_BYTES, evident_type, type_name

_PLACES, _ROWS_AT_EACH = 128, 32  # that are looked at to tell the samples' type


class Tuning(NamedTuple):
    """How the radio was set from the sample `first` on."""

    first: int = 0
    rate: float = 0.0
    """S/s, or 0 if the file does not say."""
    frequency: float | None = None

    def or_else(self, rate: float, frequency: float | None) -> "Tuning":
        known = self.frequency is not None
        return Tuning(self.first, self.rate or rate, self.frequency if known else frequency)


@dataclass(eq=False)
class Recording:
    """Interleaved I and Q in `file`, which is read a piece at a time."""

    file: IO[bytes]
    part: np.dtype
    spans: list[tuple[int, int]]
    """The first byte and the length of each run of samples."""
    channels: int = 1
    tunings: list[Tuning] = field(default_factory=lambda: [Tuning()])
    """In order, from sample 0."""
    channel: int = 0
    """The one that is read."""
    is_raw: bool = False
    """Whether the file does not give its own type."""
    correction: str | None = None
    """For the user, if the samples are not of the type that was stated."""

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

    def some_rows(self) -> np.ndarray:
        """Bytes (n, ROW_BYTES) from all over the longest run."""
        start, size = max(self.spans, key=lambda span: span[1], default=(0, 0))
        rows, pieces = size // ROW_BYTES, []
        for row in range(0, rows, max(rows // _PLACES, _ROWS_AT_EACH)):
            self.file.seek(start + row * ROW_BYTES)
            pieces.append(self.file.read(min(_ROWS_AT_EACH, rows - row) * ROW_BYTES))
        return np.frombuffer(b"".join(pieces), np.uint8).reshape(-1, ROW_BYTES)

    def with_true_type(self, given: np.dtype | None) -> "Recording":
        """Its values overrule a wrong label. The user's type, `given`, must match one of them."""
        part = evident_type(self.some_rows(), self.part) if self.channels == 1 else self.part
        if given is not None and given not in (self.part, part):
            raise BadInput(f"it gives its own datatype, which is not {type_name(given)}")
        if part is None or part == self.part:
            return self
        text = f"the samples are read as {type_name(part)}, since their values are not those of "
        return replace(self, part=part, correction=text + type_name(self.part))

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
