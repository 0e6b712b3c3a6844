"""SigMF recordings, written whole or not at all, and read from any tool."""

import json
import sys
from collections.abc import Sequence
from contextlib import ExitStack, suppress
from pathlib import Path, PurePosixPath
from typing import IO, Any, TypeVar

import numpy as np
from sigmf import SigMFFile, sigmffile

from .. import __version__
from ..errors import BadInput, LinkFailure
from ..files.atomic import AtomicFile
from ..files.text import decode, read_text
from ..limits import MAX_ANTENNAS, real_number, whole_number
from ..phy.config import LinkConfig
from . import archives
from .captures import open_capture
from .recording import Recording, Tuning
from .sample_types import DATATYPES, given_type, part_type

Fields = dict[str, Any]
AnyPath = TypeVar("AnyPath", Path, PurePosixPath)

EXTENSION = {"name": "stbd", "version": "1.1.0", "optional": True}
_MAX_METADATA_BYTES = 16 << 20
_META, _DATA = ".sigmf-meta", ".sigmf-data"


class RecordingWriter:
    """Writes NAME.sigmf-data and NAME.sigmf-meta, which appear when its `with` block ends well."""

    def __init__(self, path: str | Path, config: LinkConfig, channels: int) -> None:
        self.channels = channels
        self.samples = 0
        self._config = config
        try:
            names = sigmffile.get_sigmf_filenames(path)
            self._data = AtomicFile(names["data_fn"])
        except (OSError, ValueError) as error:
            reason = getattr(error, "strerror", error)
            raise BadInput(f"cannot record to {path}: {reason}") from None
        self.path = names["meta_fn"]

    def write(self, rows: Sequence[np.ndarray]) -> None:
        """Append one row of samples for each channel."""
        try:
            self._data.file.write(np.stack(rows, axis=1).astype("<c8", copy=False).data)
        except OSError as error:
            raise self._failure(error) from None
        self.samples += len(rows[0])

    def __enter__(self) -> "RecordingWriter":
        return self

    def __exit__(self, failure: type | None, *_: object) -> None:
        if failure or not self.samples:
            self._data.discard()
            return
        try:
            with ExitStack() as cleanup:
                cleanup.callback((meta := AtomicFile(self.path)).discard)
                meta.file.write(self._metadata().dumps().encode() + b"\n")
                # A full disk must show itself while an older recording is still whole.
                meta.file.flush()
                self._data.commit()
                meta.publish()
        except OSError as error:
            raise self._failure(error) from None
        finally:
            self._data.discard()

    def _failure(self, error: OSError) -> LinkFailure:
        return LinkFailure(f"cannot record to {self._data.path}: {error.strerror}")

    def _metadata(self) -> SigMFFile:
        metadata = SigMFFile(
            global_info={
                "core:datatype": "cf32_le",
                "core:num_channels": self.channels,
                "core:sample_rate": self._config.sample_rate,
                "core:recorder": f"gr-stbd {__version__}",
                "core:extensions": [EXTENSION],
                "stbd:link": self._config.settings,
            }
        )
        metadata.add_capture(0, {"core:frequency": self._config.carrier})
        return metadata


def open_recording(
    path: str | Path, *, datatype: str | None = None, channel: int | None = None
) -> Recording:
    """One channel of a SigMF recording or of a capture, or BadInput saying why there is none.

    `datatype` serves where the file does not give its own.
    """
    path, part = Path(path), given_type(datatype)
    try:
        with ExitStack() as files:
            recording = _open(path, part, files).with_true_type(part)
            if channel is None and recording.channels > 1:
                raise BadInput(
                    f"it has {recording.channels} channels, and a user hears one; "
                    "--replay-channel chooses it"
                )
            last = recording.channels - 1
            recording.channel = whole_number("--replay-channel", channel or 0, 0, last)
            if not recording.sample_count:
                raise BadInput("it holds no samples")
            recording.keep_open(files)
    except archives.READ_ERRORS as error:
        raise BadInput(
            f"cannot replay {path}: {getattr(error, 'strerror', None) or error}"
        ) from None
    return recording


def _open(path: Path, part: np.dtype | None, files: ExitStack) -> Recording:
    if path.name.lower().endswith(archives.SUFFIXES) and path.is_file():
        return _open_archive(path, files)
    stem = path.with_suffix("") if path.suffix.lower() in (_META, _DATA) else path
    if path.suffix.lower() == _META:
        return _open_pair(path, files)
    for meta in Path(f"{stem}{_META}"), Path(f"{stem}{_META.upper()}"):
        if meta.is_file():
            return _open_pair(meta, files)
    if path.is_dir():
        found = [each for each in path.glob(f"*{_META}") if not each.name.startswith("._")]
        return _open_pair(_only(found, "name one"), files)
    if not path.is_file():
        raise BadInput("it is not a regular file" if path.exists() else "there is no such file")
    # A capture keeps its own name when metadata that points to it is added.
    if (meta := path.with_suffix(_META)).is_file() and path.name in _metadata_text(meta):
        return _open_pair(meta, files)
    return open_capture(path, part, files)


def _open_pair(meta: Path, files: ExitStack) -> Recording:
    fields, captures = _parse_metadata(_metadata_text(meta))
    dataset = fields.get("core:dataset")
    data = meta.parent / str(dataset) if dataset else _data_beside(meta)
    if not data.is_file():
        raise BadInput(f"its samples should be in {data}, and there is no such file")
    return _described(files.enter_context(data.open("rb")), data.stat().st_size, fields, captures)


def _open_archive(path: Path, files: ExitStack) -> Recording:
    members = archives.members_of(path, files)
    found = [name for name in members if name.suffix.lower() == _META]
    meta = _only(found, "unpack it and name one")
    if members[meta].size > _MAX_METADATA_BYTES:
        raise BadInput(f"its metadata is larger than the limit of {_MAX_METADATA_BYTES:,} bytes")
    with members[meta].open() as file:
        fields, captures = _parse_metadata(decode(file.read()))
    names = [meta.parent / str(fields.get("core:dataset")), _data_beside(meta)]
    if not (data := next((members[name] for name in names if name in members), None)):
        raise BadInput(f"its samples should be in {names[1]}, which the archive lacks")
    return _described(files.enter_context(data.open()), data.size, fields, captures)


def _only(metas: list[AnyPath], cure: str) -> AnyPath:
    if not metas:
        raise BadInput(f"it holds no {_META} file")
    if len(metas) > 1:
        names = ", ".join(sorted(meta.stem for meta in metas))
        raise BadInput(f"it holds {len(metas)} recordings ({names:.100}); {cure}")
    return metas[0]


def _data_beside(meta: AnyPath) -> AnyPath:
    return meta.with_suffix(_DATA.upper() if meta.suffix.isupper() else _DATA)


def _metadata_text(path: Path) -> str:
    return read_text(path, _MAX_METADATA_BYTES)


def _parse_metadata(text: str) -> tuple[Fields, list[Fields]]:
    """The global fields, and the captures."""
    try:
        metadata = json.loads(text)
    except (json.JSONDecodeError, RecursionError) as error:
        raise BadInput(f"its metadata is not valid JSON: {error}") from None
    if not isinstance(metadata, dict) or not isinstance(metadata.get("global"), dict):
        raise BadInput("its metadata has no 'global' object, so it is not SigMF")
    captures = metadata.get("captures") or []
    # MATLAB's jsonencode writes a list of one as its item.
    captures = captures if isinstance(captures, list) else [captures]
    return metadata["global"], [each for each in captures if isinstance(each, dict)]


def _described(file: IO[bytes], size: int, fields: Fields, captures: list[Fields]) -> Recording:
    """Only what locates the samples is read, so that no other field can fail."""
    datatype = fields.get("core:datatype")
    if (part := part_type(datatype)) is None:
        raise BadInput(f"its core:datatype is {datatype!r:.40}; replay takes {DATATYPES}")
    channels = whole_number(
        "core:num_channels", _count(fields, "core:num_channels", 1), 1, MAX_ANTENNAS
    )
    end = size - _count(fields, "core:trailing_bytes", 0)
    # The file's first sample has the number `offset`, though some writers still count from 0.
    offset = _count(fields, "core:offset", 0)
    if any(_count(each, "core:sample_start", offset) < offset for each in captures):
        offset = 0
    spans = _spans(captures, 2 * part.itemsize * channels, end, offset)
    return Recording(file, part, spans, channels, _tunings(fields, captures, offset))


def _tunings(fields: Fields, captures: list[Fields], offset: int) -> list[Tuning]:
    """What a capture leaves out stays as it was. Either field is taken from either place."""

    def start(capture: Fields) -> int:
        return _count(capture, "core:sample_start", offset) - offset

    tunings, rate, frequency = [], 0.0, None
    for each in fields, *sorted(captures, key=start):
        if (stated := each.get("core:sample_rate")) is not None:
            rate = real_number("core:sample_rate", stated, 1, 1e12)
        with suppress(KeyError, TypeError, ValueError, OverflowError):
            frequency = float(each["core:frequency"])
        tunings.append(Tuning(start(each), rate, frequency))
    first, *later = tunings[bool(captures) :]
    return [first._replace(first=0), *later]


def _spans(captures: list[Fields], stride: int, end: int, first: int) -> list[tuple[int, int]]:
    """The runs from the sample `first` up to the byte `end`. Each capture may have a header."""
    spans = []
    start = _count(captures[0], "core:header_bytes", 0) if captures else 0
    for capture in captures[1:]:
        if header := _count(capture, "core:header_bytes", 0):
            if (count := _count(capture, "core:sample_start", -1) - first) < 0:
                raise BadInput("its captures have headers between them, but no rising sample_start")
            spans.append((start, count * stride))
            start, first = start + count * stride + header, first + count
    return [(at, min(size, end - at)) for at, size in [*spans, (start, end)] if at < end]


def _count(fields: Fields, name: str, default: int) -> int:
    value = fields.get(name)
    if isinstance(value, float) and value.is_integer():
        value = int(value)
    return default if value is None else whole_number(name, value, 0, sys.maxsize)
