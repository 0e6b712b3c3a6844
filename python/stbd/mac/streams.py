"""A stream as PDUs, and what its receiver says of it. docs/formats.md gives their bytes.

Unlike a file, a stream has no size and cannot start again.
"""

import hashlib
import struct
from enum import IntEnum
from typing import Any, NamedTuple

from .. import _native
from ..errors import BadInput
from ..files.pipes import ByteBuffer, PipeReader
from ..phy.crc import append_crc, check_crc

STREAM_TAG = struct.Struct("<4sQI")  # the kind, an offset, and the name of this run of the stream
STREAM_PIECE, STREAM_END, STREAM_CUT = b"stS1", b"stSe", b"stSx"
OUTPUT_STATUS = 66
"""The kind of report."""

_STATUS, _STATUS_VERSION = struct.Struct("<BBBHHBQQ"), 1
_PIECE_PACKETS = 8, 64  # A piece comes out only whole, so it is about one frame's worth.


class State(IntEnum):
    FLOWING = 0
    FULL = 1
    """The reader is slow. All that follow are final."""
    LEFT = 2
    GAP = 3
    RESTARTED = 4
    CUT = 5
    SPOILT = 6


_WORDS = {
    State.LEFT: "its reader left after {0} bytes",
    State.GAP: "the stream has a gap from byte {0} to byte {1}",
    State.RESTARTED: "the stream has a gap from byte {0} on, where its transmitter started anew",
    State.CUT: "the stream has a gap from byte {0} on, where it was broken off",
    State.SPOILT: "its first {0} bytes fail their checksum",
}


class Condition(NamedTuple):
    """Of a user's output. The offsets are in bytes."""

    state: State = State.FLOWING
    first: int = 0
    last: int = 0

    @property
    def problem(self) -> str | None:
        if self.state not in _WORDS:
            return None
        is_late = self.state is State.GAP and not self.first
        late = ", since its receiver was restarted or came late" * is_late
        return _WORDS[self.state].format(self.first, self.last) + late


class OutputStatus(NamedTuple):
    """A report. The session and the address are those of the user's channel reports."""

    user: int
    session: int
    address: int
    condition: Condition

    def pack(self) -> bytes:
        return append_crc(_STATUS.pack(_STATUS_VERSION, OUTPUT_STATUS, *self[:3], *self.condition))

    @classmethod
    def parse(cls, data: bytes) -> "OutputStatus":
        body = check_crc(data, "a report of a user's output")
        if len(body) != _STATUS.size or body[0] != _STATUS_VERSION or body[7] > max(State):
            raise BadInput("a report of a user's output is damaged, or from a later release")
        _, _, user, session, address, state, first, last = _STATUS.unpack(body)
        return cls(user, session, address, Condition(State(state), first, last))


class StreamSender:
    """Moves what `source` has into an ArqSender. `name` has 32 bits."""

    def __init__(self, source: PipeReader | ByteBuffer, name: int, arq: Any) -> None:
        self.source, self._name, self._arq = source, name, arq
        self._digest, self.offset = hashlib.sha256(), 0
        arq.is_open = True

    def pull(self, packets: int, usual: int) -> None:
        """Until as many `packets` wait as any frame can hold. Its frames have `usual` of late."""
        least, most = _PIECE_PACKETS
        size = min(max(usual, least), most) * _native.CAPACITY
        while self._arq.is_open and self._arq.unsent <= packets:
            if (data := self.source.read(size)) is None:
                return
            self._digest.update(data)
            if data:
                self._add(STREAM_PIECE, data)
                self.offset += len(data)
            else:
                self._add(STREAM_END, self._digest.digest())
                self.close()

    def cut(self) -> None:
        """Tell the user that no more will come, though there should have."""
        self._add(STREAM_CUT, b"")
        self.close()

    def close(self) -> None:
        self._arq.is_open = False
        self.source.close()

    def _add(self, kind: bytes, content: bytes) -> None:
        self._arq.add(STREAM_TAG.pack(kind, self.offset, self._name) + content)
