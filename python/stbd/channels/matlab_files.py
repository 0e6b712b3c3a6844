"""MATLAB's .mat files: version 5 to 7 through SciPy, and 7.3 through h5py.

A damaged file can crash either library or send it into an endless loop, so they run in a child
process with limits on its memory and time.
"""

import io
import os
import re
import resource
import signal
import subprocess
import sys
from contextlib import suppress
from importlib import import_module
from typing import BinaryIO

import numpy as np

from ..errors import BadInput
from .variables import Variables, gather

_TITLE = re.compile(rb"MATLAB \d\.\d MAT-file")
_VERSIONS = (b"\0\1IM", b"\1\0MI", b"\0\2IM")
_HDF5_MAGIC = b"\x89HDF\r\n\x1a\n"
_NUMERIC_CLASS = re.compile(r"double|single|u?int\d+")
_DAMAGED = "the .mat file is cut or damaged, or of a kind that cannot be read"
_CHILD = f"import sys; sys.path[:] = sys.argv[2:]; from {__name__} import _serve; _serve()"
_CHILD_BYTES = 1 << 30
_REFUSED = 2


def recognises(content: bytes) -> bool:
    return _has_header(content) or _is_hdf5(content)


def read(content: bytes, moves: bool) -> Variables:
    child = subprocess.run(
        [sys.executable, "-c", _CHILD, "moves" * moves, *map(str, sys.path)],
        input=content,
        capture_output=True,
        env=os.environ | {"OPENBLAS_NUM_THREADS": "1"},  # Each thread would reserve memory.
    )
    if child.returncode == 0:
        names, *arrays = np.load(io.BytesIO(child.stdout), allow_pickle=False).values()
        return dict(zip(names.tolist(), arrays, strict=True))
    if child.returncode == _REFUSED:
        raise BadInput(child.stdout.decode())
    if child.returncode < 0:
        raise BadInput(
            f"{_DAMAGED}, or too slow to read: its reader got signal {-child.returncode}"
        )
    last_line = child.stderr.decode(errors="replace").strip().rpartition("\n")[2]
    raise ImportError(f"the reader of .mat files did not start ({last_line})")


def write(file: BinaryIO, variables: Variables) -> None:
    from scipy.io import savemat

    savemat(file, variables)


def _has_header(content: bytes) -> bool:
    return bool(_TITLE.match(content)) or content[124:128] in _VERSIONS


def _is_hdf5(content: bytes) -> bool:
    return _HDF5_MAGIC in (content[:8], content[512:520])


def _serve() -> None:
    """The child: a .mat file on standard input becomes a .npz file, or a reason, on its output."""
    content = sys.stdin.buffer.read()
    library, reader = ("h5py", _read_hdf5) if _is_hdf5(content) else ("scipy.io", _read_version_5)
    import_module(library)  # before the clock starts

    resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
    with suppress(ValueError):  # A lower limit is in force already, or the system has none.
        resource.setrlimit(resource.RLIMIT_AS, (_CHILD_BYTES, _CHILD_BYTES))
    # Processor time, so that a busy machine refuses no sound file.
    signal.setitimer(signal.ITIMER_PROF, 1 + len(content) / 20e6)
    answer = io.BytesIO()
    try:
        variables = reader(content, bool(sys.argv[1]))
        np.savez(answer, list(variables), *variables.values())
    except Exception as error:
        reason = str(error) if isinstance(error, BadInput) else f"{_DAMAGED} ({error!s:.80})"
        if isinstance(error, MemoryError):
            reason = f"{_DAMAGED}, or needs more than the {_CHILD_BYTES >> 30} GiB allowed"
        sys.stdout.buffer.write(reason.encode(errors="replace"))
        sys.exit(_REFUSED)
    sys.stdout.buffer.write(answer.getvalue())


def _read_version_5(content: bytes, moves: bool) -> Variables:
    from scipy.io import loadmat, whosmat

    shapes, unread = {}, []
    fields: Variables = {}

    def array(name: str) -> np.ndarray:
        if name in fields:
            return fields[name]
        return loadmat(io.BytesIO(content), variable_names=[name])[name]

    def note(name: str, value: np.ndarray) -> None:
        kind = value.dtype if isinstance(value, np.ndarray) else np.dtype(object)
        if kind.kind in "iufc":
            shapes[name], fields[name] = value.shape, value
        elif kind.names and value.size == 1:
            for field in kind.names:
                note(f"{name}.{field}", value.flat[0][field])
        else:
            unread.extend([name, *(f"{name}.{field}" for field in kind.names or ())])

    for name, shape, kind in whosmat(io.BytesIO(content)):
        if kind == "struct":
            note(name, array(name))
        elif _NUMERIC_CLASS.fullmatch(kind) and not name.startswith("__"):
            shapes[name] = shape
        elif kind != "logical":
            unread.append(name)
    return gather(shapes, unread, array, matlab=True, moves=moves)


def _read_hdf5(content: bytes, moves: bool) -> Variables:
    import h5py

    shapes, unread, items = {}, [], {}

    def note(group: h5py.Group, prefix: str) -> None:
        for key in group:
            # Links and external storage would reach into other files.
            if key.startswith("#") or not isinstance(group.get(key, getlink=True), h5py.HardLink):
                continue
            name, item = prefix + key, group[key]
            if isinstance(item, h5py.Group):
                note(item, name + ".")
            if not isinstance(item, h5py.Dataset) or item.external or item.is_virtual:
                continue
            if "MATLAB_class" not in item.attrs and not _has_header(content):
                raise BadInput("MATLAB did not save this HDF5 file, so its axes' order is unknown")
            kind = np.bytes_(item.attrs.get("MATLAB_class", "double")).decode()
            if kind == "logical" or "MATLAB_empty" in item.attrs:
                continue
            if _NUMERIC_CLASS.fullmatch(kind) and not item.dtype.hasobject:
                shapes[name], items[name] = item.shape[::-1], item
            else:
                unread.append(name)

    def array(name: str) -> np.ndarray:
        values = np.asarray(items[name]).T
        return values["real"] + 1j * values["imag"] if values.dtype.names else values

    with h5py.File(io.BytesIO(content)) as file:
        note(file, "")
        return gather(shapes, unread, array, matlab=True, moves=moves)
