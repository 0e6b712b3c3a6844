"""Text files as editors and spreadsheets save them."""

import codecs
import hashlib
import os
import stat
from pathlib import Path

from .errors import BadInput

# UTF-32's little-endian mark begins with UTF-16's, so it is tried first.
_MARKS = (
    (codecs.BOM_UTF8, "utf-8"),
    (codecs.BOM_UTF32_LE, "utf-32-le"),
    (codecs.BOM_UTF32_BE, "utf-32-be"),
    (codecs.BOM_UTF16_LE, "utf-16-le"),
    (codecs.BOM_UTF16_BE, "utf-16-be"),
)

SHA256_READ: dict[Path, str] = {}
"""Of each file as it was last read. By the time that a result names it, it may have changed."""


def read_bytes(path: str | Path, max_bytes: int) -> bytes:
    """The content of a user's file. BadInput, raised unless it has 1 to `max_bytes`, names it."""
    try:
        # Opening a named pipe that nobody writes to would otherwise wait for ever.
        with open(
            path, "rb", opener=lambda name, flags: os.open(name, flags | os.O_NONBLOCK)
        ) as file:
            status = os.fstat(file.fileno())
            os.set_blocking(file.fileno(), True)
            too_large = stat.S_ISREG(status.st_mode) and status.st_size > max_bytes
            content = b"" if too_large else file.read(max_bytes + 1)
    except (OSError, ValueError) as error:
        raise BadInput(f"cannot read {path}: {getattr(error, 'strerror', error)}") from None
    if too_large or len(content) > max_bytes:
        raise BadInput(f"{path} is larger than the limit of {max_bytes:,} bytes")
    if not content:
        raise BadInput(f"{path} is empty")
    SHA256_READ[Path(path)] = hashlib.sha256(content).hexdigest()
    return content


def decode(content: bytes) -> str:
    """Decode UTF-8, UTF-16, UTF-32 or a Windows code page, and end every line with "\\n".

    Code pages cannot be told apart, but they agree on ASCII, which is all that our formats give
    meaning to. Anything else is read as Windows-1252.
    """
    encoding = None
    for mark, name in _MARKS:
        if content.startswith(mark):
            content, encoding = content[len(mark) :], name
            break
    if encoding is None and b"\0" in content:
        # Without a mark, UTF-16 shows itself by the zero high byte of each ASCII character.
        even, odd = content[0::2].count(0), content[1::2].count(0)
        if max(even, odd) > len(content) // 4:
            encoding = "utf-16-be" if even > odd else "utf-16-le"
    try:
        text = content.decode(encoding or "utf-8")
    except UnicodeDecodeError as error:
        if encoding:
            raise BadInput(
                f"its {encoding.upper()} text is cut or damaged: {error.reason}"
            ) from None
        text = content.decode("cp1252", errors="replace")
    if "\0" in text:
        raise BadInput("it holds binary data, not text")
    return text.replace("\r\n", "\n").replace("\r", "\n")


def read_text(path: str | Path, max_bytes: int) -> str:
    """`read_bytes`, then `decode`. BadInput names the file."""
    content = read_bytes(path, max_bytes)
    try:
        return decode(content)
    except BadInput as error:
        raise BadInput(f"{path}: {error}") from None
