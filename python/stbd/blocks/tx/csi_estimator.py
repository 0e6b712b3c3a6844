"""The block that turns users' reports into designs, on a thread of its own."""

import threading
from collections import deque
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pmt

from ..._native import Plan
from ...mac.csi_history import CsiHistory, Truth
from ...mac.pacing import Request
from ...mac.planning import Planner
from ...mac.reports import ChannelReport, parse_report
from ...phy.config import LinkConfig
from ...precoding import POWER_RULES, SCHEDULERS
from ..messages import Pmt, pdu_bytes, symbol
from ..runtime.base import Block
from ..runtime.design_messages import (
    HasPrecoder,
    combiner_message,
    parse_release,
    parse_request,
    precoder_message,
)
from .csi_port import CsiPort

_MOST_WAITING = 1024  # reports
_LOOK_SECONDS = 0.05


class csi_estimator(Block):
    """Predicts each user's channel from its reports, picks the group, and designs the precoder.

    Messages in: `reports` from the sounders; `request` from the packet encoder, once a frame;
    `retuned` (any message), after which all earlier CSI is forgotten.
    Messages out: `precoder`, for the precoder block, when the design changes; `combiner`, for the
    packet encoder, in answer to each request. One that falls behind answers only the latest.

    It also works alone: taps on `csi` (see `csi_message`) give a design on `precoder` at once.

    prediction: a predictor's name, or True for the usual one. False designs on each user's latest
        report as it stands.
    csi, snr: taps (K, M, L) and the SNR in dB to design for, in place of reports. Without
        `csi`, the SNR is that of the `csi` port's taps.
    """

    def __init__(
        self,
        config: LinkConfig,
        prediction: bool | str = True,
        csi: np.ndarray | None = None,
        snr: float | None = None,
    ) -> None:
        self.config = config
        self._planner = Planner(config, prediction, csi, None if csi is None else snr)
        self._csi_port = CsiPort(self, config, snr)
        self._history: CsiHistory | None = None
        self._last_csi: np.ndarray | None = None
        self._waiting: deque[ChannelReport] = deque(maxlen=_MOST_WAITING)
        self._warned, self.planning = 0, threading.Lock()
        self.latest_csi = self._planner.latest_csi
        self.on_report: Callable[[bytes], None] | None = None
        """Is shown each report, on the block's thread."""
        self.set_snr = self._csi_port.set_snr
        handlers = {
            "csi": self._csi_port.on_message,
            "reports": self._take_reports,
            "request": self._on_request,
            "retuned": self._on_retuned,
        }
        super().__init__(handlers=handlers, message_outputs=["precoder", "combiner"])

    def set_method(self, method: str | None) -> None:
        """Use `method` from the next design on, or the link's own. The frames tell the users."""
        self._change(method=method or self.config.method)

    def set_power(self, power: str | None) -> None:
        self._change(power=POWER_RULES.check(power or self.config.power))

    def set_schedule(self, schedule: str | None) -> None:
        self._change(schedule=SCHEDULERS.check(schedule or self.config.schedule))

    def _change(self, **settings: Any) -> None:
        link = replace(self._planner.link, **settings)
        link.check_method(link.method)
        self._planner.link = link
        self._csi_port.set_link(link)

    def set_prediction(self, prediction: bool | str) -> None:
        self._planner.set_prediction(prediction)

    @property
    def problem(self) -> str:
        """Why the latest design could not be made, or nothing."""
        return self._planner.designs.problem

    @property
    def live_users(self) -> list[int]:
        return self._planner.live

    def coupling(self) -> np.ndarray | None:
        """From any thread: see `Planner.coupling`. None while a long design is under way."""
        if not self.planning.acquire(timeout=_LOOK_SECONDS):
            return None
        try:
            work_out = self._planner.coupling()
        finally:
            self.planning.release()
        return work_out()

    def keep_history(self) -> None:
        """From now on, keep the reports and the forecasts for `save_csi`."""
        config = self.config
        self._planner.history = CsiHistory(config.users, config.antennas, config.taps)
        self._history = self._planner.history

    def end_history(self) -> None:
        """Save the CSI as it is now. How many more reports come before a stop is left to chance."""
        if self._planner.history:
            self._planner.history, self._last_csi = None, self.latest_csi()

    def save_csi(self, path: str | Path, truth: Truth | None = None) -> float | None:
        """Once stopped, save the latest taps, and in .npz or .mat any history too.

        Returns the SNR in dB at which those taps simulate the link, or None if none was reported.
        """
        latest = self.latest_csi() if self._last_csi is None else self._last_csi
        return (self._history or CsiHistory(*latest.shape)).save(path, latest, truth)

    def finish(self) -> None:
        self.publish("combiner", pmt.get_PMT_EOF())

    def hear(self, data: bytes, report: object) -> None:
        """Keep `report`, which was parsed from `data`, for the next plan."""
        if isinstance(report, ChannelReport):
            self._waiting.append(report)
        if self.on_report:
            self.on_report(data)

    def _on_report(self, data: bytes) -> None:
        self.hear(data, parse_report(data, self.config))

    def _take_reports(self, message: Pmt) -> None:
        """A sounding's reports are taken together, so that threads can share them."""
        self._on_report(pdu_bytes(message))
        if len(self._waiting) >= self.config.users:
            self._catch_up()

    def _catch_up(self) -> None:
        if waiting := self._waiting:
            self._planner.take(*[waiting.popleft() for _ in range(len(waiting))])

    def _on_retuned(self, _: Pmt) -> None:
        with self.planning:
            self._planner.forget()

    def _on_request(self, message: Pmt) -> None:
        request, (delay, watched) = parse_request(message), parse_release(message)
        self._planner.timeline.note(request.frame, request.time, request.idle, request.growth)
        if not self.nmsgs(symbol("request")):
            with self.at_work(), self.planning:
                self.handle_waiting("reports")
                self._plan(request, delay, watched)

    def _plan(self, request: Request, delay: float, watched: bytes) -> None:
        planner = self._planner
        self._catch_up()
        plan, design = planner.plan(request.session, request.frame, request.busy, watched)
        if self.problem and not plan.users:
            self.warn(f"no design: {self.problem}")
        self._answer(request.frame, plan, design, delay)
        planner.look_ahead()
        for text in list(planner.warnings.values())[self._warned :]:
            self._warned += 1
            self.warn(text, always=True)

    def _answer(self, frame: int, plan: Plan, design: HasPrecoder | None, delay: float) -> None:
        # In this order, the precoder holds a design before any frame can name it.
        if design is not None:
            self.publish("precoder", precoder_message(design, plan.design, list(plan.users)))
        self.publish("combiner", combiner_message(frame, plan, delay))
