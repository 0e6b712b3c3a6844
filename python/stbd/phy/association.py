"""Tells a user's own transmitter from others that run the same link on the same frequency."""

import zlib

import numpy as np

from .header import Grant, Header


class Association:
    """A user puts its `address` in its channel reports, and its transmitter names it in each grant.

    No other transmitter gets those reports. Once a user has been named, it takes no other grant
    until that transmitter has closed. Before, it takes any, as it must from a recording, unless it
    is `paired` with a live transmitter.
    """

    def __init__(self, paired: bool) -> None:
        self._paired = paired
        self._session: int | None = None
        self.address = 0
        self.neighbour_frames = 0
        self.heard_closing = False
        """From any transmitter."""

    def draw_address(self, sounding: np.ndarray) -> None:
        """From the noise in the first sounding: random on the air, and seeded in a simulation."""
        self.address = self.address or 1 + zlib.crc32(sounding.tobytes()) % 0xFFFF

    def admits(self, header: Header, grant: Grant) -> bool:
        if grant.address == self.address:
            self._session = header.session
        elif not self._takes_any:
            self.neighbour_frames += 1
            return False
        return True

    def is_neighbour(self, header: Header) -> bool:
        return self._session not in (None, header.session)

    def closes(self, header: Header) -> bool:
        """Whether this user's transmitter says with `header` that it is done."""
        self.heard_closing = header.closing
        if closes := header.closing and (header.session == self._session or self._takes_any):
            self.forget()
        return closes

    def forget(self) -> None:
        self._session = None

    @property
    def _takes_any(self) -> bool:
        return self._session is None and not self._paired
