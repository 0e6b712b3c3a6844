"""Chooses each frame's modulation and code rate for one user."""

from collections import deque
from statistics import median

from ..phy.mcs import Mcs, best_mcs

_TARGET_LOSS = 0.04
_MARGIN_RANGE_DB = (-1.0, 8.0)
_MARGIN_STEP_DB = 1.5


class RateControl:
    """Starts from the design's predicted SINR, which moves with the channel and the group.

    To that it adds how far the measured SINR has lately been from the predicted, and subtracts a
    margin that packet losses steer.
    """

    def __init__(self, data_len: int, margin_db: float) -> None:
        self._data_len = data_len
        self._margin_db = margin_db
        self._surprises_db: deque[float] = deque(maxlen=5)

    def choose(self, predicted_db: float) -> Mcs:
        surprise_db = median(self._surprises_db) if self._surprises_db else -1.0
        return best_mcs(predicted_db + surprise_db - self._margin_db, self._data_len)

    def learn(self, predicted_db: float, measured_db: float, loss: float) -> None:
        self._surprises_db.append(measured_db - predicted_db)
        # A whole frame lost says more about a fault than about the margin.
        margin_db = self._margin_db + _MARGIN_STEP_DB * (min(loss, 0.25) - _TARGET_LOSS)
        self._margin_db = min(max(margin_db, _MARGIN_RANGE_DB[0]), _MARGIN_RANGE_DB[1])
