"""Leaves out of a control message what its users already hold, and puts it back at each user."""

from dataclasses import replace

from cachetools import LRUCache

from .header import SERIALS, ControlInfo, Header, taps_check

_TAPS_KEPT = 32


class ControlInfoReducer:
    """The transmitter's side. It leaves out only what every user has shown that it holds."""

    def __init__(self) -> None:
        self._changes = 0
        self._content: tuple | None = None
        self._taps = b""
        self._content_since = self._taps_since = self._whole_at = 0

    def shorten(
        self, whole: ControlInfo, method: str, frame: int, acknowledged: int, refresh: int
    ) -> tuple[int, ControlInfo | None]:
        """The serial for `frame`'s header, and what that frame must announce.

        All the users that it serves have acknowledged the frame `acknowledged`, or a later one.
        For users that join late, the message goes whole `refresh` frames after it last did.
        """
        # The oldest packet may lag, since a user only skips ahead by it.
        grants = [grant._replace(oldest_packet=0) for grant in whole.grants]
        content = method, whole.design, grants, whole.taps
        if content != self._content:
            self._content, self._content_since = content, frame
            self._changes += 1
        if whole.taps != self._taps:
            self._taps, self._taps_since = whole.taps, frame
        serial = 1 + self._changes % SERIALS

        if frame - self._whole_at < refresh:
            if acknowledged >= self._content_since:
                return serial, None
            if whole.taps and acknowledged >= self._taps_since:
                return serial, replace(whole, taps=b"", earlier_taps=taps_check(whole.taps))
        self._whole_at = frame
        return serial, whole


class ControlInfoCache:
    """A user's side."""

    def __init__(self) -> None:
        self._taps: LRUCache[int, bytes] = LRUCache(_TAPS_KEPT)
        self._latest: tuple[tuple[int, int], ControlInfo] | None = None

    def complete(self, header: Header, heard: ControlInfo | None) -> ControlInfo | None:
        """This frame's whole control message, unless it builds on one that was missed."""
        name = header.session, header.serial
        if heard is None:
            return self._latest[1] if self._latest and self._latest[0] == name else None
        self._latest = None
        if heard.earlier_taps is not None:
            if heard.earlier_taps not in self._taps:
                return None
            heard = replace(heard, taps=self._taps[heard.earlier_taps], earlier_taps=None)
        elif heard.taps and header.serial:
            self._taps[taps_check(heard.taps)] = heard.taps
        self._latest = name, heard
        return heard
