"""The blocks that carry reports, and the users' own data, between processes."""

import random
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any

import pmt
from cachetools import LRUCache

from ...errors import BadInput, LinkFailure
from ...io.keys import load_key
from ...io.return_path import ReturnPath
from ...io.sockets import (
    DEFAULT_ADDRESS,
    MOST_SENDERS,
    QUEUE_REPORTS,
    REDIAL_SECONDS,
    DataSender,
    ReportCollector,
    ReportSender,
)
from ...limits import MAX_QUEUED_BYTES, real_number, true_or_false
from ...mac.reports import kind_and_user
from ...phy.config import LinkConfig
from ...survey.status import Starvation
from ..messages import Pmt, may_drop, pdu, pdu_bytes
from ..runtime.base import DONE, Block
from ..runtime.polling import PollingBlock
from ..tx.frame_source import data_ports

_POLL_SECONDS = 0.05
_BUSY_SECONDS = 0.002  # between tries, while data waits
_FLOOD_PAUSE_SECONDS = 0.01
_LINGER_SECONDS = 10.0  # for a transmitter that takes no more, once the sources have ended


class _SocketBlock(PollingBlock):
    """Has a socket, and polls it, only while the flowgraph runs.

    A USRP can take minutes to open, and gr-uhd holds the GIL meanwhile. A socket that was open by
    then would leave its peers unanswered.
    """

    def __init__(self, open_end: Callable[[], Any], **ports: Any) -> None:
        self._open_end, self._lock = open_end, threading.Lock()
        self._end = open_end()  # A bad address or a port in use is reported at once.
        self._end.close()
        super().__init__(**ports)

    def begin(self) -> None:
        self._end = self._open_end()
        super().begin()

    def finish(self) -> None:
        super().finish()
        with self._lock:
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
        settings, taken = config.on_air.settings, LRUCache[int, int](MOST_SENDERS)
        super().__init__(
            lambda: ReportCollector(self.address, settings, secret, insecure, taken),
            message_outputs=["reports", *data_ports(config)],
        )
        self._ports, self._collected_at = data_ports(config), 0.0
        self.address = self._end.address  # Port 0 has now become one port, for every start.

    def close(self) -> None:
        """Let the flowgraph end. No stream passes through this block to tell it."""
        self._post(pmt.intern("system"), DONE)

    def begin(self) -> None:
        super().begin()
        # GNU Radio runs no block until all have started, so users that are waiting connect before
        # the first frame, and none has a head start.
        time.sleep(REDIAL_SECONDS)

    def collect(self) -> None:
        """Publish the reports that have come. A transmitter that calls this before each frame
        saves the wake-ups for each report, unless users send data too, which must not wait."""
        if not any(self.listened_to[port] for port in self._ports):
            self._collected_at = time.monotonic()
            if self._lock.acquire(blocking=False):  # Otherwise the other thread is at it.
                try:
                    self._receive(0)
                finally:
                    self._lock.release()

    def poll(self) -> None:
        if time.monotonic() < self._collected_at + _POLL_SECONDS:
            self._stopped.wait(_POLL_SECONDS)
            return
        with self._lock:
            count = self._receive(_POLL_SECONDS)
        if count == QUEUE_REPORTS:
            # GNU Radio's queues have no bound, so a flood is left for ZeroMQ's to drop.
            self._stopped.wait(_FLOOD_PAUSE_SECONDS)

    def _receive(self, timeout: float) -> int:
        if self._stopped.is_set():
            return 0
        reports = self._end.receive(timeout)
        for report in reports:
            self.publish("reports", pdu(report))
        for sender, data in self._end.data:
            for port in (port for port, user in self._ports.items() if user == sender):
                self.publish(port, pdu(data))
        return len(reports)


class feedback_sink(_SocketBlock):
    """At a user: sends reports to the transmitter at `address`, or drops them if it is not there.

    Messages in: `reports`; and `data`, PDUs for the transmitter. They go over this network, not on
    the air, and wait while they cannot. More than `queue_limit` bytes of them end the flowgraph.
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
        settings = config.on_air.settings
        open_end = partial(ReportSender, address, settings, secret)
        self._return_path = ReturnPath(partial(DataSender, address, settings, secret), queue_limit)
        self._lossless_pdus = 0
        self._sources_ended, self._progress = 0, (0, 0.0)
        self._reporters: list[Block] | None = None
        super().__init__(open_end, handlers={"reports": self._on_report, "data": self._on_data})
        self.set_msg_handler(pmt.intern("system"), self._on_system)

    @property
    def link_matches(self) -> bool:
        """Whether the transmitter is known to have the same link settings."""
        return bool(self._end.link_matches)

    @property
    def connected(self) -> bool:
        return bool(self._end.connected)

    def begin(self) -> None:
        self._sources_ended, self._reporters = 0, None
        super().begin()

    def poll(self) -> None:
        path = self._return_path
        with self._lock:
            self._end.check()
            window = self._end.window
            if window.count(time.monotonic()) and window.rate_needed and path.user is not None:
                self._end.send(Starvation(path.user, window.rate_needed).pack())
        path.check()
        if self._sources_ended and self._has_no_sources_left():
            self._end_once_drained()
        self._stopped.wait(_BUSY_SECONDS if path.is_waiting else _POLL_SECONDS)

    def finish(self) -> None:
        super().finish()
        if (unsent := self._return_path.close()) and self._lossless_pdus and not self.error:
            self.warn(f"it was stopped before the transmitter had {len(unsent)} PDUs", always=True)

    def _has_no_sources_left(self) -> bool:
        """GNU Radio does not say which source has ended, so those that are not ours are counted."""
        reporters = self._reporters or []
        expected = max(len(reporters), 1) + bool(self._lossless_pdus)
        return self._sources_ended >= expected and self.peers.isdisjoint(reporters)

    def _note_reporters(self) -> None:
        """By the first message, every block has started."""
        if self._reporters is None:
            self._reporters = self.running_sources("reports")

    def _end_once_drained(self) -> None:
        path, now = self._return_path, time.monotonic()
        if not (path.is_waiting and self._lossless_pdus):
            self._post(pmt.intern("system"), pmt.PMT_T)
        elif path.taken != self._progress[0]:
            self._progress = path.taken, now
        elif now > self._progress[1] + _LINGER_SECONDS:
            raise LinkFailure(f"the transmitter never took the last {len(path.close())} PDUs")

    def _on_system(self, message: Pmt) -> None:
        """GNU Radio would end this block with the first of its sources, and lose what waits."""
        if self.error or pmt.is_bool(message):
            self.system_handler(DONE)
            return
        self._note_reporters()
        for port in "data", "reports":
            self.handle_waiting(port)
        self._sources_ended += 1
        self._progress = self._return_path.taken, time.monotonic()

    def _on_data(self, message: Pmt) -> None:
        data, is_lossless = pdu_bytes(message), not may_drop(message)
        self._lossless_pdus += is_lossless
        try:
            self._return_path.send(data)
        except BadInput as error:
            if is_lossless:
                raise LinkFailure(f"a PDU for the transmitter would be lost: {error}") from None
            raise

    def _on_report(self, message: Pmt) -> None:
        self._note_reporters()
        if self._return_path.user is None:
            with suppress(BadInput):
                self._return_path.user = kind_and_user(pdu_bytes(message))[1]
        if self._random.random() >= self._loss:
            with self._lock:
                self._end.send(pdu_bytes(message))
