"""Measures what a radio hears, so that its gain can be set."""

import math
import time

import numpy as np

from ...radio.base import RxRadio
from ...survey.measures import decibels
from ..messages import symbol
from ..runtime.base import Block

_WINDOW_SECONDS = 0.02
_FULL_SCALE = 0.99


class input_meter(Block):
    """Counts the radio's overflows and the values that clip, and gives the level."""

    def __init__(self, radio: RxRadio, buffer: int) -> None:
        self.pause = min(buffer / 3 / radio.actual["sample_rate"], _WINDOW_SECONDS)
        """Seconds between looks at a `buffer` of samples, lest every packet wake it."""
        self._source, self._port = radio.output
        self._restart_tag = radio.restart_tag and symbol(radio.restart_tag)
        self._window = _WINDOW_SECONDS * radio.actual["sample_rate"]
        self._energy, self._count = 0.0, 0
        self._power = self._highest = 0.0
        self._overflows = self._clipped = 0
        self._starting = True
        super().__init__(inputs=1)

    def stats(self) -> dict[str, float]:
        """Levels are the RMS over 20 ms, in dB of full scale: the latest, and the highest."""
        power = self._power or self._energy / (self._count or 1)
        return {
            "overflows": self._overflows,
            "clipped": self._clipped,
            "level_dbfs": float(decibels(power)),
            "highest_level_dbfs": float(decibels(self._highest or power)),
        }

    def finish(self) -> None:
        # As Block does for its own buffers: the source's would shrink at the next start.
        self._source.set_max_output_buffer(self._port, -1)

    def resume(self) -> None:
        self._starting = True

    def process(self, inputs: list[np.ndarray], outputs: list[np.ndarray]) -> None:
        samples = inputs[0][: math.ceil(self._window) - self._count]
        key = self._restart_tag
        if key is not None and (tags := len(self.get_tags_in_window(0, 0, len(samples), key))):
            self._overflows += tags - self._starting
            self._starting = False
        values = samples.view(np.float32)
        if max(values.max(), -values.min()) >= _FULL_SCALE:
            self._clipped += int(np.count_nonzero(np.abs(values) >= _FULL_SCALE))
        self._energy += float(values @ values)
        self._count += len(samples)
        if self._count >= self._window:
            self._power, self._energy, self._count = self._energy / self._count, 0.0, 0
            self._highest = max(self._highest, self._power)
        self.consume(0, len(samples))
        if len(samples) == len(inputs[0]):
            time.sleep(self.pause)
