"""The paper's plain receiver."""

from numbers import Complex
from typing import NamedTuple

import numpy as np

from ... import limits
from ...errors import BadInput
from ...limits import whole_number
from ..runtime.base import Block
from ..runtime.design_switch import BlockStream


class _Drop(NamedTuple):
    block_len: int
    block_period: int
    window: int
    gain: complex

    @classmethod
    def like(cls, combiner: np.ndarray, window: int) -> "_Drop":
        """The drop that equals `combiner` (B, Br), or else comes out at about the same level."""
        block_len, block_period = combiner.shape
        phase = np.exp(1j * np.angle(np.trace(combiner, window)))
        gain = phase * np.linalg.norm(combiner) / np.sqrt(block_len)
        return cls(block_len, block_period, window, complex(gain))

    def __call__(self, received: np.ndarray) -> np.ndarray:
        kept = received.reshape(-1, self.block_period)[:, self.window :][:, : self.block_len]
        return (kept * np.complex64(self.gain)).ravel()


class sample_drop(Block):
    """Keeps `block_len` of every `block_period` samples, from `window` on, times `gain`.

    Message in: `design`, from the precoder. From the block at which the precoder changes, the
    sizes, window and gain are those of `user` in the new design.

    delay: samples by which the input lags the precoder's output. They are dropped.
    """

    def __init__(
        self,
        block_len: int,
        block_period: int,
        window: int,
        *,
        gain: complex = 1.0,
        user: int = 0,
        delay: int = 0,
    ) -> None:
        block_len = whole_number("block_len", block_len, 1, limits.MAX_BLOCK_LEN)
        period = whole_number("block_period", block_period, block_len, limits.MAX_HEARD_SAMPLES)
        window = whole_number("window", window, 0, period - block_len)
        user = whole_number("user", user, 0, limits.MAX_USERS - 1)
        if not isinstance(gain, Complex) or not np.isfinite(complex(gain)):
            raise BadInput(f"gain must be a finite number, not {gain!r}")
        first = _Drop(block_len, period, window, complex(gain))
        self._stream: BlockStream = BlockStream(first, _Drop.like, user, delay)
        super().__init__(1, 1, {"design": self._stream.on_design})

    def resume(self) -> None:
        self._stream.resume()

    def process(self, inputs: list[np.ndarray], outputs: list[np.ndarray]) -> None:
        self._stream.process(self, inputs[0])
