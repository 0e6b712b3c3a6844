"""Follows the precoder's changes of design, in a stream that carries no tags."""

from collections import deque
from collections.abc import Callable, Iterator
from typing import Protocol

import numpy as np

from ...errors import BadInput
from ...limits import whole_number
from ..messages import Pmt
from .base import Block
from .design_messages import Change, Receivers, parse_change_message

_LONGEST_DELAY = 1 << 40


class Changes:
    """The messages of the precoder's `design` port, each held until its sample comes.

    The precoder sends one before the sample that it names. So a block that handles its waiting
    messages before it works on samples hears of it in time, without a tag.
    """

    def __init__(self) -> None:
        self._waiting: deque[Change] = deque()
        self.heard = False

    def on_message(self, message: Pmt) -> None:
        change = parse_change_message(message)
        # Left from before a stop, these would wait for samples that were lost.
        while self._waiting and self._waiting[-1].offset >= change.offset:
            self._waiting.pop()
        self._waiting.append(change)
        self.heard = True

    def split(self, position: int, count: int) -> Iterator[tuple[Change | None, slice]]:
        """Cuts `count` samples from `position` on. A piece comes with its change, if any."""
        start, change = 0, None
        while self._waiting and self._waiting[0].offset < position + count:
            following = self._waiting.popleft()
            end = max(following.offset - position, start)
            yield change, slice(start, end)
            start, change = end, following
        yield change, slice(start, count)


class BlockReader(Protocol):
    """Maps whole blocks of samples to symbols, in a new array."""

    @property
    def block_period(self) -> int: ...

    def __call__(self, received: np.ndarray, /) -> np.ndarray: ...


class BlockStream:
    """One user's samples, cut into blocks for the reader that holds at each.

    reader_for: makes the reader from a new design's combiner (B, Br) and window for `user`.
    delay: samples by which the stream lags the precoder's. They are dropped.
    """

    def __init__(
        self,
        reader: BlockReader | None,
        reader_for: Callable[[np.ndarray, int], BlockReader],
        user: int,
        delay: int,
    ) -> None:
        self._reader, self._reader_for, self._user = reader, reader_for, user
        self._delay = whole_number("delay", delay, 0, _LONGEST_DELAY)
        self._changes = Changes()
        self.on_design = self._changes.on_message
        # An unfinished block waits here, so that nothing depends on the buffers' sizes.
        self._unfinished = np.empty(0, np.complex64)

    @property
    def has_design(self) -> bool:
        return self._reader is not None or self._changes.heard

    @property
    def waiting(self) -> int:
        """Samples that were taken in and not yet read."""
        return len(self._unfinished)

    def resume(self) -> None:
        """A stop or a lock loses the samples under way, and the precoder starts a new block."""
        self._unfinished = self._unfinished[:0]

    def process(self, block: Block, samples: np.ndarray) -> None:
        """Consumes `samples` from `block`'s input, and emits their symbols."""
        block.handle_waiting("design")
        position = block.nitems_read(0) - self._delay
        wanted, position = samples[max(-position, 0) :], max(position, 0)
        for change, piece in self._changes.split(position, len(wanted)):
            if change:
                self._adopt(change.receivers, late=position + piece.start - change.offset)
            block.emit(0, self._read(wanted[piece]))
        block.consume_each(len(samples))

    def _adopt(self, design: Receivers, late: int) -> None:
        users, _, period = design.combiners.shape
        if self._user >= users:
            raise BadInput(f"the design has {users} users, and no user {self._user}")
        window = int(design.first_kept[self._user])
        self._reader = self._reader_for(design.combiners[self._user], window)
        # A stock Delay gives samples before it has taken any, so a block may have begun already.
        begun = np.concatenate([np.zeros(period, np.complex64), self._unfinished])
        self._unfinished = begun[len(begun) - late % period :]

    def _read(self, samples: np.ndarray) -> np.ndarray:
        if self.waiting:
            samples = np.concatenate([self._unfinished, samples])
        reader = self._reader
        whole = len(samples) - len(samples) % reader.block_period if reader else 0
        self._unfinished = samples[whole:].copy()
        return reader(samples[:whole]) if reader and whole else self._unfinished[:0]
