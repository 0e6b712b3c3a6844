"""The simulated feedback path as a block."""

import math
from collections import deque
from collections.abc import Container, Mapping
from functools import partial

import numpy as np
import pmt

from ...limits import MAX_FEEDBACK_DELAY, real_number, whole_number
from ...mac.feedback_delay import FeedbackDelay
from ...mac.reports import kind_and_user
from ...mac.streams import OUTPUT_STATUS
from ...phy.config import LinkConfig
from ..messages import Pmt, is_pdu, pdu, pdu_bytes, symbol, unpack
from ..runtime.polling import PollingBlock
from ..runtime.stall_watchdog import StallWatchdog
from ..tx.frame_source import data_ports

_TICK_SECONDS = 0.1
# How long nothing may move before a user is passed over. If all are late, the samples may only be
# waiting in a slow block, such as a throttle.
_STILL_SECONDS_FOR_SOME, _STILL_SECONDS_FOR_ALL = 0.5, 2.0
_ABSENT_FRAMES_TO_MENTION = 12


class feedback_channel(PollingBlock):
    """Delays and loses reports in sample time, for a transmitter in lockstep.

    Messages in: `request`, from the transmitter; `reports`, from every receiver (or from each
    deframer's `progress`, sounder and packet decoder).
    Messages out: `reports`; `release`, each request again once all reports due by then are out.
    `data0`, `data1`, ..., in and out, are each user's return path. It has the delay, and no loss.

    It waits for every user, so that a seed gives one result. If the flowgraph then comes to a
    stand, it goes on without the users that it lacks, until they are heard from again.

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
        symbols = real_number("feedback delay", delay, 0, MAX_FEEDBACK_DELAY) * config.symbol_rate
        self._loss = real_number("report loss", loss, 0, 1)
        self._rng = np.random.default_rng([whole_number("seed", seed, 0, 2**64 - 1), 3])
        self._silent = dict(silent or {})
        for user in self._silent:
            whole_number("a silent user", user, 0, config.users - 1)
        self._path = FeedbackDelay(config.users, symbols, config.layout.report_time, self._passes)
        self._requests: deque[tuple[int, Pmt]] = deque()
        self._users, self._delay = config.users, pmt.from_double(delay)
        self._watched = set[int]()
        self._watchdog = StallWatchdog()
        handlers = {"request": self._on_request, "reports": self._on_report, "tick": self._on_tick}
        self._data: deque[tuple[float, int, Pmt]] = deque()
        self._ports, self._delay_symbols, self._time = data_ports(config), symbols, 0
        returns = {port: partial(self._on_data, user) for port, user in self._ports.items()}
        super().__init__(
            handlers=handlers | returns, message_outputs=["reports", "release", *returns]
        )

    def poll(self) -> None:
        if not self._stopped.wait(_TICK_SECONDS):
            self._post(symbol("tick"), pmt.PMT_T)

    def resume(self) -> None:
        self.handle_waiting("request")
        self._path.note_cut()
        self._release()

    def finish(self) -> None:
        super().finish()
        self._return_data(math.inf)

    def _on_tick(self, _: Pmt) -> None:
        still = self._watchdog.seconds(self.peers)
        awaited = self._path.awaited() if self._requests else []
        if still > (
            _STILL_SECONDS_FOR_SOME if len(awaited) < self._users else _STILL_SECONDS_FOR_ALL
        ):
            for user in awaited:
                self._path.go_on_without(user)
            self._release()

    def _passes(self, user: int, frame: int) -> bool:
        return self._rng.random() >= self._loss and frame not in self._silent.get(user, ())

    def _on_data(self, user: int, message: Pmt) -> None:
        pdu_bytes(message)
        self._data.append((self._time + self._delay_symbols, user, message))

    def _return_data(self, until: float) -> None:
        while self._data and self._data[0][0] <= until:
            _, sender, message = self._data.popleft()
            for port in (port for port, user in self._ports.items() if user == sender):
                self.publish(port, message)

    def _on_request(self, message: Pmt) -> None:
        request = unpack(message, frame=int, time=int)
        self._time = request["time"]
        self._return_data(self._time)
        self._path.add_frame(request["frame"], request["time"], request.get("after_bare", False))
        self._requests.append((request["time"], pmt.acons(symbol("delay"), self._delay, message)))
        if absent := self._path.absent_for(_ABSENT_FRAMES_TO_MENTION):
            self.warn(
                f"no reports come from user {', '.join(map(str, absent))}; check that a receiver "
                "has that number, that it gets samples, and that its reports are wired here"
            )
        self._release()

    def _on_report(self, message: Pmt) -> None:
        if is_pdu(message):
            kind, _ = kind_and_user(report := pdu_bytes(message))
            if kind != OUTPUT_STATUS:
                self._path.add_report(report)
            else:
                # It follows a reader's pace, so no seed could fix its time.
                self.publish("reports", message)
        else:
            names = ("user", "frame", "soundings", "payloads")
            progress = unpack(message, **dict.fromkeys(names, int))
            self._path.add_progress(*(progress[name] for name in names))
            if progress.get("watched"):
                self._watched.add(progress["user"])
        self._release()

    def _release(self) -> None:
        while self._requests:
            reports, complete = self._path.deliver(self._requests[0][0])
            for report in reports:
                self.publish("reports", pdu(report))
            if not complete:
                return
            release = self._requests.popleft()[1]
            if self._watched:
                watched = pmt.cdr(pdu(bytes(sorted(self._watched))))
                release = pmt.acons(symbol("watched"), watched, release)
            self.publish("release", release)
