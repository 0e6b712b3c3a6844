"""Precode and combine streams of blocks, in SIMD kernels that release the GIL.

An object may be built in one thread and used in others, and in several at once. Given `out` and
contiguous complex64 input, a call copies and allocates no samples.

The forms that cost less than the dense one are tried, cheapest first, on probe blocks. On a badly
conditioned channel the filters cancel most of a large W, so the probe fails and Dense is used.
"""

from collections.abc import Mapping, Sequence
from typing import get_args

import numpy as np

from .. import _native, limits
from ..errors import BadInput
from .forms import (
    Banded,
    Factor,
    Form,
    Linear,
    Shaped,
    Solving,
    Successive,
    probe_symbols,
    shortcuts,
)
from .system import check_channel_size

Streams = np.ndarray | Sequence[np.ndarray]

# A fifth of the promised 1e-4, since a probe only samples the error.
_MAX_PROBE_ERROR = 2e-5
_FORMS: dict[frozenset[str], type[Form]] = {
    frozenset(form._fields): form for form in get_args(Form)
}
_FIELDS = {  # type and dimensions
    "gains": (np.float32, 1),
    "matrix": (np.complex64, 4),
    "period": (np.int64, 1),
    "taps": (np.complex128, 3),
    "weights": (np.complex64, 4),
    "responses": (np.complex64, 3),
    "windows": (np.int64, 1),
    "loading": (np.float64, 1),
    "lengths": (np.int64, 1),
    "order": (np.int64, 1),
    "modulo": (np.float32, 1),
    "filters": (np.complex128, 2),
    "targets": (np.complex128, 3),
}


def _run(kernel: _native.Kernel, inputs: Streams, outputs: Streams) -> None:
    try:
        kernel(inputs, outputs)
    except ValueError as error:
        raise BadInput(str(error)) from None
    except TypeError:
        raise BadInput("samples must be given as arrays") from None


def _blocks_in(streams: Streams, block_len: int) -> int:
    """Counts 0 in what is not a list of streams, which the kernel then refuses by name."""
    try:
        return len(streams[0]) // block_len
    except (TypeError, LookupError):
        return 0


class Precoder:
    """Maps K streams of symbols to M streams of samples, with a guard after each block."""

    def __init__(self, form: Form, factor: Factor | None = None, slack: float = 0.0) -> None:
        """`factor` saves time, if the form has one and it is already at hand.

        With a `slack`, it is made in single precision, and without that much of each row of H·Hᴴ.
        """
        self._form, self._slack = form, slack
        if isinstance(self._form, Banded | Shaped):
            self.kernel = self._form.kernel(factor, slack)
        else:
            self.kernel = self._form.kernel(*[factor] * isinstance(self._form, Solving))
        self.users, self.antennas, self.block_len, _, self.block_period = form.sizes

    @classmethod
    def fastest(cls, form: Form) -> "Precoder":
        """Use the cheapest form of this precoder whose accuracy survives single precision."""
        if isinstance(form, Successive):
            return cls(form)
        for shortcut in shortcuts(form):
            precoder = cls(shortcut)
            if precoder._error_against(form) < _MAX_PROBE_ERROR:
                return precoder
        return cls(form.dense())

    @property
    def form(self) -> str:
        """The kernel in use: dense, factored, inverse, banded, shaped or successive."""
        return type(self._form).__name__.lower()

    def __call__(self, symbols: Streams, out: Streams | None = None) -> np.ndarray:
        """Map complex64 (K, n·B) to (M, n·Br). Either may be a list of rows. Returns `out`."""
        if out is None:
            blocks = _blocks_in(symbols, self.block_len)
            out = np.empty((self.antennas, blocks * self.block_period), np.complex64)
        _run(self.kernel, symbols, out)
        return out  # type: ignore[return-value]

    def dense(self) -> np.ndarray:
        """The matrix, (M·Bt, K·B), antenna-major, with the powers and without the guard.

        For the successive form it is the linear part, which takes the folded symbols.
        """
        gains, matrix, _ = self._form.dense()
        return (matrix * gains[:, None]).reshape(-1, self.users * self.block_len)

    def to_arrays(self) -> dict[str, np.ndarray]:
        """Everything that `from_arrays` needs to rebuild this precoder exactly."""
        fields = self._form._asdict().items()
        arrays = {name: np.asarray(array, _FIELDS[name][0]) for name, array in fields}
        return arrays | ({"slack": np.array([self._slack])} if self._slack else {})

    @classmethod
    def from_arrays(cls, arrays: Mapping[str, np.ndarray]) -> "Precoder":
        """Rebuild a precoder, and raise BadInput if the arrays do not describe one."""
        arrays = dict(arrays) if isinstance(arrays, Mapping) else {}
        try:
            slack = _checked_array("slack", arrays.pop("slack", [0.0]), np.float64, 1).item()
            return cls(_checked_form(arrays), slack=slack)
        except ValueError as error:
            raise BadInput(f"malformed precoder: {error}") from None

    def __reduce__(self) -> tuple:
        return Precoder, (self._form, None, self._slack)

    def _error_against(self, form: Linear) -> float:
        symbols = probe_symbols(self.users, self.block_len)
        exact = form.apply(symbols).transpose(0, 2, 1)
        sent = self(symbols.transpose(0, 2, 1).reshape(self.users, -1))
        error = sent.reshape(self.antennas, -1, self.block_period)[..., : exact.shape[2]] - exact
        return float(np.linalg.norm(error) / np.linalg.norm(exact))


def _checked_array(name: str, value: object, dtype: type, dimensions: int) -> np.ndarray:
    array = np.asarray(value)
    if array.ndim != dimensions or not np.can_cast(array.dtype, dtype, "same_kind"):
        raise BadInput(
            f"{name} must be {dimensions}-dimensional {np.dtype(dtype).name}, "
            f"not {array.dtype.name} of shape {array.shape}"
        )
    with np.errstate(over="ignore"):
        array = array.astype(dtype, order="C", copy=False)
    if not np.isfinite(array.view(array.real.dtype)).all():
        raise BadInput(f"{name} must be finite")
    return array


def _checked_form(arrays: Mapping[str, np.ndarray]) -> Form:
    if "responses" in arrays:  # Its loading is optional.
        arrays = {"loading": np.zeros(np.shape(arrays.get("gains", ()))), **arrays}
    kind = _FORMS.get(frozenset(arrays))
    if kind is None:
        raise BadInput("it must hold the arrays that Precoder.to_arrays gives")
    form = kind(*(_checked_array(name, arrays[name], *_FIELDS[name]) for name in kind._fields))
    users, antennas, block_len, sent_len, period = form.sizes
    check_channel_size(users, antennas, period - sent_len + 1)
    limits.whole_number("the block length", block_len, 1, limits.MAX_BLOCK_LEN)
    limits.whole_number("the redundancy", sent_len - block_len + 1, 1, limits.MAX_REDUNDANCY)
    limits.whole_number("K·Br", users * period, 1, limits.MAX_HEARD_SAMPLES)
    if isinstance(form, Solving) and (form.loading < 0).any():
        raise BadInput("loading must not be negative")
    if isinstance(form, Successive):
        if sorted(form.order.tolist()) != list(range(users)):
            raise BadInput("order must name each user once")
        if (form.modulo <= 0).any():
            raise BadInput("modulo must be positive")
    if isinstance(form, Shaped | Successive) and not _sizes_agree(form):
        raise BadInput("its sizes do not fit together")
    return form


def _sizes_agree(form: Shaped | Successive) -> bool:
    users, _, block_len, _, period = form.sizes
    if any(len(each) != users for each in (form.gains, form.windows, form.loading)):
        return False
    if isinstance(form, Successive):
        return True
    span, filter_len = form.targets.shape[1], form.filters.shape[1]
    return (
        form.targets.shape == (users, span, block_len)
        and form.filters.shape == (users, filter_len)
        and filter_len in range(1, limits.MAX_FILTER_LEN + 1, 2)
        and 0 <= form.windows.min() <= form.windows.max() <= period - (span or block_len)
    )


class Combiner:
    """Maps each block of Br received samples to B symbols, through `matrix` (B, Br)."""

    def __init__(self, matrix: np.ndarray) -> None:
        self.matrix = _checked_array("a combiner", matrix, np.complex64, 2)
        self.block_len, self.block_period = self.matrix.shape
        limits.whole_number("a combiner's rows", self.block_len, 1, limits.MAX_BLOCK_LEN)
        limits.whole_number(
            "a combiner's columns", self.block_period, self.block_len, limits.MAX_HEARD_SAMPLES
        )
        self.kernel = _native.dense_kernel(self.matrix[None, :, None], [1], self.block_len)

    def __call__(self, received: np.ndarray, out: np.ndarray | None = None) -> np.ndarray:
        """Map complex64 (n·Br,) to (n·B,). Returns `out`."""
        if out is None:
            blocks = _blocks_in((received,), self.block_period)
            out = np.empty(blocks * self.block_len, np.complex64)
        _run(self.kernel, (received,), (out,))
        return out

    def __reduce__(self) -> tuple:
        return Combiner, (self.matrix,)
