"""One user's outgoing packets, kept until they are acknowledged (selective repeat)."""

from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from ..errors import BadInput
from ..limits import MAX_PDU_BYTES, MAX_QUEUED_BYTES
from ..phy.header import unwrap
from .files import check_sendable, file_pdus
from .packets import CAPACITY, IDLE, WINDOW, Packet, fragments
from .reports import Acknowledgement


@dataclass(slots=True)
class _Sent:
    packed: bytes
    size: int
    frame: int = 0
    frame_end: int = 0


class Sender:
    """Queued PDUs go before a file's. With `repeats` off, a packet is forgotten once sent."""

    def __init__(self, repeats: bool = True) -> None:
        self._repeats = repeats
        self._pdus: deque[bytes] = deque()
        self._queued_bytes = 0
        self._file: Path | None = None
        self._file_pdus: Iterator[bytes] = iter(())
        self._file_end: int | None = None
        self._fragments: deque[tuple[int, bytes]] = deque()
        self._unacknowledged: dict[int, _Sent] = {}
        self._lost: deque[int] = deque()
        self._next = 0
        self._receiver: int | None = None
        self.packets_sent = self.packets_ok = self.bytes_delivered = 0
        self.delivered_at = 0
        """The end, in symbols, of the latest frame that delivered something."""

    @property
    def busy(self) -> bool:
        return bool(self._file or self._pdus or self._fragments or self._unacknowledged)

    @property
    def oldest(self) -> int:
        return next(iter(self._unacknowledged), self._next)

    def add_pdu(self, pdu: bytes) -> None:
        if len(pdu) > MAX_PDU_BYTES:
            raise BadInput(f"a PDU has {len(pdu)} bytes, and the limit is {MAX_PDU_BYTES}")
        if self._queued_bytes + _weight(pdu) > MAX_QUEUED_BYTES:
            raise BadInput(f"a PDU was dropped, as {MAX_QUEUED_BYTES} bytes already wait")
        self._pdus.append(pdu)
        self._queued_bytes += _weight(pdu)

    def add_file(self, path: str | Path) -> None:
        if self._file:
            raise BadInput(f"cannot send {path} while {self._file} is under way to the same user")
        check_sendable(path)
        self._start_file(Path(path))

    def take(self, count: int, frame: int, frame_end: int) -> bytes:
        """The `count` packets of a frame: repeats, then new ones, then padding."""
        chosen: list[_Sent] = []
        while self._lost and len(chosen) < count:
            chosen.append(self._unacknowledged[self._lost.popleft()])
        room = self.oldest + WINDOW
        while len(chosen) < count and self._next < room and (self._fragments or self._refill()):
            flags, data = self._fragments.popleft()
            chosen.append(_Sent(Packet(self._next, flags, data).pack(), len(data)))
            self._unacknowledged[self._next] = chosen[-1]
            self._next += 1
        for sent in chosen:
            sent.frame, sent.frame_end = frame, frame_end
        self.packets_sent += len(chosen)
        if not self._repeats:
            self._unacknowledged.clear()
        self._check_file()
        return b"".join([sent.packed for sent in chosen]) + IDLE * (count - len(chosen))

    def acknowledge(self, ack: Acknowledgement) -> bool:
        """Take the newest acknowledgement, its frame unwrapped. True if it brought progress."""
        restarted = self._receiver not in (None, ack.receiver)
        self._receiver = ack.receiver
        if restarted:
            self._start_over()
            return True
        before, first = self.packets_ok, unwrap(ack.next_packet, self.oldest)
        self._lost.clear()
        for number, sent in list(self._unacknowledged.items()):
            if number < first or ack.later_packets >> (number - first) & 1:
                del self._unacknowledged[number]
                self.packets_ok += 1
                self.bytes_delivered += sent.size
                self.delivered_at = max(self.delivered_at, sent.frame_end)
            elif sent.frame <= ack.frame:
                self._lost.append(number)
        self._check_file()
        return self.packets_ok > before

    def _start_file(self, path: Path) -> None:
        self._file, self._file_pdus, self._file_end = path, file_pdus(path), None

    def _start_over(self) -> None:
        """A new receiver lacks what the old one had gathered."""
        for queue in self._unacknowledged, self._lost, self._fragments:
            queue.clear()
        if self._file:
            self._start_file(self._file)

    def _refill(self) -> bool:
        if self._pdus:
            self._queued_bytes -= _weight(self._pdus[0])
            self._fragments.extend(fragments(self._pdus.popleft()))
        elif (pdu := next(self._file_pdus, None)) is not None:
            self._fragments.extend(fragments(pdu))
        elif self._file_end is None:
            self._file_end = self._next
        return bool(self._fragments)

    def _check_file(self) -> None:
        if self._file_end is not None and self.oldest >= self._file_end:
            self._file = None


def _weight(pdu: bytes) -> int:
    return max(len(pdu), CAPACITY)
