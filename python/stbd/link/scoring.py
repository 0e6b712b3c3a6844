"""The simulator's own measure of a link: received symbols against those that were sent."""

import threading
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from ..blocks.base import Block, FrameBlock
from ..phy.config import LinkConfig
from ..phy.header import Announcement, Header, unwrap
from ..phy.pilots import Pilots
from ..phy.quality import Quality

_SYMBOLS_KEPT = 1 << 20  # with the frames below, more than lies between the two probes
_FRAMES_KEPT = 16


class Score:
    """Connect `sent` to a user's encoder output, and `heard` to its combiner's."""

    def __init__(self, config: LinkConfig, user: int) -> None:
        self._config, self._user = config, user
        self._pilots = Pilots(config.layout, user)
        self._lock = threading.Lock()
        self._sent: dict[int, np.ndarray] = {}
        self._heard: dict[int, tuple[np.ndarray, int]] = {}
        self._sent_count = 0
        self._kept = _FRAMES_KEPT + _SYMBOLS_KEPT // config.layout.data_len
        self.quality = Quality()
        self.sent = _SentProbe(config.layout.payload_len, self._note_sent)
        self.heard = _HeardProbe(config.layout.data_len, self._note_heard)

    def _note_sent(self, payload: np.ndarray) -> None:
        with self._lock:
            self._sent[self._sent_count] = self._pilots.data_in(payload).flatten()
            self._sent_count += 1
            self._sent.pop(self._sent_count - self._kept, None)
            self._compare()

    def _note_heard(self, tag: dict[str, Any], symbols: np.ndarray) -> None:
        number = Header.parse(tag["header"], self._config).number
        grant = Announcement.parse(tag["announcement"], self._config).grant_for(self._user)
        assert grant is not None
        with self._lock:
            self._heard[unwrap(number, self._sent_count)] = (
                symbols.copy(),
                grant.mcs.bits_per_symbol,
            )
            self._compare()

    def _compare(self) -> None:
        for number in sorted(self._heard.keys() & self._sent.keys()):
            heard, bits_per_symbol = self._heard.pop(number)
            self.quality.compare(heard, self._sent.pop(number), bits_per_symbol)


class _HeardProbe(FrameBlock):
    def __init__(self, length: int, take: Callable[[dict[str, Any], np.ndarray], None]) -> None:
        self._length, self._take = length, take
        super().__init__(1)

    def open_frame(self, tag: dict[str, Any]) -> tuple[Any, int]:
        return tag, self._length

    def process_frame(self, frame: dict[str, Any], rows: Sequence[np.ndarray]) -> None:
        self._take(frame, rows[0])


class _SentProbe(Block):
    def __init__(self, length: int, take: Callable[[np.ndarray], None]) -> None:
        self._take = take
        super().__init__(1)
        self._needed = length

    def process(self, inputs: list[np.ndarray], outputs: list[np.ndarray]) -> None:
        self._take(inputs[0][: self._needed])
        self.consume_each(self._needed)
