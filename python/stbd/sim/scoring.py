"""The simulator's own measure of a link: received symbols against those that were sent."""

import math
import threading

import numpy as np

from .._native import Frame, Payload, Quality, unwrap
from ..phy.config import LinkConfig

_BUFFERED_SYMBOLS, _BUFFERED_FRAMES = 1 << 20, 16  # more than fits between the two ends


class Score:
    """Show it each frame as it is sent, and then what `user` made of it.

    Lockstep keeps the transmitter within the feedback's `delay` (seconds) of every user. So a ring
    of frames will do, however long a user goes without hearing one.
    """

    def __init__(self, config: LinkConfig, user: int, delay: float) -> None:
        layout = config.layout
        self._user, self._layout = user, layout
        self._lock = threading.Lock()
        ahead = math.ceil((delay * config.symbol_rate + layout.report_time) / layout.data_len)
        slots = min(3 + ahead, _BUFFERED_FRAMES + _BUFFERED_SYMBOLS // layout.data_len)
        self._sent = np.empty((slots, layout.data_len), np.complex64)
        self._latest = 0
        self.quality = Quality()
        self.frames = 0
        """Those that `quality` covers."""

    def note_sent(self, frame: Frame, symbols: np.ndarray) -> None:
        data = self._layout.data_in(symbols[self._user])
        with self._lock:
            self._latest = frame.header.number
            self._sent[self._latest % len(self._sent)].reshape(data.shape)[:] = data

    def note_heard(self, event: Payload, symbols: np.ndarray) -> None:
        bits = event.grant.bits_per_symbol
        with self._lock:
            number = unwrap(event.header.number, self._latest)
            if 0 <= self._latest - number < len(self._sent):
                sent = self._sent[number % len(self._sent)]
                self.quality.compare(symbols, sent, bits, event.combine.folds)
                self.frames += 1
