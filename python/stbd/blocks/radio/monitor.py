"""The user's block for a survey."""

import time
from collections import deque

import numpy as np

from ...limits import true_or_false
from ...phy.config import LinkConfig
from ...survey.findings import Finding, find_own_causes
from ...survey.measures import UserView
from ...survey.snapshots import SnapshotMeter
from ...survey.status import Status
from ...survey.text import advice_lines
from ..messages import pdu
from ..runtime.base import Block

# Between snapshots: seconds, and at least this many snapshots' lengths. One takes a few ms of work.
_PAUSE, _PAUSE_WITH_DATA = (0.1, 3), (1.0, 100)
_RISE = 4.0  # of the power, at which it looks at once for frames that were not there before
_KEPT = 5


class monitor(Block):
    """Examines a snapshot of one user's samples now and then, beside the receiver.

    Message out: `reports`, for the transmitter's surveyor. They tell of the input level, clipping,
    the spectrum, the carrier offset, an amplifier's distortion, and echoes beyond the taps.

    `has_full_scale` says that the samples clip at ±1, as a radio's do.
    """

    def __init__(self, config: LinkConfig, user: int, has_full_scale: bool = True) -> None:
        self._config, self._user = config, user
        self._meter = SnapshotMeter(config, user, true_or_false("has_full_scale", has_full_scale))
        self._snapshot = np.empty(self._meter.length, np.complex64)
        self._filled = self._to_skip = 0
        self._wakes_at = np.inf
        self.pause = 0.0
        """Seconds between looks. Behind a radio, its input meter's are safe."""
        self._telling: deque[Status] = deque(maxlen=_KEPT)
        super().__init__(inputs=1, message_outputs=["reports"])

    def findings(self) -> list[Finding]:
        """What this user alone can tell, from the latest snapshots in which something was sent."""
        return find_own_causes(UserView(self._config, self._user, (), list(self._telling.copy())))

    def summary(self) -> str:
        return "\n".join(advice_lines(self.findings())) or "No fault was found"

    def resume(self) -> None:
        self._filled = 0

    def process(self, inputs: list[np.ndarray], outputs: list[np.ndarray]) -> None:
        samples = inputs[0]
        if self._to_skip > 0 and self._wakes_at < np.inf:
            with np.errstate(all="ignore"):  # A pipe may carry anything.
                self._to_skip *= not np.var(samples) > self._wakes_at
        if self._to_skip > 0:
            count = min(self._to_skip, len(samples))
            self._to_skip -= count
        else:
            count = min(len(self._snapshot) - self._filled, len(samples))
            self._snapshot[self._filled : self._filled + count] = samples[:count]
            self._filled += count
        self.consume(0, count)
        if self._filled == len(self._snapshot):
            self._examine()
        elif self.pause and count == len(samples):
            time.sleep(self.pause)

    def _examine(self) -> None:
        status = self._meter(self._snapshot)
        self.publish("reports", pdu(status.pack()))
        if len(status.profile) or status.clipped:
            self._telling.append(status)
        seconds, lengths = _PAUSE_WITH_DATA if self._meter.carries_data else _PAUSE
        self._to_skip = round(max(seconds * self._config.sample_rate, lengths * self._filled))
        self._filled, self._wakes_at = 0, np.inf if self._telling else _RISE * status.level
