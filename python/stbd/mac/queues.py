"""Where a user's PDUs wait for a frame: without loss, or under FQ-CoDel. Times are seconds."""

import math
import time
from collections import OrderedDict, deque
from collections.abc import Callable
from typing import Any

from cachetools import LRUCache

from ..errors import BadInput
from ..limits import MAX_QUEUED_BYTES
from .ip_packets import flow_of

_LEAST_WEIGHT = 64  # bytes that a PDU counts for, since Python needs as many to hold an empty one
# RFC 8289 and RFC 8290 recommend these.
_TARGET, _INTERVAL, _QUANTUM, _IDLE_FLOWS = 0.005, 0.1, 1514, 1024
_RESUMES_WITHIN = 16  # intervals since the last drop was due
_FRAMES_AN_INTERVAL = 8  # at least, since a round trip takes about four
_LONGEST_WAIT = 2  # intervals. CoDel alone would take many seconds to hold down a UDP flood.
_PERIOD_MEMORY = 0.9

Waiting = deque[tuple[float, bytes]]


class PduQueue:
    """First in, first out. A PDU that would take it past `limit` bytes is refused with an error."""

    is_lossless = True

    def __init__(
        self, limit: int = MAX_QUEUED_BYTES, clock: Callable[[], float] = time.monotonic
    ) -> None:
        self._limit, self._clock = limit, clock
        self._waiting: Waiting = deque()
        self._bytes = self._sent = self._drops = 0
        self._total_delay = self._longest_delay = 0.0

    def __bool__(self) -> bool:
        return self._bytes > 0

    def push(self, pdu: bytes) -> None:
        if self and self._bytes + _weight(pdu) > self._limit:
            self._drops += 1
            raise BadInput(
                f"{self._bytes} bytes already wait, of {self._limit} at most; raise queue_limit, "
                "give a file in `files`, or choose the queue fq_codel, which may drop"
            )
        self._put(self._waiting, pdu)

    def fill(self, arq: Any, count: int) -> bool:
        """Give a frame's PDUs to an ArqSender. Returns whether any is left."""
        self.begin_frame()
        while (arq.unsent <= count or not self) and (pdu := self.pop()) is not None:
            arq.add(pdu)
        return bool(self)

    def begin_frame(self) -> None:
        """Call before the pops for each frame."""

    def pop(self) -> bytes | None:
        return self._send(*self._take(self._waiting)) if self._waiting else None

    def stats(self) -> dict[str, Any]:
        return {
            "queue_delay": self._total_delay / self._sent if self._sent else math.nan,
            "longest_queue_delay": self._longest_delay if self._sent else math.nan,
            "queued_bytes": self._bytes,
            "queue_drops": self._drops,
        }

    def _put(self, waiting: Waiting, pdu: bytes) -> None:
        waiting.append((self._clock(), pdu))
        self._bytes += _weight(pdu)

    def _take(self, waiting: Waiting) -> tuple[float, bytes]:
        """The first PDU, after how long it has waited."""
        since, pdu = waiting.popleft()
        self._bytes -= _weight(pdu)
        return self._clock() - since, pdu

    def _send(self, delay: float, pdu: bytes) -> bytes:
        self._sent += 1
        self._total_delay += delay
        self._longest_delay = max(self._longest_delay, delay)
        return pdu


class _Flow:
    """One connection's packets, and its CoDel."""

    def __init__(self) -> None:
        self.waiting: Waiting = deque()
        self.deficit = _QUANTUM
        self._late_until = math.inf  # The first drop comes if every packet is late until then.
        self._is_dropping, self._drop_at = False, -math.inf
        self._count = self._first_count = 0

    def should_drop(self, now: float, is_late: bool, interval: float) -> bool:
        """After an interval in which every packet was late, drops come ever closer together."""
        if not (is_late and self.waiting):
            self._late_until, self._is_dropping = math.inf, False
            return False
        self._late_until = min(self._late_until, now + interval)
        if now < (self._drop_at if self._is_dropping else self._late_until):
            return False
        if self._is_dropping:
            self._count += 1
        else:  # Soon after a spell of drops, it resumes at the rate that ended that spell.
            is_soon = now - self._drop_at < _RESUMES_WITHIN * interval
            self._count = self._first_count = max((self._count - self._first_count) * is_soon, 1)
            self._is_dropping, self._drop_at = True, now
        self._drop_at += interval / math.sqrt(self._count)
        return True


class FqCoDel(PduQueue):
    """For IP packets. Flows take turns, new ones first, and each drops what has queued too long.

    Packets leave a frame at a time, so the time between frames is added to CoDel's target. A flow
    could otherwise never keep a whole frame waiting.
    """

    is_lossless = False

    def __init__(
        self, limit: int = MAX_QUEUED_BYTES, clock: Callable[[], float] = time.monotonic
    ) -> None:
        super().__init__(limit, clock)
        self._new: OrderedDict[bytes, _Flow] = OrderedDict()
        self._old: OrderedDict[bytes, _Flow] = OrderedDict()
        self._idle: LRUCache[bytes, _Flow] = LRUCache(_IDLE_FLOWS)  # for their CoDel's count
        self._frame_period = 0.0
        self._busy_since: float | None = None

    def push(self, pdu: bytes) -> None:
        name = flow_of(pdu)
        if (flow := self._old.get(name) or self._new.get(name)) is None:
            flow = self._new[name] = self._idle.pop(name) if name in self._idle else _Flow()
            flow.deficit = _QUANTUM
        self._put(flow.waiting, pdu)
        if self._bytes > self._limit:
            self._drop_from_longest()

    def begin_frame(self) -> None:
        now = self._clock()
        if self._busy_since is not None:
            memory = _PERIOD_MEMORY * bool(self._frame_period)
            self._frame_period += (1 - memory) * (now - self._busy_since - self._frame_period)
        self._busy_since = now

    def pop(self) -> bytes | None:
        while flows := self._new or self._old:
            name, flow = next(iter(flows.items()))
            if flow.deficit > 0 and (pdu := self._pop_from(flow)) is not None:
                flow.deficit -= _weight(pdu)
                return pdu
            del flows[name]
            # A new flow that has emptied waits one round, so that it cannot stay new for ever.
            if flow.waiting or flows is self._new:
                flow.deficit += _QUANTUM * (flow.deficit <= 0)
                self._old[name] = flow
            else:
                self._idle[name] = flow
        self._busy_since = None
        return None

    def _pop_from(self, flow: _Flow) -> bytes | None:
        interval = max(_INTERVAL, _FRAMES_AN_INTERVAL * self._frame_period)
        while flow.waiting:
            delay, pdu = self._take(flow.waiting)
            is_late = delay > _TARGET + self._frame_period
            is_stale = delay > _LONGEST_WAIT * interval and bool(flow.waiting)
            if not (flow.should_drop(self._clock(), is_late, interval) or is_stale):
                return self._send(delay, pdu)
            self._drops += 1
        return None

    def _drop_from_longest(self) -> None:
        """An eighth of the limit at once, so that the search is rare."""
        flows = sorted([*self._new.items(), *self._old.items()], key=lambda f: -len(f[1].waiting))
        for name, flow in flows:
            while flow.waiting and self._bytes > self._limit * 7 // 8:
                self._take(flow.waiting)
                self._drops += 1
            if not flow.waiting:
                (self._new if name in self._new else self._old).pop(name)


QUEUES: dict[str, type[PduQueue]] = {"lossless": PduQueue, "fq_codel": FqCoDel}


def _weight(pdu: bytes) -> int:
    return max(len(pdu), _LEAST_WEIGHT)
