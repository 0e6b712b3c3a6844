"""The block that turns a user's data symbols into PDUs."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from ..._native import Payload
from ...limits import whole_number
from ...mac.reports import Acknowledgement
from ...mac.rx import MacRx
from ...phy.config import LinkConfig
from ...phy.formats import Formats
from ...phy.header import mcs_name
from ...phy.pulses import Weighing
from ...precoding import METHODS
from ..messages import pack, pdu
from ..runtime.base import Block, FrameBlock

_GLIMPSE_SYMBOLS = 2048


class Glimpse(NamedTuple):
    """Some of a frame's data symbols."""

    symbols: np.ndarray
    mcs: str
    bits_per_symbol: int
    folds: bool
    errors: np.ndarray | None = None
    """Of a recent frame that decoded, against the symbols that were sent."""


class Delivery:
    """Decodes one user's frames, and publishes what comes of them."""

    PORTS = ("data", "reports", "stats")

    def __init__(self, config: LinkConfig, user: int) -> None:
        self._config, self.user = config, whole_number("user", user, 0, config.users - 1)
        self.mac, self._missed = MacRx(config, user), 0
        self.latest: Acknowledgement | None = None
        self.glimpse: Glimpse | None = None
        self.wants_glimpse = True
        """A dashboard sets this, and the next frame leaves one."""

    def sinr_db(self) -> float:
        """Of the latest frame."""
        return self.latest.sinr_db if self.latest else math.nan

    def deliver(
        self, block: Block, frame: Payload, symbols: np.ndarray, weighing: Weighing
    ) -> None:
        """`block` has the PORTS."""
        pdus, ack = self.mac.decode(frame, symbols, *weighing)
        if self.mac.packets_missed > self._missed:
            self._missed = self.mac.packets_missed
            block.warn(f"user {self.user} has lost PDUs that will not be sent again")
        self.latest, grant = ack, frame.grant
        if self.wants_glimpse:
            self.wants_glimpse = False
            some = symbols[:: len(symbols) // _GLIMPSE_SYMBOLS].copy()
            folds = METHODS[frame.header.method].folds
            self.glimpse = Glimpse(
                some, mcs_name(grant, len(symbols)), grant.bits_per_symbol, folds
            )
        for data in pdus:
            block.publish("data", pdu(data))
        block.publish("reports", pdu(ack.pack(self._config)))
        if block.listened_to["stats"]:
            stats = {"carrier_offset": frame.carrier_offset, "clock_ppm": frame.clock_ppm}
            for key in "user", "frame", "sinr_db", "packets", "packets_ok":
                stats[key] = getattr(ack, key)
            stats |= {"design": frame.control.design, "mcs": mcs_name(grant, len(symbols))}
            block.publish("stats", pack(stats | {"predicted_sinr_db": grant.predicted_sinr_db}))


class packet_decoder(FrameBlock):
    """Decodes each frame, checks its packets and puts them back in order.

    Input: the combiner's output.
    Messages out: `data`, the PDUs, whole and in order; `reports`, an acknowledgement for the packet
    encoder; `stats`, a dictionary for each frame with `user`, `frame`, `design`, `mcs`,
    `carrier_offset` (Hz), `clock_ppm`, `sinr_db`, `predicted_sinr_db`, `packets` and `packets_ok`.
    """

    def __init__(self, config: LinkConfig, user: int) -> None:
        self._config, self.delivery = config, Delivery(config, user)
        self._formats, self._user = Formats(config), user
        self.stats, self.sinr_db = self.delivery.mac.stats, self.delivery.sinr_db
        super().__init__(1, message_outputs=Delivery.PORTS)

    def open_frame(self, tag: dict[str, Any]) -> tuple[Any, int]:
        measured = {name: tag[name] for name in ("end", "carrier_offset", "clock_ppm")}
        frame = self._formats.payload_of(tag, self._user)._replace(**measured)
        pulses = tag.get("clean_sinr", tag["sinr"]), tag.get("hit_share", 0.0)
        weighing = Weighing(tag["reliabilities"], tag["sinr"], *pulses)
        return (frame, weighing), self._config.layout.data_len

    def process_frame(self, frame: tuple[Payload, Weighing], rows: Sequence[np.ndarray]) -> None:
        self.delivery.deliver(self, frame[0], rows[0], frame[1])
