"""The blocks that write and replay recordings, and read samples from a pipe."""

import fcntl
import os
import select
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from io import BytesIO
from pathlib import Path

import numpy as np

from ...errors import BadInput
from ...io.archives import READ_ERRORS
from ...io.captures import open_stream
from ...io.recording import Recording, Tuning
from ...io.sample_types import given_type, part_type, type_name
from ...io.sigmf_files import RecordingWriter, open_recording
from ...phy.config import LinkConfig
from ...radio.retuning import Retuner
from ..runtime.base import WORK_DONE, Block

_PIECE = 1 << 16
_PIPE_BYTES = 1 << 20  # The most that Linux allows by default. Its own 64 kB last under 1 ms.
_PIPE_WAIT = 0.5  # seconds. GNU Radio leaves a source that gave nothing alone for 250 ms.
_PIPE_START = 1 << 16  # bytes from which a pipe's header, or else its samples' type, is read


class recorder(Block):
    """Passes its inputs to `writer`, one for each of its channels."""

    def __init__(self, writer: RecordingWriter) -> None:
        self._writer = writer
        super().__init__(inputs=writer.channels)

    def process(self, inputs: list[np.ndarray], outputs: list[np.ndarray]) -> None:
        self._writer.write(inputs)
        self.consume_each(len(inputs[0]))


class _SampleSource(Block):
    """Gives stored or piped samples at the link's rate and carrier."""

    def __init__(self, config: LinkConfig, rate: float | None, frequency: float | None) -> None:
        self._retuner = Retuner(config, rate, frequency)
        self.assumptions: list[str] = []
        """What may have been read wrongly, should no frame be found."""
        super().__init__(outputs=1)
        self.buffer_at_least(2 * _PIECE)

    def _adopt(self, recording: Recording) -> list[Tuning]:
        tunings, self.assumptions = self._retuner.plan(recording.tunings)
        if recording.is_raw:
            kind = type_name(recording.part)
            self.assumptions.insert(0, f"its samples were read as {kind} (--replay-format)")
        if recording.correction:
            self.warn(recording.correction, always=True)
        return tunings


class replay(_SampleSource):
    """Gives one channel of a recording, at the link's rate and carrier, and then ends.

    `rate` and `frequency` override the recording's own. `datatype` is for a raw capture, and
    `channel` for a recording that has several.
    """

    def __init__(
        self,
        config: LinkConfig,
        path: str | Path,
        *,
        datatype: str | None = None,
        rate: float | None = None,
        frequency: float | None = None,
        channel: int | None = None,
    ) -> None:
        super().__init__(config, rate, frequency)
        recording = open_recording(path, datatype=datatype, channel=channel)
        try:
            self._pieces = _pieces(path, recording, self._adopt(recording), self._retuner)
        except BadInput as error:
            raise BadInput(f"cannot replay {path}: {error}") from None

    def process(self, inputs: list[np.ndarray], outputs: list[np.ndarray]) -> int | None:
        # GNU Radio would let the source rest after an empty piece.
        if (piece := next(filter(len, self._pieces), None)) is None:
            return WORK_DONE
        self.emit(0, piece)
        return None


class pipe_source(_SampleSource):
    """Gives samples from the file `descriptor` as they come. It ends when the writer has gone.

    They are raw, or follow a WAV or NumPy header. `name` is a named pipe's, which tells what a
    file's would. The other arguments are those of `replay`.
    """

    def __init__(
        self,
        config: LinkConfig,
        descriptor: int,
        *,
        name: str = "",
        datatype: str | None = None,
        rate: float | None = None,
        frequency: float | None = None,
    ) -> None:
        super().__init__(config, rate, frequency)
        self._descriptor, self._path, self._part = descriptor, Path(name), given_type(datatype)
        if os.isatty(descriptor):
            raise BadInput(f"{name or 'standard input'} is a terminal; pipe samples into it")
        with suppress(OSError, AttributeError):  # It may be a file, and only Linux can do this.
            fcntl.fcntl(descriptor, fcntl.F_SETPIPE_SZ, _PIPE_BYTES)
        self._format: Recording | None = None
        self._unread = b""
        self.has_ended = False
        part = part_type(self._path.suffix[1:]) if self._part is None else self._part
        self.has_full_scale = part is not None and part.kind != "f"
        """Whether ±1 is known to be the converter's limit."""
        if rate is not None:
            with _reading_the_pipe():  # A wrong rate need not wait for the first samples.
                self._retuner.plan([Tuning()])

    def process(self, inputs: list[np.ndarray], outputs: list[np.ndarray]) -> int | None:
        if self.has_ended:
            return WORK_DONE
        samples, until = np.zeros(0, np.complex64), time.monotonic() + _PIPE_WAIT
        while not (len(samples) or self.has_ended) and time.monotonic() < until:
            if select.select([self._descriptor], [], [], _PIPE_WAIT)[0]:
                samples = self._read()
        self.emit(0, samples)
        if self.has_ended:
            self.emit(0, self._retuner.flush())
        return None

    def _read(self) -> np.ndarray:
        fresh = os.read(self._descriptor, _PIPE_BYTES // 2)
        data, self.has_ended = self._unread + fresh, not fresh
        if self._format is None:
            if fresh and len(data) < _PIPE_START:
                self._unread = data
                return np.zeros(0, np.complex64)
            with _reading_the_pipe():
                self._format = open_stream(data, self._path, self._part)
                self._adopt(self._format)
            data = data[self._format.spans[0][0] :]
        samples = replace(self._format, file=BytesIO(data), spans=[(0, len(data))]).read_samples()
        self._unread = data[len(samples) * 2 * self._format.part.itemsize :]
        return self._retuner(samples)


@contextmanager
def _reading_the_pipe() -> Iterator[None]:
    try:
        yield
    except READ_ERRORS as error:
        raise BadInput(f"cannot read the pipe: {error}") from None


def _pieces(
    path: str | Path, recording: Recording, tunings: list[Tuning], retuner: Retuner
) -> Iterator[np.ndarray]:
    stops = [min(tuning.first, recording.sample_count) for tuning in tunings[1:]]
    for tuning, stop in zip(tunings, [*stops, recording.sample_count], strict=True):
        yield retuner.tune(tuning)
        for first in range(tuning.first, stop, _PIECE):
            try:
                samples = recording.read_samples(first, min(_PIECE, stop - first))
            except READ_ERRORS as error:
                raise BadInput(f"cannot replay {path} past sample {first}: {error}") from None
            yield retuner(samples)
    yield retuner.flush()
