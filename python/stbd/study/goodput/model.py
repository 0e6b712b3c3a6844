"""Predicts a link's goodput on one channel."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from itertools import chain, tee

import numpy as np

from ..._native import ControlChannel, Header
from ...phy.config import LinkConfig
from ...phy.mcs import CONVOLUTIONAL, ladder
from .phy_abstraction import Scene, Window
from .sinr_trace import Draw, Served, follow
from .transfer import Course, Delivery, deliver, loss, rates_of

EXACT_FRAMES = 160
"""Enough for the default file in the shortest frames, at a usual SNR."""
_HEADER_MARGIN_DB = 1.2  # for the noise in its gains and its phase; measured in loopback


@dataclass(frozen=True)
class Prediction:
    """Figures are (draws, K). The first draw is the fading that the scene's seed gives."""

    config: LinkConfig
    goodput: np.ndarray
    """In bit/symbol."""
    sinr_db: np.ndarray
    rough: bool
    """Whether most of the transfer lies past the frames whose fading was followed."""

    @property
    def draws(self) -> int:
        return len(self.goodput)

    @property
    def is_decodable(self) -> bool:
        """Whether any user's SINR reaches the lowest that the link has a code for."""
        thresholds_db = ladder(rates_of(self.config), self.config.layout.data_len).needed_db
        return bool(self.sinr_db[0].max() >= thresholds_db[0])

    @property
    def mean(self) -> float:
        """The users' summed goodput, over the draws."""
        return float(self.goodput.sum(axis=1).mean())


class Model:
    """It remembers its work, so its links may differ only in method, sizes and head."""

    def __init__(self, scene: Scene) -> None:
        self.scene = scene
        self._still_courses: dict[tuple, Iterator[Served]] = {}
        self._heads: dict[str, list[float]] = {}
        self._deliveries: dict[tuple, Delivery] = {}

    def predict(
        self, config: LinkConfig, draws: int = 1, frames: int = EXACT_FRAMES, repeats: int = 1
    ) -> Prediction:
        """Follow up to `frames` one by one. BadInput if the method cannot serve this channel.

        The first draw of the fading is the mean of `repeats`, each with other noise.
        """
        first = [self._deliver(config, Draw(0, noise), frames) for noise in range(repeats)]
        goodput, sinr_db, needed = (np.mean(each, axis=0) for each in zip(*first, strict=True))
        more = range(1, draws if self.scene.pace else 1)
        others = [self._deliver(config, Draw(fading, 0), frames) for fading in more]
        return Prediction(
            config,
            np.array([goodput, *(other.goodput for other in others)]),
            np.array([sinr_db, *(other.sinr_db for other in others)]),
            rough=bool(self.scene.pace and needed > 2 * frames),
        )

    def _deliver(self, config: LinkConfig, draw: Draw, frames: int) -> Delivery:
        if (key := (config, draw, frames)) not in self._deliveries:
            course = self._course(config, draw)
            self._deliveries[key] = deliver(self.scene, config, course, self.heard(config), frames)
        return self._deliveries[key]

    def _course(self, config: LinkConfig, draw: Draw) -> Course:
        if not self.scene.pace:
            return partial(self._still_course, config, draw)
        busy: list[int] = []
        frames = follow(self.scene, config, draw, busy)

        def go_on(users: tuple[int, ...]) -> Iterator[Served]:
            busy[:] = users
            return frames

        return go_on

    def _still_course(
        self, config: LinkConfig, draw: Draw, busy: tuple[int, ...]
    ) -> Iterator[Served]:
        key = config.method, config.block_len, config.redundancy, config.head, draw, busy
        if key not in self._still_courses:  # Only a course that starts is kept.
            course = follow(self.scene, config, draw, busy)
            self._still_courses[key] = chain([next(course)], course)
        self._still_courses[key], copy = tee(self._still_courses[key])
        return copy

    def heard(self, config: LinkConfig) -> list[float]:
        """The share of frames whose head each user decodes."""
        if config.head not in self._heads:
            control_channel, (size, count, bits) = ControlChannel(config), Header.format(config)
            code_rate = 8 * size / (count * config.layout.subcarriers * bits)
            rng, paths = np.random.default_rng(0), self.scene.channel.gains
            gains = [
                control_channel.gains(Window(self.scene, config, own, rng).sound(own))
                for own in paths
            ]
            capacities = np.log1p(np.abs(gains) ** 2 / self.scene.noise_power).mean(axis=1)
            snr_db = 10 * np.log10(np.expm1(capacities) + 1e-30)
            spare_db = snr_db - CONVOLUTIONAL.threshold_db(bits, code_rate) - _HEADER_MARGIN_DB
            self._heads[config.head] = [1 - loss(CONVOLUTIONAL, db) for db in spare_db]
        return self._heads[config.head]
