"""The blocks that write and replay recordings, and read samples from a pipe."""

import fcntl
import os
import select
from collections.abc import Iterator
from contextlib import suppress
from io import BytesIO
from pathlib import Path

import numpy as np

from ... import dsp
from ...errors import BadInput
from ...io.archives import READ_ERRORS
from ...io.captures import Recording, part_type
from ...io.sigmf_files import RecordingWriter, open_recording
from ...limits import real_number
from ...phy.config import LinkConfig
from ...radio.base import bandwidth_of
from ...radio.resampler import RateConverter
from ..runtime.base import WORK_DONE, Block

_PIECE = 1 << 16
_RATE_TOLERANCE = 1e-4  # The receiver tracks what is left as a clock offset.
_LEAST_SPS = 1.2
_PIPE_BYTES = 1 << 20  # The most that Linux allows by default. Its own 64 kB last under 1 ms.
_PIPE_WAIT = 0.5  # seconds. GNU Radio leaves a source that gave nothing alone for 250 ms.


class recorder(Block):
    """Passes its inputs to `writer`, one for each of its channels."""

    def __init__(self, writer: RecordingWriter) -> None:
        self._writer = writer
        super().__init__(inputs=writer.channels)

    def process(self, inputs: list[np.ndarray], outputs: list[np.ndarray]) -> None:
        self._writer.write(inputs)
        self.consume_each(len(inputs[0]))


class replay(Block):
    """Gives one channel of a recording, at the link's rate and carrier, and then ends.

    `rate` overrides the recording's own. `datatype` is for a raw capture, and `channel` for a
    recording that has several. `assumptions` lists what was guessed, should no frame be found.
    """

    def __init__(
        self,
        config: LinkConfig,
        path: str | Path,
        *,
        datatype: str | None = None,
        rate: float | None = None,
        channel: int | None = None,
    ) -> None:
        stated = None if rate is None else real_number("--replay-rate", rate, 1, 1e12)
        recording = open_recording(path, stated or config.sample_rate, datatype, channel)
        self.assumptions = recording.assumptions
        rate = stated or recording.sample_rate or config.sample_rate
        try:
            converter = _converter(config, rate)
        except BadInput as error:
            raise BadInput(f"cannot replay {path}: {error}") from None
        self._pieces = _pieces(path, recording, _turn(config, recording.frequency, rate), converter)
        super().__init__(outputs=1)
        self.buffer_at_least(2 * _PIECE)

    def process(self, inputs: list[np.ndarray], outputs: list[np.ndarray]) -> int | None:
        if (piece := next(self._pieces, None)) is None:
            return WORK_DONE
        self.emit(0, piece)
        return None


class pipe_source(Block):
    """Gives raw samples from the file `descriptor` as they come, at the link's rate.

    `datatype` is cf32 by default, and `rate` the link's. It ends when the writer has gone.
    """

    def __init__(
        self,
        config: LinkConfig,
        descriptor: int,
        *,
        datatype: str = "cf32",
        rate: float | None = None,
    ) -> None:
        if (part := part_type(datatype)) is None:
            raise BadInput(f"--replay-format is such as cf32, ci16, ci8 or cu8, not {datatype!r}")
        if os.isatty(descriptor):
            raise BadInput("standard input is a terminal; pipe samples into it")
        self.assumptions = [f"its samples were read as {datatype} (--replay-format)"]
        if rate is None:
            rate = config.sample_rate
            self.assumptions.append(f"its rate was taken to be {rate:.10g} S/s (--replay-rate)")
        try:
            self._convert = _converter(config, real_number("--replay-rate", rate, 1, 1e12))
        except BadInput as error:
            raise BadInput(f"cannot read the pipe: {error}") from None
        with suppress(OSError, AttributeError):  # It may be a file, and only Linux can do this.
            fcntl.fcntl(descriptor, fcntl.F_SETPIPE_SZ, _PIPE_BYTES)
        self._descriptor, self._part, self._rest = descriptor, part, b""
        self._has_ended = False
        self.has_full_scale = part.kind != "f"
        """Whether ±1 is known to be the converter's limit."""
        super().__init__(outputs=1)
        self.buffer_at_least(2 * _PIECE)

    def process(self, inputs: list[np.ndarray], outputs: list[np.ndarray]) -> int | None:
        if self._has_ended:
            return WORK_DONE
        stride, samples = 2 * self._part.itemsize, np.zeros(0, np.complex64)
        while not len(samples) and select.select([self._descriptor], [], [], _PIPE_WAIT)[0]:
            if not (fresh := os.read(self._descriptor, _PIECE * stride)):
                self._has_ended = True
                samples = self._convert.flush() if self._convert else samples
                break
            data = self._rest + fresh
            samples = Recording(BytesIO(data), self._part, [(0, len(data))]).read_samples()
            self._rest = data[len(samples) * stride :]
            samples = self._convert(samples) if self._convert else samples
        self.emit(0, samples)
        return None


def _converter(config: LinkConfig, rate: float) -> RateConverter | None:
    if abs(rate / config.sample_rate - 1) <= _RATE_TOLERANCE:
        return None
    least = min(_LEAST_SPS * config.symbol_rate, config.sample_rate)
    if rate < least:
        raise BadInput(
            f"it has {rate:.10g} S/s, and {config.symbol_rate:.10g} symbols a second need at least "
            f"{least:.10g}"
        )
    return RateConverter(rate, config.sample_rate, _bandwidth(config))


def _bandwidth(config: LinkConfig) -> float:
    return min(bandwidth_of(config), config.sample_rate)


def _turn(config: LinkConfig, tuned: float | None, rate: float) -> float:
    """The radians a sample that centre the link, in a recording that was tuned beside it.

    A frequency that leaves the link outside the band is that of a converter, or a mere default.
    """
    reach = (rate - _bandwidth(config)) / 2
    if tuned is None or not config.carrier - reach <= tuned <= config.carrier + reach:
        return 0.0
    return 2 * np.pi * (tuned - config.carrier) / rate


def _pieces(
    path: str | Path, recording: Recording, turn: float, converter: RateConverter | None
) -> Iterator[np.ndarray]:
    for first in range(0, recording.sample_count, _PIECE):
        try:
            samples = recording.read_samples(first, _PIECE)
        except READ_ERRORS as error:
            raise BadInput(f"cannot replay {path} past sample {first}: {error}") from None
        if turn:
            samples = dsp.rotate(samples, turn * first % (2 * np.pi), turn)
        yield converter(samples) if converter else samples
    if converter:
        yield converter.flush()
