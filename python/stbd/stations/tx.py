"""The flowgraph of `stbd tx`."""

from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import Any

from gnuradio import gr

from ..blocks.ends import transmitter
from ..blocks.radio.ends import radio_sink
from ..blocks.radio.feedback import feedback_source
from ..errors import LinkFailure
from ..host.capacity import rate_to_hold
from ..phy.config import LinkConfig
from ..radio.watchdog import WATCHDOG
from .station import Station

_DRAIN_SECONDS = 10.0
_STARVED_TO_WARN = 50  # bursts; a few end for want of a frame while the buffers are new


class TxStation(Station):
    """Feeds `end` to a radio, a recorder or both."""

    def __init__(
        self,
        config: LinkConfig,
        end: transmitter,
        radio: radio_sink | None,
        feedback: feedback_source | None,
        recorder: gr.basic_block | None,
        timeout: float,
    ) -> None:
        super().__init__(timeout)
        self.end, self.radio, self._feedback = end, radio, feedback
        end.encoder.waits_for_data = radio is None  # or padding would fill the disk
        self._symbol_rate, self._has_warned = config.symbol_rate, False
        for sink in radio, recorder:
            for antenna in range(config.antennas if sink else 0):
                self.connect((end, antenna), (sink, antenna))
        if radio:
            for port in "due", "retuned":
                self.msg_connect(radio, port, end, port)
        if feedback:
            self.msg_connect(feedback, "reports", end, "reports")

    def operate(self, show: Callable[[], None]) -> None:
        super().operate(show)
        if self.radio and not (self.interrupted or WATCHDOG.verdict()):
            with suppress(LinkFailure, KeyboardInterrupt):  # The results stand.
                WATCHDOG.aside(partial(self.radio.drain, _DRAIN_SECONDS))

    def users(self) -> list[dict[str, Any]]:
        return [user | {"problem": self._problem(user)} for user in self.end.user_stats()]

    def _signal_seconds(self) -> float:
        return float(self.end.encoder.symbols / self._symbol_rate)

    def _tend(self) -> bool:
        if self._feedback and self.end.finished.is_set():
            self._feedback.close()
        radio = self.radio.stats() if self.radio and not self._has_warned else None
        if radio and radio["starved_bursts"] >= _STARVED_TO_WARN and radio["on_air"] < 0.9:
            advice = rate_to_hold(self._symbol_rate, 1 / radio["on_air"])
            self.end.encoder.warn(f"this host is too slow for the radio; {advice}", always=True)
            self._has_warned = True
        return not self._stalled(self.end.encoder.mac.progress())

    def _problem(self, user: dict[str, Any]) -> str | None:
        if not user["pending"]:
            return None
        if self.interrupted:
            return "the run was interrupted"
        return (
            self.end.problem(user["user"])
            or "its packets or its reports stopped getting through, or its process has ended"
        )
