"""A user's data on its way back to the transmitter."""

import threading
from collections import deque
from collections.abc import Callable

from ..errors import BadInput
from ..limits import MAX_PDU_BYTES, whole_number
from .sockets import DataSender

_LINGER_MS = 500


class ReturnPath:
    """Keeps up to `limit` bytes of PDUs, in order, until they can go. Any thread may use it."""

    def __init__(self, connect: Callable[[], DataSender], limit: int) -> None:
        self._connect = connect
        self._limit = whole_number("the queue's limit in bytes", limit, 1, 1 << 40)
        self._sender: DataSender | None = None  # Most users never need one.
        self._waiting: deque[bytes] = deque()
        self._bytes, self._lock = 0, threading.Lock()
        self.user: int | None = None

    @property
    def is_waiting(self) -> bool:
        return bool(self._waiting)

    def send(self, pdu: bytes) -> None:
        if len(pdu) > MAX_PDU_BYTES:
            raise BadInput(f"a PDU has {len(pdu)} bytes, and the limit is {MAX_PDU_BYTES}")
        with self._lock:
            if self._waiting and self._bytes + len(pdu) + 1 > self._limit:
                raise BadInput(f"a PDU was dropped, as {self._bytes} bytes already wait")
            self._waiting.append(pdu)
            self._bytes += len(pdu) + 1
            self._flush()

    def check(self) -> None:
        """Call often."""
        with self._lock:
            if self._sender:
                self._sender.check()
            self._flush()

    def close(self) -> list[bytes]:
        """Returns the PDUs that still wait. A later `check` connects again for them."""
        with self._lock:
            if self._sender:
                self._sender.close(_LINGER_MS * self._sender.connected)
            self._sender = None
            return list(self._waiting)

    def _flush(self) -> None:
        if self._waiting and self.user is not None:
            self._sender = self._sender or self._connect()
            while self._waiting and self._sender.offer(self.user, self._waiting[0]):
                self._bytes -= len(self._waiting.popleft()) + 1
