"""Chooses each frame's modulation and code rate for one user."""

from collections import deque
from statistics import fmean, median

from ..phy.config import LinkConfig
from ..phy.mcs import Mcs

_MARGIN_RANGE_DB = (-1.0, 8.0)
_MARGIN_STEP_DB = 1.5
# A wide margin shows an unsteady SINR or a past fault, and then more loss is worth risking.
_LOSS_FOR_EACH_DB, _MOST_LOSS = 0.03, 0.04
_RECENT, _STEADY = 5, 24  # frames
_STEADY_DB = 0.7
_HYSTERESIS_DB = 0.1  # each change has to be announced


class RateControl:
    """Starts from the design's predicted SINR, which moves with the channel and the group.

    To that it adds how far the measured SINR has lately been from the predicted, and subtracts a
    margin that packet losses steer.
    """

    def __init__(self, config: LinkConfig, margin_db: float) -> None:
        self._wave, self._data_len = config.wave, config.layout.data_len
        self._margin_db = margin_db
        self._surprises_db: deque[float] = deque(maxlen=_STEADY)
        self._surprise_db = -1.0
        self._chosen = Mcs(1, 0)

    def choose(self, predicted_db: float, folds: bool = False) -> Mcs:
        """`folds` says whether the symbols will pass through a modulo."""
        usable_db = predicted_db + self._surprise_db - self._margin_db
        rates = self._wave.carrying(folds).rates
        best = rates.best(usable_db, self._data_len)
        bolder = rates.best(usable_db + _HYSTERESIS_DB, self._data_len)
        if not best.packets <= self._chosen.packets <= bolder.packets:
            self._chosen = best
        return self._chosen

    def learn(self, predicted_db: float, measured_db: float, loss: float) -> None:
        self._surprises_db.append(measured_db - predicted_db)
        recent_db = median(list(self._surprises_db)[-_RECENT:])
        # Pilots measure to a few tenths of a dB, so all that agree with the latest are averaged.
        alike = [each for each in self._surprises_db if abs(each - recent_db) < _STEADY_DB]
        self._surprise_db = fmean(alike or [recent_db])
        target = self._wave.target_loss + _LOSS_FOR_EACH_DB * max(self._margin_db, 0)
        # A whole frame lost says more about a fault than about the margin.
        margin_db = self._margin_db + _MARGIN_STEP_DB * (min(loss, 0.25) - min(target, _MOST_LOSS))
        self._margin_db = min(max(margin_db, _MARGIN_RANGE_DB[0]), _MARGIN_RANGE_DB[1])
