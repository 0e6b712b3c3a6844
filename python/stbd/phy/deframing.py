"""Gives a stream's soundings and payloads. lib/link/follower.h does the work of each frame."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from .._native import ChannelReport, Follower, Head, HeadReader, Payload, Rare
from ..limits import whole_number
from ..precoding.methods import folds
from .acquisition import Acquisition
from .config import LinkConfig
from .excision import Excision
from .formats import Formats
from .iq_imbalance import ImageEstimator
from .pilot_search import PilotSearch
from .samples import SampleHistory
from .sounding import Sounding


class SoundingEvent(NamedTuple):
    head: Head
    report: ChannelReport
    closes: bool
    """Whether this user's transmitter says that it is done."""


class Deframer:
    """Feed it samples in pieces of any size: the events do not depend on the cuts.

    It starts from nothing, and searches again whenever a frame is not where the last one ended.
    """

    def __init__(
        self, config: LinkConfig, user: int, first_epoch: int = 0, paired: bool = False
    ) -> None:
        self._config, user = config, whole_number("user", user, 0, config.users - 1)
        self._history = history = SampleHistory(config.sps, 2 * config.layout.report_time)
        self.formats, sounding = Formats(config, paired), Sounding(config.layout)
        heads = HeadReader(config, history, sounding.inverse, self.formats.find, sounding.repaired)
        self._images, self._excision = ImageEstimator(config, history), Excision(config, history)
        self._heads, self._finder = heads, Acquisition(config, history, heads, self._excision)
        finding = self._finder.search, self._finder.acquire, self._finder.reach
        rare = Rare(*finding, PilotSearch(config, user, history), [f.native for f in self.formats])
        self.follower = Follower(config, user, history, heads, rare, first_epoch, paired)

    def stats(self) -> dict[str, Any]:
        follower = self.follower
        return {
            key: getattr(follower, key) for key in ("frames", "carrier_offset", "clock_ppm")
        } | {
            "foreign_frames": self._finder.foreign_frames,
            "missed_announcements": follower.misses,
            "other_link": self.formats.hears_another_link and not follower.frames,
            "inverted_spectrum": follower.sounded.inverted,
            "carriers_removed": self._history.carriers,
            "band_removed": self._excision.share * self._config.sample_rate,
            "iq_out_of_step": self._history.iq_skew != 0,
            "neighbour_frames": follower.association.neighbour_frames,
        }

    def feed(self, samples: np.ndarray) -> Iterator[SoundingEvent | Payload]:
        samples, taken = np.asarray(samples, np.complex64), 0
        while True:
            event, taken = self.follower.next(samples, taken)
            if event is None:
                return
            yield event if isinstance(event, Payload) else self._sounding(event)

    def _sounding(self, head: Head) -> SoundingEvent:
        excision = self._excision
        self._images.watch(head)
        if excision.isi and not folds(head.header.method):  # THP undoes a part of the notch.
            head = excision.restored(head)
        excision.watch(head, self._heads.noise_share)
        return SoundingEvent(head, *self.follower.report(head, self._images.antennas, excision.isi))
