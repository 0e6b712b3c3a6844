""".npy and .npz files. An array's header is checked before its data is read."""

import io
import pickletools
import re
import warnings
import zipfile
from contextlib import suppress
from typing import IO

import numpy as np
from numpy.lib import format as npy

from ..errors import BadInput
from ..limits import MAX_CHANNEL_FILE_VARIABLES
from .axes import check_size
from .meanings import meaning_of
from .variables import Variables, gather

_ZIP_MAGIC = (b"PK\x03\x04", b"PK\x05\x06")
_ZIP_ENTRY = b"PK\x01\x02"
_LONGEST_HEADER = 10_000
_LONGEST_NOTE = 1 << 14
_JSON_KEY = re.compile(r'"(\w{1,40})":')


def recognises(content: bytes) -> bool:
    return content.startswith((npy.MAGIC_PREFIX, *_ZIP_MAGIC))


def read(content: bytes, moves: bool) -> Variables:
    zipped = content.startswith(_ZIP_MAGIC)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            if zipped:
                return _read_npz(content, moves)
            check_size(_checked_shape(file := io.BytesIO(content)), moves)
            return {"taps": npy.read_array(file, allow_pickle=False)}
    except (BadInput, MemoryError):
        raise
    except Exception as error:  # Damage makes zipfile, zlib and NumPy raise errors of every kind.
        kind = ".npz" if zipped else ".npy"
        causes = "cut or damaged, or of a kind that cannot be read"
        raise BadInput(f"the {kind} file is {causes} ({error!s:.80})") from None


def _read_header(file: IO[bytes]) -> tuple[tuple[int, ...], np.dtype]:
    """The shape and type of the array in `file`, which is left at its start."""
    start = io.BytesIO(file.read(_LONGEST_HEADER))
    file.seek(0)
    major, _ = npy.read_magic(start)
    shape, _, dtype = (npy.read_array_header_1_0 if major == 1 else npy.read_array_header_2_0)(
        start
    )
    return shape, dtype


def _checked_shape(file: IO[bytes]) -> tuple[int, ...]:
    shape, dtype = _read_header(file)
    if dtype.hasobject:
        raise BadInput("it holds pickled objects, which are never loaded; save a numeric array")
    if dtype.kind not in "iufc":
        raise BadInput(f"the taps must be numbers, not {dtype!s:.80}")
    return shape


def _read_npz(content: bytes, moves: bool) -> Variables:
    if content.count(_ZIP_ENTRY) > MAX_CHANNEL_FILE_VARIABLES:
        raise BadInput(f"it holds more than the limit of {MAX_CHANNEL_FILE_VARIABLES} arrays")
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        if "xl/workbook.xml" in archive.namelist() or "content.xml" in archive.namelist():
            raise BadInput("it is a spreadsheet; save it as CSV")
        shapes, unread = {}, []
        for member in archive.infolist():
            # zipfile inflates its other methods without bound, and NumPy does not write them.
            plain = member.compress_type in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED)
            name = member.filename.removesuffix(".npy")
            if not plain or name == member.filename:
                continue
            with archive.open(member.filename) as file:
                shape, dtype = _read_header(file)
                if dtype.kind in "iufc" or (dtype.kind in "mM" and meaning_of(name)):
                    shapes[name] = shape
                elif dtype.kind != "b":
                    keys = _keys_within(file.read(_LONGEST_NOTE), dtype)
                    unread += [f"{name}.{key}" for key in keys]
                    unread += [name] * (not dtype.hasobject or shape != ())  # None has that shape.

        def array(name: str) -> np.ndarray:
            with archive.open(name + ".npy") as file:
                return npy.read_array(file, allow_pickle=False)

        return gather(shapes, unread, array, matlab=False, moves=moves)


def _keys_within(start: bytes, dtype: np.dtype) -> list[str]:
    """Of a record, of JSON text, or of a pickled dict, whose strings are listed but never run."""
    data = start.partition(b"\n")[2]
    if not dtype.hasobject:
        return [
            *(dtype.names or ()),
            *_JSON_KEY.findall(data.replace(b"\0", b"").decode("latin-1")),
        ]
    words: list[str] = []
    with suppress(ValueError):  # It was cut short.
        for _, argument, _ in pickletools.genops(data):
            words += [argument] if isinstance(argument, str) else []
    return words
