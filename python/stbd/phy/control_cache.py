"""Puts back what a control message leaves out. lib/link/overhead.h has the transmitter's side."""

from cachetools import LRUCache

from .header import ControlInfo, Header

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
