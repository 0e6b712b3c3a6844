"""Bytes that can be read only once: pipes, devices, and a buffer between two threads."""

import fcntl
import os
import re
import select
import threading
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

STANDARD_INPUT, STANDARD_OUTPUT = Path("/dev/stdin"), Path("/dev/stdout")

_WRITE_BYTES = 1 << 16  # a pipe's usual size


def descriptor_of(path: str | Path) -> int | None:
    """The descriptor that a name such as /dev/stdin or /dev/fd/63 stands for.

    To open such a name would lose a file's position, and fail on a socket.
    """
    if match := re.fullmatch(r"/(?:dev|proc/self)/fd/(\d{1,9})", str(path)):
        return int(match[1])
    return {STANDARD_INPUT: 0, STANDARD_OUTPUT: 1}.get(Path(path))


def is_pipe(path: str | Path) -> bool:
    """Or anything else that has no size and cannot start again."""
    if descriptor_of(path) is not None:
        return True
    return os.path.exists(path) and not (os.path.isfile(path) or os.path.isdir(path))  # noqa: PTH110, PTH112, PTH113


class PipeReader:
    """Never waits, not even for a named pipe's first writer. The pipe is to hold `room` bytes."""

    def __init__(self, path: str | Path, room: int) -> None:
        given = descriptor_of(path)
        descriptor = os.open(path, os.O_RDONLY | os.O_NONBLOCK) if given is None else os.dup(given)
        self._file, self._poll = os.fdopen(descriptor, "rb", 0), select.poll()
        self._poll.register(descriptor, select.POLLIN)
        with suppress(OSError, AttributeError):  # It may be no pipe, and only Linux can do this.
            if fcntl.fcntl(descriptor, fcntl.F_GETPIPE_SZ) < room:
                fcntl.fcntl(descriptor, fcntl.F_SETPIPE_SZ, room)
        self.close = self._file.close

    def read(self, count: int) -> bytes | None:
        """Up to `count` bytes; None if there are none yet, and b"" at the end."""
        return self._file.read(count) if self._poll.poll(0) else None


class ByteBuffer:
    """One thread writes and then calls `end`. Another reads, and calls `close` if it leaves."""

    def __init__(self) -> None:
        self._data, self._changed = bytearray(), threading.Condition()
        self.has_ended = self.is_closed = False
        self.is_cut = False
        """Whether bytes were lost on their way in or out."""
        self.taken = 0
        self.on_write: Callable[[], None] = lambda: None

    def __len__(self) -> int:
        return len(self._data)

    def write(self, data: bytes | memoryview) -> None:
        with self._changed:
            self._data += b"" if self.is_closed else data
            self._changed.notify_all()
        self.on_write()

    def end(self) -> None:
        self.has_ended = True
        self.write(b"")

    def read(self, count: int, timeout: float | None = 0) -> bytes | None:
        """As a PipeReader's, after waiting up to `timeout` seconds for something."""
        with self._changed:
            if not self._changed.wait_for(lambda: self._data or self.has_ended, timeout):
                return None
            data = bytes(self._data[:count])
            del self._data[:count]
            self.taken += len(data)
            self._changed.notify_all()
        return data

    def close(self) -> None:
        with self._changed:
            self.is_closed = True
            self._data.clear()
            self._changed.notify_all()

    def wait_for_room(self, limit: int, timeout: float) -> bool:
        with self._changed:
            return self._changed.wait_for(lambda: len(self._data) < limit, timeout)


class PipeWriter(threading.Thread):
    """Empties `buffer` into a pipe, which it then closes. Its reader may take for ever.

    A descriptor that `path` names is taken over, so that its reader sees the end.
    """

    def __init__(self, path: str | Path) -> None:
        super().__init__(daemon=True)
        self.path, self.buffer = path, ByteBuffer()
        self.error: OSError | None = None
        self.written = 0
        self.start()

    def run(self) -> None:
        try:
            given = descriptor_of(self.path)
            descriptor = os.open(self.path, os.O_WRONLY) if given is None else os.dup(given)
            with os.fdopen(descriptor, "wb", 0) as file:
                while data := self.buffer.read(_WRITE_BYTES, timeout=None):
                    self._write(file.fileno(), data)
            if given is not None:
                with Path(os.devnull).open("wb") as nowhere:
                    os.dup2(nowhere.fileno(), given)
        except OSError as error:
            self.error = error
            self.buffer.close()

    def _write(self, descriptor: int, data: bytes) -> None:
        poll = select.poll()  # The reader's program may have left its end non-blocking.
        poll.register(descriptor, select.POLLOUT)
        while data and poll.poll():
            with suppress(BlockingIOError):
                count = os.write(descriptor, data)
                data, self.written = data[count:], self.written + count
