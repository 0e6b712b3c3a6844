"""A user's data on its way back to the transmitter."""

import secrets
import threading
from collections import deque
from collections.abc import Callable

from ..errors import BadInput
from ..limits import MAX_PDU_BYTES, whole_number
from .sockets import DataSender


class ReturnPath:
    """Keeps up to `limit` bytes of PDUs, in order, until the transmitter has taken them.

    Those under way when a connection breaks go again on the next. Any thread may use it.
    """

    def __init__(self, connect: Callable[[], DataSender], limit: int) -> None:
        self._connect, self._name = connect, secrets.randbits(64)
        self._limit = whole_number("the queue's limit in bytes", limit, 1, 1 << 40)
        self._sender: DataSender | None = None  # Most users never need one.
        self._under_way: deque[bytes] = deque()
        self._unsent: deque[bytes] = deque()
        self._bytes, self._lock = 0, threading.Lock()
        self.user: int | None = None
        self.taken = 0
        """PDUs that the transmitter has confirmed."""

    @property
    def is_waiting(self) -> bool:
        return self._bytes > 0

    def send(self, pdu: bytes) -> None:
        if len(pdu) > MAX_PDU_BYTES:
            raise BadInput(f"a PDU has {len(pdu)} bytes, and the limit is {MAX_PDU_BYTES}")
        with self._lock:
            if self._bytes and self._bytes + len(pdu) + 1 > self._limit:
                raise BadInput(
                    f"{self._bytes} bytes already wait, and queue_limit is {self._limit}"
                )
            self._unsent.append(pdu)
            self._bytes += len(pdu) + 1
            self._flush()

    def check(self) -> None:
        """Call often."""
        with self._lock:
            if self._sender:
                self._sender.check()
                taken = self._sender.receipts.pop(self._name, 0)
                while self.taken < taken and (waiting := self._under_way or self._unsent):
                    self._bytes -= len(waiting.popleft()) + 1
                    self.taken += 1
                self._sender.receipts.clear()
                if self._sender.take_fresh_start():
                    self._rewind()
            self._flush()

    def close(self) -> list[bytes]:
        """Returns the PDUs that are not confirmed. A later `check` connects again for them."""
        with self._lock:
            if self._sender:
                self._sender.close()
            self._sender = None
            self._rewind()
            return list(self._unsent)

    def _rewind(self) -> None:
        self._unsent.extendleft(reversed(self._under_way))
        self._under_way.clear()

    def _flush(self) -> None:
        if self._unsent and self.user is not None:
            self._sender = sender = self._sender or self._connect()
            while self._unsent and sender.offer(
                self._name, self.taken, len(self._under_way), self.user, self._unsent[0]
            ):
                self._under_way.append(self._unsent.popleft())
