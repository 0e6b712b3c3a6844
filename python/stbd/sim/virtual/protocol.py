"""The messages between a virtual radio (lib/virtual_*) and the air, on Unix packet sockets.

A connection opens with one of these requests:

    find VERSION SERIAL                        is there such a board?
    log VERSION                                what UHD's finder logs, as LEVEL TEXT, if anything
    any VERSION                                the board that a B210's finder would take, if any
    claim VERSION SERIAL KEY=VALUE...          control it; the answer is its number of channels
    stream VERSION SERIAL tx|rx CHANNEL        carry samples; the answer is their rate

Requests are text, and each is answered by "+VALUE" or "-REASON". A claimed board goes on taking
them (see `Board.answer`). A stream carries HEADER and then samples as pairs of 16-bit integers;
a transmit stream is sent bare headers in return, one for each event. Times are in nanoseconds.
"""

import struct
from enum import IntEnum

import numpy as np

VERSION = 5
TICKS_PER_SECOND = 10**9
MAX_PACKET_SAMPLES = 16384
SOCKET_PACKETS = 2  # What a transmit stream's socket holds. It counts towards the device's depth.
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


def wire_samples(message: bytes) -> np.ndarray:
    """The samples of a message as they are, each pair of integers as one item."""
    return np.frombuffer(message, np.int32, offset=HEADER.size)


def decode_samples(pairs: np.ndarray, out: np.ndarray) -> None:
    np.multiply(pairs.view(np.int16), np.float32(1 / FULL_SCALE), out.view(np.float32))
