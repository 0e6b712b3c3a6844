"""The blocks that carry reports between processes."""

import threading
from dataclasses import asdict
from pathlib import Path
from typing import Any

import pmt

from ...phy.config import LinkConfig
from ..base import Block
from ..messages import Pmt, pdu, pdu_bytes
from .keys import load_key
from .sockets import DEFAULT_ADDRESS, QUEUE_REPORTS, ReportCollector, ReportSender

_POLL_SECONDS = 0.05
_FLOOD_PAUSE_SECONDS = 0.01


class _SocketBlock(Block):
    """Polls an open socket while it runs, and closes it as it stops."""

    def __init__(self, end: Any, **ports: Any) -> None:
        self._end = end
        self._thread = threading.Thread(target=self._run, daemon=True)
        self._stopped = threading.Event()
        super().__init__(**ports)

    def poll(self) -> None:
        raise NotImplementedError

    def start(self) -> bool:
        if not self._stopped.is_set():
            self._thread.start()
        return super().start()

    def finish(self) -> None:
        self._stopped.set()
        self._thread.join()
        self._end.close()

    def _run(self) -> None:
        try:
            while not self._stopped.is_set():
                self.poll()
        except Exception as error:
            self._fail(error)


class feedback_source(_SocketBlock):
    """At the transmitter: listens at `address` for users' reports, until it is closed or stopped.

    Message out: `reports`, as PDUs.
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
        collector = ReportCollector(address, asdict(config), secret, insecure)
        super().__init__(collector, message_outputs=["reports"])
        self.address = collector.address

    def close(self) -> None:
        """Let the flowgraph end. No stream passes through this block to tell it."""
        self._post(pmt.intern("system"), pmt.cons(pmt.intern("done"), pmt.from_long(1)))

    def poll(self) -> None:
        reports = self._end.receive(_POLL_SECONDS)
        for report in reports:
            self.publish("reports", pdu(report))
        if len(reports) == QUEUE_REPORTS:
            # GNU Radio's queues have no bound, so a flood is left for ZeroMQ's to drop.
            self._stopped.wait(_FLOOD_PAUSE_SECONDS)


class feedback_sink(_SocketBlock):
    """At a user: sends reports to the transmitter at `address`, or drops them if it is not there.

    Message in: `reports`, as PDUs.
    `key` is the path of an rx.key. A wrong key, or other link settings, end the flowgraph.
    """

    def __init__(
        self, config: LinkConfig, address: str = DEFAULT_ADDRESS, key: str | Path | None = None
    ) -> None:
        secret = load_key(key, "rx") if key else None
        sender = ReportSender(address, asdict(config), secret)
        self._lock = threading.Lock()
        super().__init__(sender, handlers={"reports": self._on_report})

    @property
    def connected(self) -> bool:
        return bool(self._end.connected)

    def poll(self) -> None:
        with self._lock:
            self._end.check()
        self._stopped.wait(_POLL_SECONDS)

    def _on_report(self, message: Pmt) -> None:
        with self._lock:
            self._end.send(pdu_bytes(message))
