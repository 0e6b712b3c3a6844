"""Text files as editors and spreadsheets save them."""

import hashlib
import math
import os
import stat
from pathlib import Path

from charset_normalizer import from_bytes

from ..errors import BadInput

# What editors and spreadsheets save. Code pages agree on all that has meaning in our formats. With
# cp1252 among them, a short UTF-8 file that holds a minus sign is sometimes taken for that.
_ENCODINGS = ["utf_8", "utf_16", "utf_16_le", "utf_16_be", "utf_32", "cp1250", "latin_1"]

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
    """The text, with every line ended by "\\n"."""
    text = str(from_bytes(content, threshold=math.inf, cp_isolation=_ENCODINGS).best())
    if "\0" in text:
        raise BadInput("it holds binary data, or text that is cut or damaged")
    return text.replace("\r\n", "\n").replace("\r", "\n")


def read_text(path: str | Path, max_bytes: int) -> str:
    """`read_bytes`, then `decode`. BadInput names the file."""
    content = read_bytes(path, max_bytes)
    try:
        return decode(content)
    except BadInput as error:
        raise BadInput(f"{path}: {error}") from None
