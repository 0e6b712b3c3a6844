"""Selective-repeat ARQ for one user's PDUs and file. lib/modem/packets.cc has its window."""

import math
from collections.abc import Iterator
from pathlib import Path

from .. import _native
from ..errors import BadInput
from ..limits import MAX_PDU_BYTES
from .files import check_sendable, file_pdus
from .queues import PduQueue
from .reports import Acknowledgement


def loss_figures(first_tries: int, failed: int) -> dict[str, float]:
    """Of data packets at their first transmission. Padding and repeats do not count."""
    return {"packets_failed": failed, "bler": failed / first_tries if first_tries else math.nan}


class ArqSender:
    """Queued PDUs go before a file's. With `repeats` off, a packet is forgotten once sent."""

    def __init__(self, repeats: bool = True) -> None:
        self.window = _native.SendWindow(repeats)
        self.queue = PduQueue()
        self._file: Path | None = None
        self._file_pdus: Iterator[bytes] = iter(())
        self._file_end: int | None = None
        self.failure: str | None = None
        """Why a file was given up, if one was."""

    @property
    def busy(self) -> bool:
        return bool(self._file or self.queue or self.window.end > self.window.oldest)

    def add_pdu(self, pdu: bytes) -> None:
        if len(pdu) > MAX_PDU_BYTES:
            raise BadInput(f"a PDU has {len(pdu)} bytes, and the limit is {MAX_PDU_BYTES}")
        self.queue.push(pdu)

    def add_file(self, path: str | Path) -> None:
        if self._file:
            raise BadInput(f"cannot send {path} while {self._file} is under way to the same user")
        check_sendable(path)
        self._start_file(Path(path))

    def take(self, count: int, frame: int, frame_end: int) -> bytes:
        """The `count` packets of a frame that ends at `frame_end`, in symbols."""
        self.queue.begin_frame()
        while self.window.unsent <= count and (pdu := self._next_pdu()) is not None:
            self.window.add(pdu)
        packets = self.window.fill(count, frame, frame_end)
        self._check_file()
        return packets

    def restart(self) -> None:
        """For a new receiver, which lacks what the old one had gathered."""
        self.window.restart()
        if self._file:
            self._start_file(self._file)

    def acknowledge(self, ack: Acknowledgement, frame_end: int) -> bool:
        """Take the newest acknowledgement, its frame unwrapped. True if it brought progress."""
        before = self.window.packets_ok
        self.window.acknowledge(ack.next_packet, ack.bitmap, ack.frame, frame_end)
        self._check_file()
        return self.window.packets_ok > before

    def _start_file(self, path: Path) -> None:
        self._file, self._file_pdus, self._file_end = path, file_pdus(path), None

    def _next_pdu(self) -> bytes | None:
        if (pdu := self.queue.pop()) is not None:
            return pdu
        try:
            pdu = next(self._file_pdus, None)
        except BadInput as error:
            pdu, self.failure = None, str(error)
        if pdu is None and self._file_end is None:
            self._file_end = self.window.end
        return pdu

    def _check_file(self) -> None:
        if self._file_end is not None and self.window.oldest >= self._file_end:
            self._file = None
