"""The source of a transmitter's frames."""

import secrets
import threading
import time
from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pmt

from ..errors import BadInput, LinkFailure
from ..limits import whole_number
from ..mac.planning import Plan
from ..mac.reports import ACKNOWLEDGEMENT, Acknowledgement, kind_and_user, parse_report
from ..mac.transmission import Transmission
from ..phy.config import LinkConfig
from .base import WORK_DONE, Block
from .design_messages import parse_combiner_message
from .messages import Pmt, pack, pdu_bytes, unpack

_FRAMES_AHEAD = 2  # of the framer; each one more ages the CSI by a frame
_LONGEST_WAIT = 120.0  # seconds


def data_ports(config: LinkConfig) -> dict[str, int]:
    """Each data port's user. GRC drops the number from a port that stands alone."""
    ports = {f"data{user}": user for user in range(config.users)}
    return ports | {"data": 0} if config.users == 1 else ports


class packet_encoder(Block):
    """Turns each user's PDUs into coded QAM symbols with pilots, and repeats lost packets.

    It runs without pause, padding users that have no data, until `close` is called.

    Output k: user k's symbols. Port 0 has a `frame` tag on each frame's first symbol, with
    `number`, `design` (-1 for none), `block_period`, `header` and `announcement`.
    Messages in: `data0`, `data1`, ... (PDUs); `reports` from the users; `combiner` from the CSI
    estimator; `sent` from the framer, which keeps the encoder from running far ahead.
    Messages out: `request`, which asks the estimator for the next frame's design; `stats`, one
    dictionary for each user and frame.

    lockstep: wait for each frame's own design, for simulation with a feedback channel.
    repeats: off for a link without feedback.
    patience: frames without progress after which `close` gives a user up. None waits for ever.
    session: 16 bits that tell this run from the last; random unless given.
    files: one for each user in turn; if there are any, the stream ends once they have arrived.
    """

    def __init__(
        self,
        config: LinkConfig,
        lockstep: bool = False,
        repeats: bool = True,
        patience: int | None = None,
        session: int | None = None,
        files: Sequence[str | Path] = (),
    ) -> None:
        if session is None:
            session = 0 if lockstep else secrets.randbits(16)
        whole_number("session", session, 0, 0xFFFF)
        if patience is not None:
            whole_number("patience", patience, 1, 1 << 40)
        self._config, self._lockstep = config, lockstep
        self._transmission = Transmission(config, session, repeats, patience)
        self._lock = threading.Lock()
        self._plan, self._planned = Plan(config.method), -1
        self._requested = -1
        self._framed: int | None = None
        self._waited, self._looked_at = 0.0, time.monotonic()
        self._orphaned = False
        self.finished = threading.Event()
        for user, path in enumerate(files):
            self.send_file(user, path)
            self.close()

        handlers = {port: partial(self._on_data, user) for port, user in data_ports(config).items()}
        ports = {"reports": self._on_report, "combiner": self._on_plan, "sent": self._on_sent}
        super().__init__(0, config.users, handlers | ports, ["request", "stats"])
        self.buffer_at_least(2 * config.layout.payload_len)
        self.set_msg_handler(pmt.intern("system"), self._on_system)

    def send_file(self, user: int, path: str | Path) -> None:
        """Send a file, which a file_sink at the user writes out."""
        whole_number("user", user, 0, self._config.users - 1)
        with self._lock:
            self._transmission.links[user].sender.add_file(path)

    def send_pdu(self, user: int, data: bytes) -> None:
        """Queue `data`, as a message to the user's data port would."""
        whole_number("user", user, 0, self._config.users - 1)
        with self._lock:
            self._transmission.links[user].sender.add_pdu(bytes(data))

    def close(self) -> None:
        """End the stream once all data is delivered, or given up."""
        self._transmission.closed = True

    @property
    def frames(self) -> int:
        return self._transmission.frames

    @property
    def symbols(self) -> int:
        """Symbol periods in all frames so far."""
        return self._transmission.time

    def user_stats(self) -> list[dict[str, Any]]:
        with self._lock:
            age = {"csi_age": self._transmission.csi_age}
            return [link.stats() | age for link in self._transmission.links]

    def process(self, inputs: list[np.ndarray], outputs: list[np.ndarray]) -> int | None:
        link, number = self._transmission, self._transmission.frames
        if link.ended or self._orphaned:
            return WORK_DONE
        self._request()
        if self._lockstep and self._planned < number:
            self._wait()
            return None
        if self._framed is not None and number - self._framed > _FRAMES_AHEAD:
            return None

        self._waited = 0.0
        self.handle_waiting("reports")
        if link.closed:
            for port in data_ports(self._config):
                self.handle_waiting(port)
        with self._lock:
            header, announcement, design, symbols = link.next_frame(self._plan)
        tag = {
            "number": number,
            "design": design,
            "block_period": self._config.period_of(header.method),
            "header": header.pack(self._config),
            "announcement": announcement,
        }
        for user, row in enumerate(symbols):
            self.emit(user, row, None if user else tag)
        self._request()
        if self.listened_to("stats"):
            for stats in self.user_stats():
                self.publish("stats", pack(stats | {"frame": number}))
        return None

    def finish(self) -> None:
        self.finished.set()

    def _request(self) -> None:
        link = self._transmission
        if self._requested < link.frames:
            self._requested = link.frames
            fields = {"session": link.session, "frame": link.frames, "time": link.time}
            self.publish("request", pack(fields | {"busy": bytes(link.busy_users)}))

    def _wait(self) -> None:
        # GNU Radio calls a waiting source four times a second. A longer step is a suspension.
        now = time.monotonic()
        self._waited, self._looked_at = self._waited + min(now - self._looked_at, 1), now
        if self._waited > _LONGEST_WAIT:
            raise LinkFailure(
                f"no design came for frame {self.frames}; in lockstep, requests must pass through "
                "a feedback channel that every user reports to"
            )

    def _on_data(self, user: int, message: Pmt) -> None:
        self.send_pdu(user, pdu_bytes(message))

    def _on_report(self, message: Pmt) -> None:
        data = pdu_bytes(message)
        if kind_and_user(data)[0] == ACKNOWLEDGEMENT:
            report = parse_report(data, self._config)
            assert isinstance(report, Acknowledgement)
            with self._lock:
                self._transmission.acknowledge(report)

    def _on_plan(self, message: Pmt) -> None:
        if pmt.is_eof_object(message):
            self._orphaned = True
            return
        frame, plan = parse_combiner_message(message, self._config)
        if frame > self._requested:
            raise BadInput(f"it plans frame {frame}, which was not asked for")
        self._planned, self._plan = frame, plan

    def _on_sent(self, message: Pmt) -> None:
        self._framed = unpack(message, number=int)["number"]

    def _on_system(self, message: Pmt) -> None:
        """One user's data source coming to an end must not end the link for all."""
