"""The blocks that carry reports, and the users' own data, between processes."""

import random
import threading
from collections.abc import Callable
from contextlib import suppress
from dataclasses import asdict
from functools import partial
from pathlib import Path
from typing import Any

import pmt

from ...arguments import true_or_false
from ...errors import BadInput
from ...io.keys import load_key
from ...io.return_path import ReturnPath
from ...io.sockets import DEFAULT_ADDRESS, QUEUE_REPORTS, DataSender, ReportCollector, ReportSender
from ...limits import MAX_QUEUED_BYTES, real_number
from ...mac.ip_packets import is_announcement
from ...mac.reports import kind_and_user
from ...phy.config import LinkConfig
from ..messages import Pmt, pdu, pdu_bytes
from ..runtime.polling import PollingBlock
from ..tx.frame_source import data_ports

_POLL_SECONDS = 0.05
_BUSY_SECONDS = 0.002  # between tries, while data waits
_FLOOD_PAUSE_SECONDS = 0.01


class _SocketBlock(PollingBlock):
    """Has a socket, and polls it, only while the flowgraph runs.

    A USRP can take minutes to open, and gr-uhd holds the GIL meanwhile. A socket that was open by
    then would leave its peers unanswered.
    """

    def __init__(self, open_end: Callable[[], Any], **ports: Any) -> None:
        self._open_end = open_end
        self._end = open_end()  # A bad address or a port in use is reported at once.
        self._end.close()
        super().__init__(**ports)

    def begin(self) -> None:
        self._end = self._open_end()
        super().begin()

    def finish(self) -> None:
        super().finish()
        self._end.close()


class feedback_source(_SocketBlock):
    """At the transmitter: listens at `address` for users' reports, until it is closed or stopped.

    Messages out: `reports`; and `data0`, `data1`, ..., the PDUs that each user sends back.
    `key` is the path of a tx.key. Beyond loopback one is needed, unless `insecure`.
    """

    def __init__(
        self,
        config: LinkConfig,
        address: str = DEFAULT_ADDRESS,
        key: str | Path | None = None,
        insecure: bool = False,
    ) -> None:
        secret = load_key(key, "tx") if key else None
        insecure = true_or_false("insecure", insecure)
        self.address = address
        settings = asdict(config.on_air)
        super().__init__(
            lambda: ReportCollector(self.address, settings, secret, insecure),
            message_outputs=["reports", *data_ports(config)],
        )
        self._ports = data_ports(config)
        self.address = self._end.address  # Port 0 has now become one port, for every start.

    def close(self) -> None:
        """Let the flowgraph end. No stream passes through this block to tell it."""
        self._post(pmt.intern("system"), pmt.cons(pmt.intern("done"), pmt.from_long(1)))

    def poll(self) -> None:
        reports = self._end.receive(_POLL_SECONDS)
        for report in reports:
            self.publish("reports", pdu(report))
        for sender, data in self._end.data:
            for port in (port for port, user in self._ports.items() if user == sender):
                self.publish(port, pdu(data))
        if len(reports) == QUEUE_REPORTS:
            # GNU Radio's queues have no bound, so a flood is left for ZeroMQ's to drop.
            self._stopped.wait(_FLOOD_PAUSE_SECONDS)


class feedback_sink(_SocketBlock):
    """At a user: sends reports to the transmitter at `address`, or drops them if it is not there.

    Messages in: `reports`; and `data`, PDUs for the transmitter. They go over this network, not on
    the air, and up to `queue_limit` bytes wait while they cannot.
    `key` is the path of an rx.key. A wrong key, or other link settings, end the flowgraph.
    `loss` is a share of reports to drop on purpose, drawn from `seed`.
    """

    def __init__(
        self,
        config: LinkConfig,
        address: str = DEFAULT_ADDRESS,
        key: str | Path | None = None,
        loss: float = 0.0,
        seed: int = 0,
        *,
        queue_limit: int = MAX_QUEUED_BYTES,
    ) -> None:
        secret = load_key(key, "rx") if key else None
        self._loss, self._random = real_number("report loss", loss, 0, 1), random.Random(seed)
        self._lock = threading.Lock()
        settings = asdict(config.on_air)
        del settings["waveform"]  # A receiver takes any.
        open_end = partial(ReportSender, address, settings, secret)
        self._return_path = ReturnPath(partial(DataSender, address, settings, secret), queue_limit)
        super().__init__(open_end, handlers={"reports": self._on_report, "data": self._on_data})

    @property
    def link_matches(self) -> bool:
        """Whether the transmitter is known to have the same link settings."""
        return bool(self._end.link_matches)

    @property
    def connected(self) -> bool:
        return bool(self._end.connected)

    def poll(self) -> None:
        with self._lock:
            self._end.check()
        self._return_path.check()
        if (
            self._return_path.is_waiting
            and self._end.link_matches
            and not self._end.takes_data
            and self.connected
        ):
            self.warn("the transmitter has no return path, so data waits; it is an older release")
        self._stopped.wait(_BUSY_SECONDS if self._return_path.is_waiting else _POLL_SECONDS)

    def finish(self) -> None:
        super().finish()
        if lost := sum(not is_announcement(each) for each in self._return_path.close()):
            self.warn(f"{lost} PDUs for the transmitter were not sent", always=True)

    def _on_data(self, message: Pmt) -> None:
        self._return_path.send(pdu_bytes(message))

    def _on_report(self, message: Pmt) -> None:
        if self._return_path.user is None:
            with suppress(BadInput):
                self._return_path.user = kind_and_user(pdu_bytes(message))[1]
        if self._random.random() >= self._loss:
            with self._lock:
                self._end.send(pdu_bytes(message))
