"""The blocks that carry reports between processes."""

import random
import threading
from collections.abc import Callable
from dataclasses import asdict
from functools import partial
from pathlib import Path
from typing import Any

import pmt

from ...io.keys import load_key
from ...io.sockets import DEFAULT_ADDRESS, QUEUE_REPORTS, ReportCollector, ReportSender
from ...limits import real_number
from ...phy.config import LinkConfig
from ..messages import Pmt, pdu, pdu_bytes
from ..runtime.base import Block

_POLL_SECONDS = 0.05
_FLOOD_PAUSE_SECONDS = 0.01


class _SocketBlock(Block):
    """Has a socket, and polls it, only while the flowgraph runs.

    A USRP can take minutes to open, and gr-uhd holds the GIL meanwhile. A socket that was open by
    then would leave its peers unanswered.
    """

    def __init__(self, open_end: Callable[[], Any], **ports: Any) -> None:
        self._open_end = open_end
        self._end = open_end()  # A bad address or a port in use is reported at once.
        self._end.close()
        self._thread: threading.Thread | None = None
        self._stopped = threading.Event()
        super().__init__(**ports)

    def poll(self) -> None:
        raise NotImplementedError

    def begin(self) -> None:
        self._end = self._open_end()
        self._stopped.clear()
        self._thread = threading.Thread(target=self._run, daemon=True)
        self._thread.start()

    def finish(self) -> None:
        self._stopped.set()
        if self._thread:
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
        self.address = address
        settings = asdict(config.on_air)
        super().__init__(
            lambda: ReportCollector(self.address, settings, secret, insecure),
            message_outputs=["reports"],
        )
        self.address = self._end.address  # Port 0 has now become one port, for every start.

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
    `loss` is a share of reports to drop on purpose, drawn from `seed`.
    """

    def __init__(
        self,
        config: LinkConfig,
        address: str = DEFAULT_ADDRESS,
        key: str | Path | None = None,
        loss: float = 0.0,
        seed: int = 0,
    ) -> None:
        secret = load_key(key, "rx") if key else None
        self._loss, self._random = real_number("report loss", loss, 0, 1), random.Random(seed)
        self._lock = threading.Lock()
        settings = asdict(config.on_air)
        del settings["waveform"]  # A receiver takes any.
        open_end = partial(ReportSender, address, settings, secret)
        super().__init__(open_end, handlers={"reports": self._on_report})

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
        self._stopped.wait(_POLL_SECONDS)

    def _on_report(self, message: Pmt) -> None:
        if self._random.random() >= self._loss:
            with self._lock:
                self._end.send(pdu_bytes(message))
