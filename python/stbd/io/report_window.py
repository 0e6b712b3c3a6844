"""Flow control for reports, so that a slow network drops the old ones and delays none for long."""

import math
from collections import OrderedDict

_QUEUEING = 0.2  # seconds that reports may wait in the network, past its shortest round trip
_FIRST_BYTES, _LEAST_BYTES = 8192, 256
_MARK_PERIOD, _LOST_MARK_SECONDS = 0.05, 1.0
_HEADER_BYTES = 80  # Ethernet's, IP's and TCP's 66, and ZeroMQ's with the topic
_COUNT_SECONDS, _STARVED_COUNTS = 1.0, 2


class ReportWindow:
    """Bounds the bytes under way to what the network carries promptly, as LEDBAT does.

    The sender marks its stream now and then, and the far end returns each mark. While the window is
    full, only the latest report of each kind waits. Times are in seconds.
    """

    def __init__(self, now: float) -> None:
        self._size, self._shortest_trip = float(_FIRST_BYTES), math.inf
        self._sent = self._arrived = self._marked = 0
        # When each was sent, and the bytes that were under way.
        self._marks: OrderedDict[int, tuple[float, int]] = OrderedDict()
        self._marked_at = -math.inf
        self._held: dict[bytes, bytes] = {}
        self._counted_at, self._offered, self._dropped, self._starved = now, 0, 0, 0
        self.rate_needed = 0.0
        """Bits a second, while the network drops most reports. Otherwise 0."""

    @property
    def is_full(self) -> bool:
        return self._sent - self._arrived >= self._size

    def hold(self, kind: bytes, report: bytes) -> None:
        self._offered += len(report) + _HEADER_BYTES
        if (stale := self._held.pop(kind, None)) is not None:
            self._dropped += len(stale) + _HEADER_BYTES
        self._held[kind] = report

    def release(self) -> list[bytes]:
        """The reports to send now."""
        if self.is_full:
            return []
        reports, self._held = list(self._held.values()), {}
        self._sent += sum(len(report) + _HEADER_BYTES for report in reports)
        return reports

    def mark(self, now: float) -> int | None:
        """The mark to send after them, if one is due."""
        unmarked, waited = self._sent - self._marked, now - self._marked_at
        is_due = unmarked and (waited >= _MARK_PERIOD or unmarked > self._size / 2 or self.is_full)
        if not (is_due or waited >= _LOST_MARK_SECONDS):
            return None
        self._sent += _HEADER_BYTES
        self._marked, self._marked_at = self._sent, now
        self._marks[self._sent] = now, self._sent - self._arrived
        return self._sent

    def note_arrived(self, mark: int, now: float) -> None:
        if mark not in self._marks:
            return
        while (oldest := self._marks.popitem(last=False))[0] != mark:
            pass
        marked_at, under_way = oldest[1]
        trip = max(now - marked_at, 1e-3)
        self._arrived, self._shortest_trip = mark, min(self._shortest_trip, trip)
        fitting = under_way * (self._shortest_trip + _QUEUEING) / trip
        # A late mark in a window that was hardly used shows a busy peer, and no slow network.
        if fitting > self._size or (fitting < under_way and under_way > self._size / 2):
            self._size = max(fitting, _LEAST_BYTES)

    def count(self, now: float) -> bool:
        """Renew `rate_needed`, if that is due."""
        if (seconds := now - self._counted_at) < _COUNT_SECONDS:
            return False
        self._starved = self._starved + 1 if 2 * self._dropped > self._offered else 0
        self.rate_needed = 8 * self._offered / seconds * (self._starved >= _STARVED_COUNTS)
        self._counted_at, self._offered, self._dropped = now, 0, 0
        return True
