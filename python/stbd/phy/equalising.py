"""From a payload's samples to its data symbols at unit gain, and how far to trust each."""

import numpy as np

from .._native import SPAN, Payload, PayloadReader
from .config import LinkConfig
from .pulses import Weighing, excess_noise, weigh

_PASSES = 2  # against phase noise


class Equaliser:
    def __init__(self, config: LinkConfig, user: int) -> None:
        self._layout, self._reader = config.layout, PayloadReader(config, user, _PASSES)
        self._data = np.empty(config.layout.data_len, np.complex64)

    def __call__(self, frame: Payload) -> tuple[np.ndarray, Weighing]:
        """The data symbols, which the next call overwrites, and their noise."""
        slots, sinr, spans, span_bits, runs = self._reader.equalise(frame, data := self._data)
        noise = excess_noise(np.array(spans), span_bits) if spans else None
        if runs:  # Where those on both sides are spoilt, as after lost samples, so is the data.
            segments = np.arange(0, len(data), SPAN) * self._layout.segments // len(data)
            between = np.minimum(runs[1:], runs[:-1])[segments]
            noise = between if noise is None else np.maximum(between, noise)
        if noise is None or not sinr > 0:
            return data, Weighing(slots, sinr, sinr)
        return data, weigh(noise, sinr, slots, len(data), frame.grant.bits_per_symbol)
