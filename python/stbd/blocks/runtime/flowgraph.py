"""A top block whose `wait` raises what a block raised."""

import threading
from collections import Counter
from collections.abc import Iterator
from contextlib import suppress
from typing import Any

from gnuradio import gr

from ...host.capacity import check_room
from .base import Block
from .lifetime import RUNNING, held_by_caller

_STARTING = threading.Lock()


class top_block(gr.top_block):
    """Use it in place of gr.top_block.

    An exception in one of our blocks ends any flowgraph. This one also stops its unconnected
    parts, and raises the exception from `wait` and `run` rather than logging it.
    """

    def __init__(self, name: str = "stbd") -> None:
        super().__init__(name)
        self._connected: dict[int, Any] = {}
        self._edges = Counter[int]()
        self._locks = 0
        self._blocks: list[Block] = []

    def connect(self, *endpoints: Any) -> None:
        self._count_edges(endpoints, 1)
        with held_by_caller():
            super().connect(*endpoints)

    def msg_connect(self, *endpoints: Any) -> None:
        self._count_edges(endpoints, 1)
        with held_by_caller():
            super().msg_connect(*endpoints)

    def disconnect(self, *endpoints: Any) -> None:
        with held_by_caller():
            super().disconnect(*endpoints)
        self._count_edges(endpoints, -1)

    def msg_disconnect(self, *endpoints: Any) -> None:
        with held_by_caller():
            super().msg_disconnect(*endpoints)
        self._count_edges(endpoints, -1)

    def start(self, max_noutput_items: int = 10_000_000) -> None:
        self._watch_blocks()
        check_room(len(self._blocks))
        with _STARTING:
            RUNNING.note_start_is_over()
            super().start(max_noutput_items)
            RUNNING.note_start_is_over()
        self._release_unconnected()

    def lock(self) -> None:
        self._impl.lock()
        self._locks += 1

    def unlock(self) -> None:
        self._watch_blocks()
        super().unlock()
        self._locks -= 1
        self._release_unconnected()

    def wait(self) -> None:
        super().wait()
        for block in self._blocks:
            if block.error:
                raise block.error

    def _has_running_blocks(self) -> bool:
        """Whether any block of ours has started and not yet stopped."""
        return any(block in block.peers for block in self._blocks)

    def _count_edges(self, endpoints: tuple, change: int) -> None:
        ends = [each[0] if isinstance(each, tuple | list) else each for each in endpoints]
        blocks = [each for each in ends if hasattr(each, "to_basic_block")]
        for block in blocks + blocks[1:-1]:
            self._connected[id(block)] = block
            self._edges[id(block)] += change
            if not self._edges[id(block)]:
                # GNU Radio would go on running a block that once had a message edge. It may have
                # listed that many times, and raises once it has no entry left.
                with held_by_caller(), suppress(ValueError, RuntimeError):
                    while True:
                        super().disconnect(block)

    def _release_unconnected(self) -> None:
        """GNU Radio may call a block until it has started without it."""
        if not self._locks:
            self._edges = +self._edges
            self._connected = {key: self._connected[key] for key in self._edges}
            self._watch_blocks()

    def _watch_blocks(self) -> None:
        self._blocks = list(blocks_in(list(self._connected.values())))
        for block in self._blocks:
            block.on_error = self._stop_soon

    def _stop_soon(self) -> None:
        # `stop` takes a lock that `start` holds until every block's thread is running.
        threading.Thread(target=self.stop, daemon=True).start()


def blocks_in(item: Any, seen: set[int] | None = None) -> Iterator[Block]:
    """Our blocks in a block, a hier block or a list of them."""
    seen = set() if seen is None else seen
    if id(item) in seen:
        return
    if isinstance(item, Block):
        seen.add(id(item))
        yield item
    elif isinstance(item, gr.hier_block2):
        seen.add(id(item))
        yield from blocks_in(list(vars(item).values()), seen)
    elif isinstance(item, list | tuple):
        for part in item:
            yield from blocks_in(part, seen)
