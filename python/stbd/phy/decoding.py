"""From a user's data symbols to packets, with hybrid ARQ."""

from collections import OrderedDict
from functools import partial
from typing import Any

import numpy as np

from .coding import Codecs, ldpc_codec
from .header import COUNTER_MODULUS, OFFSET_STEP, Grant
from .mcs import PACKET_BYTES
from .pulses import Weighing

_LONGEST_AGE = 255  # frames, as a grant counts them
_BUFFER_BITS = 1 << 23  # soft bits at a user, of a byte each: a hundred frames at the defaults
_BUFFERS = 1024


class PayloadDecoder:
    """Keeps the soft bits of failed codewords, and forgets the oldest once its memory is full."""

    trusted_share = 1.0
    """Of a frame's packets that must pass, for its decoded bytes to stand for those sent."""

    def __init__(self, user: int, data_len: int, thorough: bool) -> None:
        self._codecs = Codecs(f"user {user}", partial(ldpc_codec, thorough=thorough))
        self._data_len = data_len
        self._buffers: OrderedDict[tuple[int, int], Any] = OrderedDict()

    @property
    def soft_bits(self) -> int:
        return sum(buffer.soft_bits for buffer in self._buffers.values())

    def decode(
        self, frame: int, grant: Grant, folds: bool, symbols: np.ndarray, weighing: Weighing
    ) -> tuple[bytes, bytes]:
        """The frame's own packets, and those of earlier codewords that it completes."""
        bits, count = grant.mcs
        codec: Any = self._codecs(count * PACKET_BYTES, self._data_len, bits, grant.reserved, folds)
        self.encode = codec.encode
        named = [
            (((frame - age) % COUNTER_MODULUS, codeword), offset * OFFSET_STEP, count)
            for age, codewords, offset, count in grant.retransmissions
            for codeword in codewords
        ]
        repeats = [(self._buffers.get(name), *rest) for name, *rest in named]
        data, failures = codec.decode_harq(
            symbols, weighing.reliabilities, weighing.clean_sinr, repeats
        )
        recovered = b""
        for name, _, _ in named:
            if name in self._buffers and self._buffers[name].packets:
                recovered += self._buffers.pop(name).packets
        self._buffers.update(((frame, codeword), buffer) for codeword, buffer in failures)
        if self._buffers:
            self._trim(frame, self.soft_bits if failures or named else 0)
        return data, recovered

    def _trim(self, frame: int, soft_bits: int) -> None:
        for first, codeword in list(self._buffers):
            is_stale = (frame - first) % COUNTER_MODULUS >= _LONGEST_AGE
            if not (is_stale or soft_bits > _BUFFER_BITS or len(self._buffers) > _BUFFERS):
                break
            soft_bits -= self._buffers.pop((first, codeword)).soft_bits
