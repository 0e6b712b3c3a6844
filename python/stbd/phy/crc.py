"""CRC-32 on whatever crosses the air or the feedback path."""

import zlib

from ..errors import BadInput

CRC_BYTES = 4
RESIDUE = 0x2144DF1C  # the CRC of anything that ends in its own CRC


def append_crc(body: bytes, seed: int = 0) -> bytes:
    return body + zlib.crc32(body, seed).to_bytes(CRC_BYTES, "little")


def crc_matches(data: bytes, seed: int = 0) -> bool:
    return len(data) >= CRC_BYTES and zlib.crc32(data, seed) == RESIDUE


def check_crc(data: bytes, what: str, seed: int = 0) -> bytes:
    """Return the body of sealed `data`. `what` names it in the error."""
    if not crc_matches(data, seed):
        raise BadInput(f"{what} is damaged, or belongs to a link with other settings")
    return data[:-CRC_BYTES]
