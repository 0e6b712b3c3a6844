"""CRC-32 on whatever crosses the air or the feedback path."""

import zlib

from ..errors import BadInput

CRC_BYTES = 4


def seal(body: bytes, seed: int = 0) -> bytes:
    return body + zlib.crc32(body, seed).to_bytes(CRC_BYTES, "little")


def unseal(data: bytes, what: str, seed: int = 0) -> bytes:
    """Return the body of sealed `data`. `what` names it in the error."""
    body = data[:-CRC_BYTES]
    if seal(body, seed) != data:
        raise BadInput(f"{what} is damaged, or belongs to a link with other settings")
    return body
