"""The files in a tar or zip archive, read in place."""

import lzma
import re
import tarfile
import zipfile
import zlib
from collections.abc import Callable
from contextlib import ExitStack
from functools import partial
from pathlib import Path, PurePosixPath
from typing import Any, NamedTuple

from ..errors import BadInput

SUFFIXES = (".sigmf", ".tar", ".tgz", ".gz", ".xz", ".bz2", ".zip")
READ_ERRORS = (
    *(OSError, EOFError, ValueError, RuntimeError),  # the last, of a zip file with a password
    *(tarfile.TarError, zipfile.BadZipFile, zlib.error, lzma.LZMAError),
)
"""What reading a damaged file can raise, in an archive or not."""

# gzip, xz, bzip2, zip, Zstandard and tar
_MAGIC = re.compile(rb"\x1f\x8b\x08|\xfd7zXZ|BZh.1AY|PK\x03\x04|\x28\xb5\x2f\xfd|.{257}ustar", re.S)


class Member(NamedTuple):
    size: int
    open: Callable[[], Any]


def recognises(start: bytes) -> bool:
    return bool(_MAGIC.match(start))


def members_of(path: Path, files: ExitStack) -> dict[PurePosixPath, Member]:
    """Every regular file, but for the sidecars that macOS adds. `files` closes the archive."""
    with path.open("rb") as file:
        is_zip = file.read(2) == b"PK"
    try:
        members = _of_zip(path, files) if is_zip else _of_tar(path, files)
    except (tarfile.TarError, zipfile.BadZipFile, EOFError):
        raise BadInput(
            "it is not a whole tar or zip archive: it is cut, damaged, or one compressed file, "
            "which must be unpacked first"
        ) from None
    named = {PurePosixPath(name.replace("\\", "/")): each for name, each in members.items()}
    return {name: each for name, each in named.items() if not name.name.startswith("._")}


def _of_tar(path: Path, files: ExitStack) -> dict[str, Member]:
    tar = files.enter_context(tarfile.open(path))  # noqa: SIM115
    return {m.name: Member(m.size, partial(tar.extractfile, m)) for m in tar if m.isfile()}


def _of_zip(path: Path, files: ExitStack) -> dict[str, Member]:
    archive = files.enter_context(zipfile.ZipFile(path))
    entries = [entry for entry in archive.infolist() if not entry.is_dir()]
    return {m.filename: Member(m.file_size, partial(archive.open, m)) for m in entries}
