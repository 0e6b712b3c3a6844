"""The flowgraph of `stbd rx` on a pipe that may hold a stored recording."""

import os
import shutil
import time
from collections.abc import Callable
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from ..files.atomic import atomic_file
from ..files.pipes import descriptor_of, is_pipe
from ..io.sockets import is_listening
from ..phy.config import LinkConfig
from .rx import NEVER_REACHED, RxStation


class TransmitterFound(Exception):
    """The pipe that was being read as a recording is live."""


class PipedRecordingStation(RxStation):
    """Decodes a pipe as a recording, for as long as no transmitter listens at `address`.

    A live user that waits for its transmitter may hear a neighbour meanwhile. So the file counts
    only if the pipe comes to its end, and `operate` raises TransmitterFound if one appears first.
    """

    def __init__(
        self,
        address: str,
        config: LinkConfig,
        user: int,
        source: Any,
        path: Path | None,
        *parts: Any,
    ) -> None:
        self._address, self._path = address, path
        beside = None if path is None or is_pipe(path) else path.parent
        self._folder = TemporaryDirectory(prefix=".", dir=beside)
        self._held = Path(self._folder.name, path.name) if path else None
        super().__init__(config, user, source, self._held, *parts)
        self._started_at = time.monotonic()

    def operate(self, show: Callable[[], None]) -> None:
        with self._folder:
            super().operate(show)
            if self._was_connected and not self.interrupted:
                raise TransmitterFound
            if self._path and self._held and self.stats()["delivered"]:
                given = descriptor_of(self._path)
                with (
                    atomic_file(self._path) if given is None else os.fdopen(given, "wb") as target,
                    self._held.open("rb") as held,
                ):
                    shutil.copyfileobj(held, target)

    def stats(self) -> dict[str, Any]:
        stats = super().stats()
        if not stats["frames"] or (self._pipe_has_ended() and not self.timed_out):
            return stats
        problem = NEVER_REACHED + (
            "; a longer recording needs --timeout 0 to come through a pipe" * self.timed_out
        )
        return stats | {"bytes_received": 0, "delivered": False, "problem": problem}

    def _note(self) -> str:
        return ""  # Nothing is kept of a recording, which can be read again.

    def _tend(self) -> bool:
        if self._source.has_ended:
            return True
        self._was_connected = is_listening(self._address)
        # A neighbour's frames must not keep a live user waiting for ever.
        waited = min(time.monotonic() - self._started_at, self._signal_seconds())
        self.timed_out = self._stalled(self.end.stats()["frames"]) or waited > self._timeout
        return not (self._was_connected or self.timed_out)
