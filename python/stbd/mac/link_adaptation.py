"""Outer-loop link adaptation: each frame's modulation and coding scheme (MCS) for one user."""

import math
from collections import deque
from statistics import fmean, median
from typing import NamedTuple

import numpy as np

from ..phy.config import LinkConfig
from ..phy.mcs import Mcs, rates_for, threshold_of
from .harq import parity_for

_TARGET_LOSS = 0.004  # of packets, where the SINR is steady
_MARGIN_RANGE_DB = (-1.0, 8.0)
_MARGIN_STEP_DB = 1.5  # for each unit of packet error rate above the target
# A wide margin shows an unsteady SINR or a past fault, and then more loss is worth risking.
_LOSS_FOR_EACH_DB, _MOST_LOSS = 0.03, 0.04
_RECENT, _STEADY = 5, 24  # frames that find the level, and frames that are averaged at it
_STEADY_DB = 0.7  # about three times the scatter of an SINR that pilots measure
_HYSTERESIS_DB = 0.1  # each change has to be announced
_JUMP_DB = 3.0  # from one frame to the next, as when a burst of interference starts or ends
_JUMPS, _JUMPS_WITHIN = 3, 48  # this many in so many frames come too fast to follow
_LONGEST_SPELL = 16  # frames; a level that lasts longer is followed again
_CODE_GAP_DB = 3.0  # the LDPC code's distance from Shannon's bound, in docs/link.md
_AGEING_DB = 0.25  # a cost of the CSI's age from which on the SINR is unsteady
_HARQ_LOSS = 0.06  # that is aimed at there; 0.25 gave up to 2% less goodput, and more decoding
_UNSTEADY_DB = 1.5  # between recent frames, which shows the same of a still channel
_HARQ_EFFICIENCY = 0.8  # for the spare parity, and for retransmissions that are hit in turn
_BELIEVED_DB = 1.0  # above a rate's threshold, an SINR at which no codeword should fail
_UNEXPLAINED_FRAMES = 3  # that fail all the same, with at most one between them that does not
_BACK_OFF_DB = 3.0  # from their rate to a ceiling
_RECOVERY_DB = 0.1  # of that ceiling, for each frame that arrives whole


class Choice(NamedTuple):
    mcs: Mcs
    expected_db: float
    """The SINR, before what the user has measured is added."""
    folds: bool = False
    is_ageing: bool = False


class LinkAdaptation:
    """Starts from the design's predicted SINR, which moves with the channel and the group.

    To that it adds how far the measured SINR has lately been from the predicted, and subtracts a
    margin that packet losses steer. Following bursts of interference would always be too late, so
    among them it holds the one level that would have carried most.

    It also counts the cost of the CSI's age, aims higher on a moving channel, and
    backs off at once from a rate that fails although the pilots say that it should not.
    """

    def __init__(self, config: LinkConfig, margin_db: float) -> None:
        self._data_len = config.layout.data_len
        self._margin_db = margin_db
        self._sinr_offsets_db: deque[float] = deque(maxlen=_JUMPS_WITHIN)
        self._frames = 0
        self._jumps = deque([-math.inf] * _JUMPS, maxlen=_JUMPS)
        self._sinr_offset_db, self._measured_db = -1.0, -math.inf
        self._chosen = Mcs(1, 0)
        self._ceiling_db = math.inf
        self._unexplained: deque[bool] = deque(maxlen=_UNEXPLAINED_FRAMES + 1)

    def choose(self, predicted_db: float, folds: bool = False, age_cost_db: float = 0.0) -> Choice:
        """`folds` says whether the symbols will pass through a modulo."""
        predicted_db -= age_cost_db
        # A prediction that was far too low may have been put right since.
        most_db = max(predicted_db + _JUMP_DB / 2, self._measured_db)
        usable_db = min(predicted_db + self._sinr_offset_db, most_db)
        usable_db = min(usable_db - self._margin_db, self._ceiling_db)
        rates = rates_for(folds)
        best = rates.best(usable_db, self._data_len)
        bolder = rates.best(usable_db + _HYSTERESIS_DB, self._data_len)
        if not best.packets <= self._chosen.packets <= bolder.packets:
            self._chosen = best
        return Choice(self._chosen, predicted_db, folds, age_cost_db > _AGEING_DB)

    def learn(self, choice: Choice, measured_db: float, loss: float) -> None:
        """The frame of `choice` met this SINR, and lost this share of its new packets."""
        predicted_db = choice.expected_db
        self._believe_losses(choice, measured_db, loss)
        sinr_offset_db, self._measured_db = measured_db - predicted_db, measured_db
        self._note(sinr_offset_db)
        steady_db = list(self._sinr_offsets_db)[-_STEADY:]
        level_db = (
            self._best_level(predicted_db) if self._in_bursts else median(steady_db[-_RECENT:])
        )
        # Pilots measure to a few tenths of a dB, so all that agree with that are averaged.
        alike = [each for each in steady_db if abs(each - level_db) < _STEADY_DB]
        self._sinr_offset_db = fmean(alike or [level_db])
        if self._in_bursts and sinr_offset_db < self._sinr_offset_db - _JUMP_DB:
            return  # The rate was chosen to lose the frames that a burst hits.
        target = _TARGET_LOSS + _LOSS_FOR_EACH_DB * max(self._margin_db, 0)
        # A whole frame lost says more about a fault than about the margin.
        excess = min(loss, 0.25) - min(target, _MOST_LOSS)
        recent_db = steady_db[-_RECENT:]
        if choice.is_ageing or max(recent_db) - min(recent_db) > _UNSTEADY_DB:
            excess = (loss - _HARQ_LOSS) / 4
        margin_db = self._margin_db + _MARGIN_STEP_DB * excess
        self._margin_db = min(max(margin_db, _MARGIN_RANGE_DB[0]), _MARGIN_RANGE_DB[1])

    def _believe_losses(self, choice: Choice, measured_db: float, loss: float) -> None:
        rates, mcs = rates_for(choice.folds), choice.mcs
        needed_db = threshold_of(rates, mcs, self._data_len)
        if needed_db > self._ceiling_db + _HYSTERESIS_DB:
            return  # It was under way before the ceiling came down.
        self._unexplained.append(loss > 0.5 and measured_db > needed_db + _BELIEVED_DB)
        if sum(self._unexplained) >= _UNEXPLAINED_FRAMES:
            self._ceiling_db = needed_db - _BACK_OFF_DB
            self._unexplained.clear()
        elif not loss:
            self._ceiling_db += _RECOVERY_DB

    def _note(self, sinr_offset_db: float) -> None:
        self._frames += 1
        if self._sinr_offsets_db and abs(sinr_offset_db - self._sinr_offsets_db[-1]) > _JUMP_DB:
            self._jumps.append(self._frames)
        self._sinr_offsets_db.append(sinr_offset_db)

    @property
    def _in_bursts(self) -> bool:
        first, last = self._jumps[0], self._jumps[-1]
        return self._frames - first < _JUMPS_WITHIN and self._frames - last < _LONGEST_SPELL

    def _best_level(self, predicted_db: float) -> float:
        """The recent offset with the most rate, times the frames that reached it."""
        levels_db = sorted(self._sinr_offsets_db, reverse=True)
        rates = np.log1p(10 ** ((predicted_db + np.array(levels_db) - _CODE_GAP_DB) / 10))
        frames = np.arange(1.0, len(rates) + 1)
        # A frame that falls short still spares some of its repeat.
        spared = np.maximum(1 - parity_for(rates / rates[:, None]), 0)
        frames += _HARQ_EFFICIENCY * np.triu(spared, 1).sum(axis=1)
        return levels_db[np.argmax(frames * rates)]
