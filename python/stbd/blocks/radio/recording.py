"""The blocks that write and replay SigMF recordings."""

from pathlib import Path

import numpy as np

from ...phy.config import LinkConfig
from ..base import WORK_DONE, Block
from .sigmf_files import RecordingWriter, open_recording


class recorder(Block):
    """Passes its inputs to `writer`, one for each of its channels."""

    def __init__(self, writer: RecordingWriter) -> None:
        self._writer = writer
        super().__init__(inputs=writer.channels)

    def process(self, inputs: list[np.ndarray], outputs: list[np.ndarray]) -> None:
        self._writer.write(inputs)
        self.consume_each(len(inputs[0]))


class replay(Block):
    """Gives the one channel of a recording, and then ends."""

    def __init__(self, config: LinkConfig, path: str | Path) -> None:
        self._recording = open_recording(path, config.sample_rate)
        super().__init__(outputs=1)
        self.buffer_at_least(1 << 17)

    def process(self, inputs: list[np.ndarray], outputs: list[np.ndarray]) -> int:
        first = self.nitems_written(0)
        count = min(len(outputs[0]), self._recording.sample_count - first)
        if count <= 0:
            return WORK_DONE
        outputs[0][:count] = self._recording.read_samples(first, count)
        return count
