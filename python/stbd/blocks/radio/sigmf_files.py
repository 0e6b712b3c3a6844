"""SigMF recordings, written whole or not at all, and read from any tool."""

import json
import re
import sys
import warnings
from collections.abc import Sequence
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np
from sigmf import SigMFFile, sigmffile

from ... import __version__
from ...atomic import AtomicFile, atomic_write
from ...errors import BadInput, LinkFailure
from ...limits import real_number, whole_number
from ...phy.config import LinkConfig
from ...text_files import read_text

EXTENSION = {"name": "stbd", "version": "1.0.0", "optional": True}
_MAX_METADATA_BYTES = 16 << 20
_RATE_TOLERANCE = 1e-4  # The receiver tracks what is left as a clock offset.
_ARCHIVES = (".sigmf", ".sigmf.gz", ".sigmf.xz", ".sigmf.zip")
_DATATYPE = re.compile(r"(c(?:f64|f32|i32|i16|i8|u8))(_le|_be)?")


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
            with atomic_write(self.path) as file:
                file.write(self._metadata().dumps().encode() + b"\n")
                # A full disk must show itself while an older recording is still whole.
                file.flush()
                self._data.file.flush()
                self.path.unlink(missing_ok=True)  # Old metadata must not describe new samples.
                self._data.commit()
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
                "stbd:link": asdict(self._config),
            }
        )
        metadata.add_capture(0, {"core:frequency": self._config.carrier})
        return metadata


def open_recording(path: str | Path, sample_rate: float) -> SigMFFile:
    """One channel of complex samples at `sample_rate`, or BadInput saying why it is not."""
    path = Path(path)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # Of annotations and names, which replay does not use.
            opener = _open_archive if path.name.lower().endswith(_ARCHIVES) else _open_pair
            return opener(path, sample_rate)
    except BadInput as error:
        raise BadInput(f"cannot replay {path}: {error}") from None
    except Exception as error:  # The sigmf package takes a file's shape on trust.
        raise BadInput(f"cannot replay {path}: {error!s:.200}") from None


def _open_archive(path: Path, sample_rate: float) -> SigMFFile:
    recording = sigmffile.fromarchive(path, skip_checksum=True)
    _checked_datatype(recording.get_global_info(), sample_rate)
    return recording


def _open_pair(path: Path, sample_rate: float) -> SigMFFile:
    """Gives the sigmf package only what locates the samples, so that no other field can fail."""
    names = sigmffile.get_sigmf_filenames(path)
    fields, captures = _read_metadata(names["meta_fn"])
    datatype = _checked_datatype(fields, sample_rate)
    recording = SigMFFile(global_info={"core:datatype": datatype})
    dataset = fields.get("core:dataset")
    data = path.parent / str(dataset) if dataset else names["data_fn"]
    if not data.is_file():
        raise BadInput(f"its samples should be in {data}, and there is no such file")
    header, *others = [_count(each, "core:header_bytes", 0) for each in captures or [{}]]
    if any(others):
        raise BadInput("its samples have headers between them; save them without")
    size = data.stat().st_size - header - _count(fields, "core:trailing_bytes", 0)
    size -= size % recording.get_sample_size()  # One that was cut is good as far as it goes.
    if size <= 0:
        raise BadInput(f"{data} holds no samples")
    recording.set_data_file(data, skip_checksum=True, offset=header, size_bytes=size)
    return recording


def _read_metadata(path: Path) -> tuple[dict[str, Any], list[dict[str, Any]]]:
    """The global fields, and the captures."""
    try:
        metadata = json.loads(read_text(path, _MAX_METADATA_BYTES))
    except json.JSONDecodeError as error:
        raise BadInput(f"its metadata is not valid JSON: {error}") from None
    if not isinstance(metadata, dict) or not isinstance(metadata.get("global"), dict):
        raise BadInput("its metadata has no 'global' object, so it is not SigMF")
    captures = metadata.get("captures") or []
    # MATLAB's jsonencode writes a list of one as its item.
    captures = captures if isinstance(captures, list) else [captures]
    return metadata["global"], [each for each in captures if isinstance(each, dict)]


def _checked_datatype(fields: dict[str, Any], sample_rate: float) -> str:
    """The datatype, once the global fields are known to suit the link."""
    if (channels := _count(fields, "core:num_channels", 1)) != 1:
        raise BadInput(f"it has {channels} channels, and a user hears one")
    rate = fields.get("core:sample_rate")
    rate = sample_rate if rate is None else real_number("core:sample_rate", rate)
    if abs(rate / sample_rate - 1) > _RATE_TOLERANCE:
        raise BadInput(f"it has {rate:.10g} S/s, but the link has {sample_rate:.10g}; resample it")
    datatype = fields.get("core:datatype")
    if not (match := _DATATYPE.fullmatch(str(datatype).strip().lower())):
        raise BadInput(
            f"its core:datatype is {datatype!r:.40}; replay takes complex samples, "
            "such as cf32_le and ci16_le"
        )
    return match[1] if match[1].endswith("8") else match[1] + (match[2] or "_le")


def _count(fields: dict[str, Any], name: str, default: int) -> int:
    value = fields.get(name)
    if isinstance(value, float) and value.is_integer():
        value = int(value)
    return default if value is None else whole_number(name, value, 0, sys.maxsize)
