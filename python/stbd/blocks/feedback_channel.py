"""The simulated feedback path as a block."""

from collections import deque
from collections.abc import Container, Mapping

import numpy as np

from ..limits import real_number, whole_number
from ..mac.feedback_delay import FeedbackDelay
from ..phy.config import LinkConfig
from .base import Block
from .messages import Pmt, is_pdu, pdu, pdu_bytes, unpack

LONGEST_DELAY = 1.0  # seconds


class feedback_channel(Block):
    """Delays and loses reports in sample time, for a transmitter in lockstep.

    Messages in: `request`, from the transmitter; `reports`, from every receiver (or from each
    deframer's `progress`, sounder and packet decoder).
    Messages out: `reports`; `release`, each request again once all reports due by then are out.

    delay: seconds. loss: the share of reports that is lost.
    silent: for some users, the frames in which they report nothing.
    """

    def __init__(
        self,
        config: LinkConfig,
        delay: float = 0.0,
        loss: float = 0.0,
        seed: int = 0,
        silent: Mapping[int, Container[int]] | None = None,
    ) -> None:
        symbols = real_number("feedback delay", delay, 0, LONGEST_DELAY) * config.symbol_rate
        self._loss = real_number("report loss", loss, 0, 1)
        self._rng = np.random.default_rng([whole_number("seed", seed, 0, 2**64 - 1), 3])
        self._silent = dict(silent or {})
        for user in self._silent:
            whole_number("a silent user", user, 0, config.users - 1)
        self._path = FeedbackDelay(config.users, symbols, config.layout.checkpoint, self._passes)
        self._requests: deque[tuple[int, Pmt]] = deque()
        handlers = {"request": self._on_request, "reports": self._on_report}
        super().__init__(handlers=handlers, message_outputs=["reports", "release"])

    def _passes(self, user: int, frame: int) -> bool:
        return self._rng.random() >= self._loss and frame not in self._silent.get(user, ())

    def _on_request(self, message: Pmt) -> None:
        request = unpack(message, frame=int, time=int)
        self._path.add_frame(request["frame"], request["time"])
        self._requests.append((request["time"], message))
        self._release()

    def _on_report(self, message: Pmt) -> None:
        if is_pdu(message):
            self._path.add_report(pdu_bytes(message))
        else:
            names = ("user", "frame", "soundings", "payloads")
            progress = unpack(message, **dict.fromkeys(names, int))
            self._path.add_progress(*(progress[name] for name in names))
        self._release()

    def _release(self) -> None:
        while self._requests:
            reports, complete = self._path.deliver(self._requests[0][0])
            for report in reports:
                self.publish("reports", pdu(report))
            if not complete:
                return
            self.publish("release", self._requests.popleft()[1])
