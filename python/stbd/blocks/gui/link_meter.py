"""The figures of a dashboard. They are read from the blocks now and then, and cost no frame."""

import math
import time
from collections import deque
from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np

from ... import _native
from ...errors import BadInput
from ...phy.header import mcs_name
from ..runtime.flowgraph import blocks_in
from ..rx.deframer import FrameFinder
from ..rx.packet_decoder import Delivery, Glimpse
from ..tx.csi_estimator import csi_estimator
from ..tx.frame_source import FrameSource

POINTS = 120
_LEAST_FRAMES = 8  # between two points, or one that served a user might hold none
_FRAMES_THAT_ERRORS_LAST = 48  # three times as many as lie between two audits
_STILL_SECONDS = 3.0


class _Counts(NamedTuple):
    served: int
    decoded: int
    """Packets, of data or of padding."""
    delivered: int
    first_tries: int
    failed: int
    heard: int = 0


class UserMeter:
    """`points` has rows of Mbit/s, BLER and SINR in dB. `trouble` says why nothing arrives."""

    def __init__(self, user: int, finder: FrameFinder | None, delivery: Delivery | None) -> None:
        self.user, self._finder, self._delivery = user, finder, delivery
        self.points: deque[tuple[float, float, float]] = deque(maxlen=POINTS)
        self.mcs, self.trouble, self.is_fault = "", "Starting", False
        self.glimpse: Glimpse | None = None
        self._counts = _Counts(0, 0, 0, 0, 0)

    def add_point(self, seconds: float, source: FrameSource | None, is_live: bool) -> None:
        """For the last `seconds`. The user's own figures come before its transmitter's."""
        counts, sinr_db, self.mcs = self._heard() if self._delivery else self._acknowledged(source)
        new = _Counts(*(now - then for now, then in zip(counts, self._counts, strict=True)))
        self._counts, self.trouble, self.is_fault = counts, "", True
        if not (new.heard if self._finder else is_live):
            self.trouble = "No signal" if self._finder else "No reports"
        elif new.served and not (new.decoded or new.delivered):
            self.trouble = "Nothing decodes"
        elif not new.delivered:
            self.trouble, self.is_fault = self._why_idle(source, new)
        bler = new.failed / new.first_tries if new.first_tries > 0 else math.nan
        bler = 1.0 if new.served and not new.decoded else min(max(bler, 0), 1)
        rate = max(8e-6 * _native.CAPACITY * new.delivered / seconds, 0)
        self.points.append((rate, bler, sinr_db if new.served else math.nan))
        if not new.served:
            self.mcs, self.glimpse = "", None

    def _why_idle(self, source: FrameSource | None, new: _Counts) -> tuple[str, bool]:
        if source is None:
            return "No data" if new.served else "Not served", False
        if not source.mac.is_busy(self.user):
            return "Held back" if source.mac.user(self.user).arq.is_held else "No data", False
        return "Nothing decodes" if new.served else "Not served", True

    def _heard(self) -> tuple[_Counts, float, str]:
        assert self._delivery
        delivery, mac = self._delivery, self._delivery.mac
        self.glimpse, delivery.wants_glimpse = delivery.glimpse, True
        if self.glimpse and mac.audited_at >= max(mac.frames - _FRAMES_THAT_ERRORS_LAST, 0):
            self.glimpse = self.glimpse._replace(errors=np.array(mac.errors))
        heard = self._finder.deframer.follower.frames if self._finder else 0
        made, failed = mac.first_tries
        counts = _Counts(mac.frames, mac.packets_intact, mac.packets_ok, made, failed, heard)
        return counts, delivery.sinr_db(), self.glimpse.mcs if self.glimpse else ""

    def _acknowledged(self, source: FrameSource | None) -> tuple[_Counts, float, str]:
        assert source
        with source.mac.lock:
            user = source.mac.user(self.user)
            arq, served = user.arq, user.forecasts.frames
            decoded = self._counts.decoded + (arq.packets_ok > self._counts.delivered)
            decoded += not arq.is_busy  # Padding is not counted, so it is taken to pass.
            counts = _Counts(served, decoded, arq.packets_ok, *arq.first_tries)
            return counts, user.sinr_db, mcs_name(user.latest, source.config.layout.data_len)


class LinkMeter:
    """Watches a transmitter, receivers or both among `parts`, whole or block by block."""

    def __init__(self, parts: Iterable[Any]) -> None:
        self._blocks = list(blocks_in(list(parts)))
        sources = [each for each in self._blocks if isinstance(each, FrameSource)]
        estimators = [each for each in self._blocks if isinstance(each, csi_estimator)]
        finders = {each.user: each for each in self._blocks if isinstance(each, FrameFinder)}
        decoders = [each.delivery for each in self._blocks if hasattr(each, "delivery")]
        deliveries = {each.user: each for each in decoders}
        if len(sources) > 1 or len(deliveries) < len(decoders):
            raise BadInput("the flowgraph has several links; give the IDs of one link's blocks")
        if not (sources or (finders and deliveries)):
            raise BadInput("a dashboard needs a transmitter, receivers or both")
        self._source, self._estimator = next(iter(sources), None), next(iter(estimators), None)
        self._finders = list(finders.values())
        self.config = (self._source or self._finders[0]).config
        numbers = range(self.config.users) if sources else sorted(deliveries)
        self.users = [UserMeter(k, finders.get(k), deliveries.get(k)) for k in numbers]
        self.has_symbols, self.has_link = bool(deliveries), bool(sources and estimators)
        self.times: deque[float] = deque(maxlen=POINTS)
        """Seconds of air, for each point."""
        self.coupling_db: np.ndarray | None = None
        """(K, K): see `Planner.coupling`."""
        self.notice = ""
        """Why the figures stand still."""
        self._moved = 0.0, time.monotonic()

    @property
    def frame(self) -> _native.Frame | None:
        """The latest that was sent."""
        return self._source.latest if self._source else None

    def update(self) -> None:
        config, now, source = self.config, time.monotonic(), self._source
        if source:
            seconds = source.symbols / config.symbol_rate
        else:
            seconds = max(finder.taken for finder in self._finders) / config.sample_rate
        self._moved = self._moved if seconds == self._moved[0] else (seconds, now)
        self.notice = self._notice(now - self._moved[1])
        elapsed = seconds - (self.times[-1] if self.times else 0.0)
        frame = config.layout.frame_len(0, config.block_period) / config.symbol_rate
        if elapsed < _LEAST_FRAMES * frame:
            return
        self.times.append(seconds)
        live = self._estimator.live_users if self._estimator else range(config.users)
        for user in self.users:
            user.add_point(elapsed, source, user.user in live)
        if self._estimator and (powers := self._estimator.coupling()) is not None:
            self.coupling_db = 10 * np.log10(np.maximum(powers, 1e-10))

    def _notice(self, still: float) -> str:
        if error := next((block.error for block in self._blocks if block.error), None):
            return f"Failed: {error}"
        if self._source and self._source.finished.is_set():
            return "The link has ended"
        return "No samples are flowing" if still > _STILL_SECONDS else ""
