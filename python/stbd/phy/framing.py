"""From a frame's symbols to its samples. lib/link/frame_builder.h has the stages."""

import numpy as np

from .. import _native
from ..limits import real_number
from .config import LinkConfig
from .header import Header
from .preamble import preamble
from .pulse import shaping_filter
from .sounding import Sounding

# Frames vary in length. A buffer that grew to fit each longer one would fragment the heap.
_GROWTH = 2


class FrameBuilder(_native.FrameBuilder):
    """With no `backoff_db` a symbol period holds unit energy, summed over the antennas.

    With one, each antenna's nominal RMS lies that far below full scale, where I and Q are clipped.
    One factor serves all antennas, since the nulls depend on their ratios.
    """

    def __init__(self, config: LinkConfig, backoff_db: float | None = None) -> None:
        layout, gain = config.layout, 1.0
        if backoff_db is not None:
            level = 10 ** (-real_number("backoff_db", backoff_db, 0, 100) / 20)
            gain = level * (config.antennas * config.sps) ** 0.5
        opening = np.hstack([preamble(layout), layout.extend(Sounding(layout).symbols())])
        super().__init__(config, opening, gain * shaping_filter(config.sps), backoff_db is not None)
        self._config, self._room = config, np.empty(0, np.complex64)

    def room_for(self, header: Header) -> np.ndarray:
        """Complex64 (M, n), for all of the frame's samples. The next call gives the same memory."""
        config = self._config
        size = config.antennas * config.sps * header.frame_len(config)
        if size > len(self._room):
            self._room = np.empty(_GROWTH * size, np.complex64)
        return self._room[:size].reshape(config.antennas, -1)
