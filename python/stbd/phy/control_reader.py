"""Reads each frame's control message, and puts back what lib/link/overhead.h left out of it."""

from collections.abc import Generator

from cachetools import LRUCache

from .._native import Head, HeadReader
from ..errors import BadInput
from .association import Association
from .config import LinkConfig
from .frame_format import FrameFormat
from .header import ControlInfo, Header
from .samples import SampleHistory

_FILTERS_KEPT = 32


class ControlInfoCache:
    def __init__(self) -> None:
        self._filters: LRUCache[int, bytes] = LRUCache(_FILTERS_KEPT)
        self._latest: tuple[tuple[int, int], ControlInfo] | None = None

    def complete(self, header: Header, heard: ControlInfo | None) -> ControlInfo | None:
        """This frame's whole control message, unless it builds on one that was missed."""
        name = header.session, header.serial
        if heard is None:
            return self._latest[1] if self._latest and self._latest[0] == name else None
        self._latest = None
        if heard.earlier_filters is not None:
            if heard.earlier_filters not in self._filters:
                return None
            heard = heard._replace(
                filters=self._filters[heard.earlier_filters], earlier_filters=None
            )
        elif heard.filters and header.serial:
            self._filters[heard.filters_check()] = heard.filters
        self._latest = name, heard
        return heard


class ControlReader:
    def __init__(
        self,
        config: LinkConfig,
        history: SampleHistory,
        heads: HeadReader,
        association: Association,
    ) -> None:
        self._config, self._history, self._heads = config, history, heads
        self._association, self._cache = association, ControlInfoCache()
        self.misses = self.avoidable_misses = 0
        """A safer level might have saved the second kind."""

    def read(
        self, head: Head, header: Header, kind: FrameFormat
    ) -> Generator[int, None, ControlInfo | None]:
        """Yields the samples that it needs. Raises BadInput if the message is spoilt."""
        if not (count := header.control_symbols):
            return self._cache.complete(header, None) if header.serial else None
        config, layout, was_hit = self._config, self._config.layout, False
        if count > kind.longest_control(header.method, header.level):
            raise BadInput("the header gives a control message longer than this link can have")
        self._history.learns_spurs = not layout.head.like_carriers
        for start in layout.control_start, *[header.payload_end(config)] * header.postamble:
            yield self._history.needed_for(head.clock.moved(start), count * layout.ofdm_period)
            data, hit = self._heads.read_control(head, start)
            if data:
                return self._cache.complete(header, kind.control(data))
            was_hit |= hit
        self.avoidable_misses += not (was_hit or self._association.is_neighbour(header))
        raise BadInput("the control message is spoilt")
