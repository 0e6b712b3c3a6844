"""From a precoded payload to the samples of a whole frame."""

from collections.abc import Sequence

import numpy as np

from .. import _native
from ..limits import real_number
from .config import LinkConfig
from .control_channel import ControlChannel
from .header import Header, header_format
from .preamble import preamble
from .pulse import shaping_filter
from .sounding import Sounding

# Frames vary in length. A buffer that grew to fit each longer one would fragment the heap.
_GROWTH = 2


class FrameBuilder:
    """Adds the head and the silence, and shapes the pulses. Fill `payload`, then call `build`.

    With no `backoff_db` a symbol period holds unit energy, summed over the antennas. With one,
    each antenna's nominal RMS lies that far below full scale, where I and Q are clipped. One
    factor serves all antennas, since the nulls depend on their ratios.
    """

    def __init__(self, config: LinkConfig, backoff_db: float | None = None) -> None:
        self._config, self._layout = config, config.layout
        self._control_channel = ControlChannel(self._layout)
        self._clips = backoff_db is not None
        gain = 1.0
        if backoff_db is not None:
            level = 10 ** (-real_number("backoff_db", backoff_db, 0, 100) / 20)
            gain = level * (config.antennas * config.sps) ** 0.5
        self._shape = shaping_filter(config.sps, gain)
        sounding = self._layout.extend(Sounding(self._layout).symbols())
        memory = np.zeros((config.antennas, self._shape.memory))
        # The filter's memory and a frame's symbols, of which the opening never changes.
        self._padded = np.hstack([memory, preamble(self._layout), sounding]).astype(np.complex64)
        self._built = np.empty(0, np.complex64)
        self.clipped = 0
        """Values of I or Q that passed full scale."""

    def payload(self, header: Header) -> np.ndarray:
        """Where the frame's precoded blocks go: complex64 (M, blocks·Br)."""
        start = self._layout.payload_start(header.control_symbols)
        return self._symbols(header)[:, start : header.payload_end(self._config)]

    def remove_images(self, header: Header, images: bytes) -> None:
        """Take each antenna's IQ image out of the payload ahead of time: complex64 (M,), if any.

        The head keeps them, so that users go on measuring them whole.
        """
        if images:
            _native.remove_images(np.frombuffer(images, np.complex64), self.payload(header))

    def build(self, header: Header, control: bytes, out: Sequence[np.ndarray]) -> None:
        """Write the frame's samples to the start of the M rows `out`."""
        config, layout, control_channel = self._config, self._layout, self._control_channel
        symbols = self._symbols(header)
        control_channel.modulate(
            header.pack(config), header_format(layout), symbols[:, layout.header_start :]
        )
        if control:
            form = control_channel.format(header.level, header.control_symbols)
            control_channel.modulate(control, form, symbols[:, layout.control_start :])
        start = layout.payload_start(header.control_symbols)
        symbols[:, start - layout.guard : start] = symbols[:, -layout.silence :] = 0
        if header.postamble:
            # The header comes last, where a user can find it from the next frame's preamble.
            repeated = symbols[:, layout.header_start : start - layout.guard]
            postamble = np.roll(repeated, -layout.header_len, axis=1)
            symbols[:, header.payload_end(config) : -layout.silence] = postamble

        memory, length = self._shape.memory, header.frame_len(config)
        rows = self._padded[:, header.skipped(layout) :][:, : memory + length]
        before, rows[:, :memory] = rows[:, :memory].copy(), 0
        self.clipped += self._shape.rows(rows, out, self._clips)
        rows[:, :memory] = before

    def built(self, header: Header, control: bytes) -> np.ndarray:
        """The frame's samples, complex64 (M, n), which the next call overwrites."""
        antennas = self._config.antennas
        size = antennas * self._config.sps * header.frame_len(self._config)
        if size > len(self._built):
            self._built = np.empty(_GROWTH * size, np.complex64)
        samples = self._built[:size].reshape(antennas, -1)
        self.build(header, control, list(samples))
        return samples

    def _symbols(self, header: Header) -> np.ndarray:
        end = self._shape.memory + header.skipped(self._layout) + header.frame_len(self._config)
        if end > (held := self._padded.shape[1]):
            grown = np.zeros((len(self._padded), _GROWTH * end), np.complex64)  # touches no page
            grown[:, :held], self._padded = self._padded, grown
        return self._padded[:, self._shape.memory : end]
