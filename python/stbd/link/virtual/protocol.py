"""The messages between a virtual USRP (lib/virtual_usrp) and the air, on Unix packet sockets.

A connection opens with one of these requests:

    find VERSION SERIAL                        is there such a board?
    claim VERSION SERIAL                       control it; the answer is its number of channels
    stream VERSION SERIAL tx|rx CHANNEL        carry samples; the answer is their rate

Requests are text, and each is answered by "+VALUE" or "-REASON". A claimed board goes on taking
them (see `Board.answer`). A stream carries HEADER and then samples as pairs of 16-bit integers;
a transmit stream is sent bare headers in return, one for each event. Times are in nanoseconds.
"""

import struct
from enum import IntEnum

import numpy as np

VERSION = 1
TICKS_PER_SECOND = 10**9
MAX_PACKET_SAMPLES = 8192
FULL_SCALE = 32767

HEADER = struct.Struct("=qII")  # Time, flags, event.
MAX_MESSAGE_BYTES = HEADER.size + 4 * MAX_PACKET_SAMPLES

TIMED, END_OF_BURST, OVERFLOW = 1, 2, 4


class Event(IntEnum):
    """The values of UHD's `async_metadata_t::event_code_t`."""

    BURST_ACK = 0x1
    UNDERFLOW = 0x2
    SEQUENCE_ERROR = 0x4
    LATE = 0x8


class Refusal(Exception):
    """A request that the device turns down. UHD's caller gets the reason as an exception."""


def decode_samples(message: bytes) -> np.ndarray:
    values = np.frombuffer(message, np.int16, offset=HEADER.size)
    return (values * np.float32(1 / FULL_SCALE)).view(np.complex64)


def encode_samples(samples: np.ndarray) -> bytes:
    """Quantise complex64 samples. I and Q saturate at ±1."""
    values = np.clip(samples.view(np.float32), -1, 1) * np.float32(FULL_SCALE)
    return np.rint(values).astype(np.int16).tobytes()
