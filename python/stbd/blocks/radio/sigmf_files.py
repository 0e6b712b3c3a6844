"""SigMF recordings, written whole or not at all, and read from any tool."""

import json
import warnings
from collections.abc import Sequence
from dataclasses import asdict
from pathlib import Path

import numpy as np
from sigmf import SigMFFile, sigmffile

from ... import __version__
from ...atomic import AtomicFile, atomic_write
from ...errors import BadInput
from ...limits import real_number
from ...phy.config import LinkConfig
from ...text_files import read_text

EXTENSION = {"name": "stbd", "version": "1.0.0", "optional": True}
_MAX_METADATA_BYTES = 16 << 20
_RATE_TOLERANCE = 1e-4  # The receiver tracks what is left as a clock offset.
_DATATYPES = {
    *(f"c{kind}_{order}" for kind in ("f64", "f32", "i32", "i16") for order in ("le", "be")),
    *("ci8", "cu8"),
}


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
        self._data.file.write(np.stack(rows, axis=1).astype("<c8", copy=False).data)
        self.samples += len(rows[0])

    def __enter__(self) -> "RecordingWriter":
        return self

    def __exit__(self, failure: type | None, *_: object) -> None:
        if failure or not self.samples:
            self._data.discard()
            return
        self.path.unlink(missing_ok=True)  # Older metadata must never describe the new samples.
        self._data.commit()
        with atomic_write(self.path) as file:
            file.write(self._metadata().dumps().encode() + b"\n")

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
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # A recording that was cut is good as far as it goes.
            recording = _open(Path(path))
    except BadInput:
        raise
    except Exception as error:  # The sigmf package takes the metadata's shape on trust.
        raise BadInput(f"{path} is not a SigMF recording: {error!r:.200}") from None
    if (channels := recording.get_global_field("core:num_channels", 1)) != 1:
        raise BadInput(f"{path} has {channels} channels, and a user hears one")
    rate = recording.get_global_field("core:sample_rate", sample_rate)
    if abs(real_number(f"the sample rate of {path}", rate) / sample_rate - 1) > _RATE_TOLERANCE:
        raise BadInput(
            f"{path} has {rate:.10g} S/s, but the link has {sample_rate:.10g}; resample it"
        )
    return recording


def _open(path: Path) -> SigMFFile:
    if path.suffix == ".sigmf":
        recording = sigmffile.fromarchive(path, skip_checksum=True)
        _check_datatype(path, recording.get_global_field("core:datatype"))
        return recording
    names = sigmffile.get_sigmf_filenames(path)
    metadata = json.loads(read_text(names["meta_fn"], _MAX_METADATA_BYTES))
    _check_datatype(path, metadata["global"].get("core:datatype"))
    data = sigmffile.get_dataset_filename_from_metadata(names["meta_fn"], metadata)
    if data is None or data.stat().st_size == 0:
        raise BadInput(f"{path} has no samples: {data or names['data_fn']} is missing or empty")
    metadata = {"captures": [], "annotations": [], **metadata}
    return SigMFFile(metadata, data, skip_checksum=True)


def _check_datatype(path: Path, datatype: object) -> None:
    if datatype not in _DATATYPES:
        raise BadInput(
            f"{path} holds {datatype!r:.40} samples; replay takes complex ones, "
            "such as cf32_le and ci16_le"
        )
