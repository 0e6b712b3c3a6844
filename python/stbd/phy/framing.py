"""From a precoded payload to the samples of a whole frame."""

from collections.abc import Sequence

import numpy as np

from ..limits import real_number
from .broadcast import Broadcast
from .config import LinkConfig
from .header import HEADER_FORMAT, Header
from .preamble import preamble
from .pulse import shaping_filter
from .sounding import Sounding


class FrameBuilder:
    """Adds the head and the silence, and shapes the pulses.

    With no `backoff_db` a symbol period holds unit energy, summed over the antennas. With one,
    each antenna's nominal RMS lies that far below full scale, where I and Q are clipped. One
    factor serves all antennas, since the nulls depend on their ratios.
    """

    def __init__(self, config: LinkConfig, backoff_db: float | None = None) -> None:
        self._config, self._layout = config, config.layout
        self._broadcast = Broadcast(self._layout)
        sounding = self._layout.extend(Sounding(self._layout).symbols())
        self._opening = np.hstack([preamble(self._layout), sounding]).astype(np.complex64)
        self._clips = backoff_db is not None
        self._gain = 1.0
        if backoff_db is not None:
            level = 10 ** (-real_number("backoff_db", backoff_db, 0, 100) / 20)
            self._gain = level * (config.antennas * config.sps) ** 0.5
        self._shape = shaping_filter(config.sps, self._gain) if config.sps > 1 else None
        self.clipped = 0
        """Values of I or Q that passed full scale."""

    def build(
        self, header: Header, announcement: bytes, payload: Sequence[np.ndarray]
    ) -> np.ndarray:
        """Map M rows of precoded blocks to the frame's samples, complex64 (M, n)."""
        config, layout, broadcast = self._config, self._layout, self._broadcast
        grids = [broadcast.grid(header.pack(config), HEADER_FORMAT)]
        if announcement:
            grids += [broadcast.grid(announcement, header.announcement_format(config, broadcast))]
        ofdm = broadcast.modulate(np.concatenate(grids))

        length = header.frame_len(config)
        memory = self._shape.memory if self._shape else 0
        padded = np.zeros((config.antennas, memory + length), np.complex64)
        symbols = padded[:, memory:]
        symbols[:, : layout.header_start] = self._opening
        symbols[:, layout.header_start :][:, : ofdm.shape[1]] = ofdm
        start = layout.payload_start(header.announcement_symbols)
        for row, blocks in zip(symbols, payload, strict=True):
            row[start : -layout.silence] = blocks

        samples = np.empty((config.antennas, config.sps * length), np.complex64)
        for row, out in zip(padded, samples, strict=True):
            if self._shape:
                self._shape(row, out)
            else:
                np.multiply(row, self._gain, out=out)
        if self._clips:
            self._clip(samples.view(np.float32))
        return samples

    def _clip(self, values: np.ndarray) -> None:
        if values.max() > 1 or values.min() < -1:
            self.clipped += int(np.count_nonzero(np.abs(values) > 1))
            np.clip(values, -1, 1, out=values)
