"""Chooses each frame's modulation and code rate for one user."""

from collections import deque
from statistics import median

from ..phy.config import LinkConfig
from ..phy.mcs import Mcs

_MARGIN_RANGE_DB = (-1.0, 8.0)
_MARGIN_STEP_DB = 1.5


class RateControl:
    """Starts from the design's predicted SINR, which moves with the channel and the group.

    To that it adds how far the measured SINR has lately been from the predicted, and subtracts a
    margin that packet losses steer.
    """

    def __init__(self, config: LinkConfig, margin_db: float) -> None:
        self._wave, self._data_len = config.wave, config.layout.data_len
        self._margin_db = margin_db
        self._surprises_db: deque[float] = deque(maxlen=5)

    def choose(self, predicted_db: float) -> Mcs:
        surprise_db = median(self._surprises_db) if self._surprises_db else -1.0
        return self._wave.rates.best(predicted_db + surprise_db - self._margin_db, self._data_len)

    def learn(self, predicted_db: float, measured_db: float, loss: float) -> None:
        self._surprises_db.append(measured_db - predicted_db)
        # A whole frame lost says more about a fault than about the margin.
        margin_db = self._margin_db + _MARGIN_STEP_DB * (min(loss, 0.25) - self._wave.target_loss)
        self._margin_db = min(max(margin_db, _MARGIN_RANGE_DB[0]), _MARGIN_RANGE_DB[1])
