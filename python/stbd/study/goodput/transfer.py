"""The frames that a file takes, under the link's own rate control and announcements."""

import math
from collections import deque
from collections.abc import Iterable, Iterator
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ... import _link
from ...mac.rate_control import RateControl
from ...phy.announcing import Announcer
from ...phy.broadcast import Broadcast
from ...phy.config import LinkConfig
from ...phy.header import BARE, Header
from ...phy.mcs import CONVOLUTIONAL, LDPC, Mcs, Rates
from .air import Scene
from .course import Served, announcement_of, report_lag

# For each code: the share of packets lost at its table's SNR, and the log odds for each dB less.
_WATERFALLS = {LDPC: (0.01, 12.0), CONVOLUTIONAL: (0.03, 2.2)}


def loss(rates: Rates, spare_db: float) -> float:
    """The share of packets that is lost with `spare_db` more SNR than the table asks."""
    at_threshold, slope = _WATERFALLS[rates]
    return 1 / (1 + (1 / at_threshold - 1) * math.exp(min(max(slope * spare_db, -50), 50)))


class Delivery(NamedTuple):
    """Figures are (K,), each over the frames that carried that user's file."""

    goodput: np.ndarray
    sinr_db: np.ndarray
    frames: float


class _User:
    def __init__(self, config: LinkConfig, file_bytes: int, heard: float, in_flight: int) -> None:
        self._rates, self._data_len = config.wave.rates, config.layout.data_len
        self._most_packets, self._heard = _link.WINDOW / in_flight, heard
        self.control = RateControl(config, 0.0)
        self.owed = float(file_bytes)
        self.end = self.frames = self.error = 0.0

    def loss(self, mcs: Mcs, sinr_db: float) -> float:
        return loss(self._rates, sinr_db - _threshold_db(self._rates, mcs, self._data_len))

    def take(self, packets: float, sinr_db: float, frames: float) -> float:
        """Take up to `frames` that each bring `packets`, and return how many were needed."""
        gained = min(packets, self._most_packets) * self._heard * _link.CAPACITY
        needed = min(self.owed / (gained + 1e-30), frames)
        self.owed -= needed * gained
        self.frames += needed
        self.error += needed * 10 ** (-sinr_db / 10)
        return needed


def deliver(
    scene: Scene,
    config: LinkConfig,
    course: Iterable[Served],
    broadcast: Broadcast,
    heard: list[float],
    exact_frames: int,
) -> Delivery:
    """Send each user a file. `heard` is the share of frames whose head each user decodes."""
    layout = config.layout
    ack_lag = report_lag(config, scene.feedback_delay) + 1
    users = [_User(config, scene.file_bytes, share, ack_lag) for share in heard]
    fixed = None if config.mcs == "auto" else config.wave.rates.parse(config.mcs, layout.data_len)
    announcer, rng = Announcer(config.wave.serials), np.random.default_rng(0)
    # The pilots of a frame measure its SINR this well, and those of a run its gain.
    scatter_db = 10 / math.log(10) / math.sqrt(layout.payload_len - layout.data_len)
    gain_cost_db = 10 * math.log10(1 + 1 / layout.run_len)

    time, sent = float(ack_lag * layout.frame_len(0, config.block_period)), 0.0
    lessons: deque[tuple[float, _User, tuple[float, float, float]]] = deque()
    for step, (stride, (plan, sinrs_db)) in enumerate(
        zip(_strides(exact_frames), course, strict=False)
    ):
        while lessons and lessons[0][0] <= sent:
            _, user, lesson = lessons.popleft()
            user.control.learn(*lesson)
        served = [users[user] for user in plan.users]
        promised_db = [10 * math.log10(sinr + 1e-30) for sinr in plan.sinr]
        choices = [fixed or u.control.choose(db) for u, db in zip(served, promised_db, strict=True)]
        _, told = announcer.shorten(
            announcement_of(plan, choices), plan.method, step, step - ack_lag
        )
        count = broadcast.symbols_for(plan.level, told.size) if told else 0
        header = Header(0, 0, plan.method, False, 0 if told else BARE, count, 0, config.waveform)
        length = header.frame_len(config)

        for user, mcs, promised, sinr_db in zip(
            served, choices, promised_db, sinrs_db, strict=True
        ):
            sinr_db -= gain_cost_db
            lost = user.loss(mcs, sinr_db)
            lessons.append(
                (sent + ack_lag, user, (promised, rng.normal(sinr_db, scatter_db), lost))
            )
            if (
                not user.end
                and (needed := user.take(mcs.packets * (1 - lost), sinr_db, stride)) < stride
            ):
                # On average, half of the last frame is spare.
                user.end = time + max(needed + 0.5, 1 - sent) * length
        time, sent = time + stride * length, sent + stride
        if all(user.end for user in users):
            break
    return Delivery(
        np.array([8 * (scene.file_bytes - user.owed) / (user.end or time) for user in users]),
        np.array([10 * math.log10(user.frames / user.error) for user in users]),
        sent,
    )


def _strides(exact: int) -> Iterator[float]:
    """How many frames each modelled one stands for, so that a long transfer takes few."""
    return ((1 + 16 / exact) ** max(step - exact, 0) for step in range(3 * exact // 2))


@lru_cache(maxsize=1024)
def _threshold_db(rates: Rates, mcs: Mcs, symbols: int) -> float:
    return rates.threshold_db(mcs.bits_per_symbol, mcs.code_rate(symbols))
