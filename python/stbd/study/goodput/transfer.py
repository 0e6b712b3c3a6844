"""The frames that a file takes, under the link's own link adaptation and control messages."""

import math
from collections import deque
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from ... import _native
from ..._native import MOST_NEED, SPARES, Choice, Header, LinkAdaptation, Overhead, parity_for
from ...mac.pacing import report_lag
from ...phy.config import LinkConfig
from ...phy.mcs import CONVOLUTIONAL, FOLDED_LDPC, LDPC, Mcs, Rates, ladder
from ...precoding import METHODS
from .phy_abstraction import Scene
from .sinr_trace import Served, control_of

Course = Callable[[tuple[int, ...]], Iterator[Served]]
"""Gives the frames to come, while these users have data."""

# For each code: the share of packets lost at its table's SNR, and the log odds for each dB less.
_WATERFALLS = {LDPC: (0.01, 12.0), FOLDED_LDPC: (0.01, 12.0), CONVOLUTIONAL: (0.03, 2.2)}


def loss(rates: Rates, spare_db: float) -> float:
    """The share of packets that is lost with `spare_db` more SNR than the table asks."""
    at_threshold, slope = _WATERFALLS[rates]
    return 1 / (1 + (1 / at_threshold - 1) * math.exp(min(max(slope * spare_db, -50), 50)))


class Delivery(NamedTuple):
    """Figures are (K,), each over the frames that carried that user's file."""

    goodput: np.ndarray
    sinr_db: np.ndarray
    frames: float


def rates_of(config: LinkConfig) -> Rates:
    return FOLDED_LDPC if METHODS[config.method].folds else LDPC


class _User:
    """One user's file and link adaptation. `sent` counts the frames of data so far."""

    def __init__(
        self,
        config: LinkConfig,
        file_bytes: int,
        heard: float,
        ack_lag: int,
        rng: np.random.Generator,
    ) -> None:
        layout, self._rates = config.layout, rates_of(config)
        self._data_len, self._folds = layout.data_len, METHODS[config.method].folds
        self._heard, self._ack_lag = heard, ack_lag
        self._fixed = (
            None if config.mcs == "auto" else self._rates.parse(config.mcs, layout.data_len)
        )
        self._adaptation = LinkAdaptation(0.0)
        self._ladder = ladder(self._rates, layout.data_len)
        self._lessons: deque[tuple[float, Choice, float, float]] = deque()
        # The pilots of a frame measure its SINR this well, and those of a run its gain.
        self._scatter_db = 10 / math.log(10) / math.sqrt(layout.payload_len - layout.data_len)
        self._gain_cost_db = 10 * math.log10(1 + 1 / layout.run_len)
        self._rng = rng
        self._mcs, self._choice = Mcs(1, 0), Choice()
        self._frames = self._error = 0.0
        self.owed = float(file_bytes)
        self.tail = 0.0  # frames

    @property
    def sinr_db(self) -> float:
        return 10 * math.log10(self._frames / self._error) if self._frames else -math.inf

    def choose(self, promised: float, age_cost_db: float, sent: float) -> Mcs:
        while self._lessons and self._lessons[0][0] + self._ack_lag <= sent:
            self._adaptation.learn(*self._lessons.popleft()[1:])
        promised_db = 10 * math.log10(promised + 1e-30)
        self._choice = self._adaptation.choose(self._ladder, promised_db, age_cost_db)
        self._mcs = self._fixed or Mcs(self._choice.bits_per_symbol, self._choice.packets)
        return self._mcs

    def receive(self, sinr_db: float, sent: float, frames: float) -> float:
        """Take `frames` like the one just chosen for, and return how many of them were needed."""
        sinr_db -= self._gain_cost_db
        bits, code_rate = self._mcs.bits_per_symbol, self._mcs.code_rate(self._data_len)
        needed_db = (
            self._rates.threshold_db(bits, code_rate) if self._fixed else self._choice.needed_db
        )
        lost = loss(self._rates, sinr_db - needed_db)
        measured_db = self._rng.normal(sinr_db, self._scatter_db)
        self._lessons.append((sent, self._choice, measured_db, lost))
        # A lost codeword costs only its further parity.
        heard = self._ladder.packets_at(sinr_db) / self._mcs.packets
        cost = (parity_for(heard) + SPARES[0]) / min(heard, 1)  # That is heard no better.
        # The last codewords wait a round trip for that parity, or two if it falls short.
        self.tail = lost * self._ack_lag * (1 + (cost > SPARES[-1]))
        lost = lost * cost / (1 + lost * cost) if cost < MOST_NEED else lost
        packets = min(self._mcs.packets * (1 - lost), _native.WINDOW / self._ack_lag) * self._heard
        needed = min(self.owed / (packets * _native.CAPACITY + 1e-30), frames)
        self.owed = 0.0 if needed < frames else self.owed - needed * packets * _native.CAPACITY
        self._frames += needed
        self._error += needed * 10 ** (-sinr_db / 10) / _native.symbol_power(bits, self._folds)
        return needed


def deliver(
    scene: Scene, config: LinkConfig, course: Course, heard: list[float], exact_frames: int
) -> Delivery:
    """Send each user a file. `heard` is the share of frames whose head each user decodes."""
    ack_lag = report_lag(config, scene.feedback_delay) + 1
    rng = np.random.default_rng(0)
    users = [_User(config, scene.file_bytes, share, ack_lag, rng) for share in heard]
    overhead = Overhead(config)
    ends: dict[int, float] = {}
    time, sent = float(ack_lag * config.layout.frame_len(0, config.block_period)), 0.0
    busy = tuple(range(len(users)))
    frames = course(busy)
    for step, stride in enumerate(_strides(exact_frames)):
        plan, sinr_db = next(frames)
        promises = zip(plan.users, plan.sinr, strict=True)
        costs_db = dict(zip(plan.users, plan.age_costs_db, strict=False))
        rates = [users[k].choose(sinr, costs_db.get(k, 0.0), sent) for k, sinr in promises]
        whole = control_of(plan, rates)
        header = Header(0, step, plan.method)
        overhead.choose(header, whole, plan, step - ack_lag, step >= ack_lag)
        length = header.frame_len(config)
        for k, own_db in zip(plan.users, sinr_db, strict=True):
            needed = users[k].receive(own_db, sent, stride)
            if not users[k].owed:  # On average, half of the last frame is spare.
                ends.setdefault(k, time + (max(needed + 0.5, 1 - sent) + users[k].tail) * length)
        time, sent = time + stride * length, sent + stride
        if len(ends) == len(users):
            break
        if config.schedule != "all" and len(users) - len(ends) < len(busy):
            busy = tuple(k for k in busy if k not in ends)
            frames = course(busy)
    goodput = [8 * (scene.file_bytes - u.owed) / ends.get(k, time) for k, u in enumerate(users)]
    return Delivery(np.array(goodput), np.array([user.sinr_db for user in users]), sent)


def _strides(exact: int) -> Iterator[float]:
    """How many frames each modelled one stands for, so that a long transfer takes few."""
    return ((1 + 16 / exact) ** max(step - exact, 0) for step in range(3 * exact // 2))
