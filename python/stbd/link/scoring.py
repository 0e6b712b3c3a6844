"""The simulator's own measure of a link: received symbols against those that were sent."""

import threading

import numpy as np

from ..mac.transmission import Frame
from ..phy.config import LinkConfig
from ..phy.deframing import PayloadEvent
from ..phy.header import unwrap
from ..phy.pilots import Pilots
from ..phy.quality import Quality

_SYMBOLS_KEPT = 1 << 20  # with the frames below, more than lies between the two ends
_FRAMES_KEPT = 16


class Score:
    """Show it each frame as it is sent, and then what `user` made of it."""

    def __init__(self, config: LinkConfig, user: int) -> None:
        self._user, self._pilots = user, Pilots(config.layout, user)
        self._lock = threading.Lock()
        self._sent: dict[int, np.ndarray] = {}
        self._latest = 0
        self._kept = _FRAMES_KEPT + _SYMBOLS_KEPT // config.layout.data_len
        self.quality = Quality()

    def note_sent(self, frame: Frame) -> None:
        with self._lock:
            self._latest = frame.header.number
            self._sent[self._latest] = self._pilots.data_in(frame.symbols[self._user]).flatten()
            self._sent.pop(self._latest - self._kept, None)

    def note_heard(self, event: PayloadEvent, symbols: np.ndarray) -> None:
        with self._lock:
            number = unwrap(event.header.number, self._latest)
            sent = self._sent.get(number)
            self._sent = {frame: kept for frame, kept in self._sent.items() if frame > number}
        grant = event.announcement.grant_for(self._user)
        if sent is not None and grant is not None:
            self.quality.compare(symbols, sent, grant.mcs.bits_per_symbol, event.combine.folds)
