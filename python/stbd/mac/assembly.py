"""Puts a user's file or stream together from its PDUs, and checks it."""

import hashlib

from ..errors import BadInput
from .files import FILE_END, FILE_PIECE, FILE_START, FILE_TAG
from .outputs import Output
from .streams import STREAM_CUT, STREAM_END, STREAM_PIECE, STREAM_TAG, Condition, State


class _Broken(Exception):
    """What has gone wrong cannot be sent again. It has the arguments of a Condition."""


class Assembler:
    """A file may start again, and then takes the place of what came before.

    A stream, or an output that is final, breaks instead: `condition` then says where.
    """

    def __init__(self, output: Output) -> None:
        self.output = output
        self._digest, self._is_open, self._is_new = hashlib.sha256(), False, False
        self._stream: int | None = None  # its name
        self._broken: Condition | None = None
        self._passed_on = 0, b""  # the bytes that a final output had at a restart, and their digest
        self.seen = self.is_whole = False
        """Whether any part of a file or stream has come, and whether all of one has."""
        self.size: int | None = None
        self.received = 0

    @property
    def condition(self) -> Condition:
        now = self.output.condition()
        return self._broken or (Condition() if self.is_whole and now.state is State.LEFT else now)

    def take(self, pdu: bytes) -> bool:
        """Return True if `pdu` completed the data. Raises BadInput once if a file is spoilt."""
        kind = pdu[:4]
        try:
            if self.condition.problem:
                return False
            if kind in (FILE_START, FILE_PIECE, FILE_END) and len(pdu) >= FILE_TAG.size:
                return self._take_file(pdu)
            if kind in (STREAM_PIECE, STREAM_END, STREAM_CUT) and len(pdu) >= STREAM_TAG.size:
                return self._take_stream(pdu)
        except _Broken as broken:
            self._broken = Condition(*broken.args)
            self.discard()
        return False

    def discard(self) -> None:
        self._is_open = False
        self.output.discard()

    def _take_file(self, pdu: bytes) -> bool:
        (kind, number), content = FILE_TAG.unpack_from(pdu), pdu[FILE_TAG.size :]
        self.seen = True
        if kind == FILE_START:
            self._begin(None, number)
        elif self._is_open and self._stream is None:
            if number != self.received:
                self._fail(State.GAP, number, f"lost its bytes from {self.received} on")
            if kind == FILE_END:
                return self._finish(content)
            self._write(content)
        return False

    def _take_stream(self, pdu: bytes) -> bool:
        (kind, offset, name), content = STREAM_TAG.unpack_from(pdu), pdu[STREAM_TAG.size :]
        self.seen = True
        if name != self._stream:
            self._begin(name, None)
        if not self._is_open:
            return False
        if offset > self.received:
            raise _Broken(State.GAP, self.received, offset)
        if kind == STREAM_CUT:
            raise _Broken(State.CUT, self.received)
        if kind == STREAM_END:
            return self._finish(content)
        self._write(content[self.received - offset :])  # ARQ may repeat the last few.
        return False

    def _begin(self, stream: int | None, size: int | None) -> None:
        if self.output.is_final and self.is_whole:
            raise _Broken(State.LEFT, self.received)
        had = max(self.received, self._passed_on[0])
        if had and self._is_open and (self._stream is not None or self.output.is_final):
            if size is None or size != self.size:
                raise _Broken(State.RESTARTED, had)
            # The same file may start again, as long as it brings the same bytes.
            self._passed_on = max(self._passed_on, (self.received, self._digest.digest()))
        if not self.output.is_final:
            self.discard()
        self._is_open, self._digest, self._stream = True, hashlib.sha256(), stream
        self.size, self.received, self._is_new = size, 0, True

    def _write(self, content: bytes) -> None:
        passed_on, digest = self._passed_on
        self._digest.update(content)
        if self.received >= passed_on:
            self._open_output()
            self.output.write(content)
        elif self.received + len(content) >= passed_on and self._digest.digest() != digest:
            raise _Broken(State.RESTARTED, passed_on)
        self.received += len(content)

    def _open_output(self) -> None:
        """As late as it can be, so that a stream that fails at once leaves no file."""
        if self._is_new:
            self._is_new = False
            self.output.open(is_stream=self._stream is not None)

    def _finish(self, digest: bytes) -> bool:
        if digest != self._digest.digest():
            self._fail(State.SPOILT, 0, "fails its checksum")
        self._open_output()
        self._is_open = False
        self.output.commit()
        self.is_whole = True
        return True

    def _fail(self, state: State, last: int, words: str) -> None:
        if self._stream is not None or self.output.is_final:
            raise _Broken(state, self.received, last)
        self.discard()
        raise BadInput(f"{self.output.name} {words}")
