"""The block that turns a user's data symbols into PDUs."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from ..limits import whole_number
from ..mac.reception import Reception
from ..phy.config import LinkConfig
from ..phy.header import Announcement, Grant, Header
from .base import FrameBlock
from .messages import pack, pdu


class packet_decoder(FrameBlock):
    """Decodes each frame, checks its packets and puts them back in order.

    Input: the combiner's output.
    Messages out: `data`, the PDUs, whole and in order; `reports`, an acknowledgement for the packet
    encoder; `stats`, a dictionary for each frame with `user`, `frame`, `design`, `mcs`,
    `carrier_offset` (Hz), `clock_ppm`, `sinr_db`, `predicted_sinr_db`, `packets` and `packets_ok`.
    """

    def __init__(self, config: LinkConfig, user: int) -> None:
        self._config, self._user = config, whole_number("user", user, 0, config.users - 1)
        self._reception = Reception(config, user)
        self._sinr_db = math.nan
        super().__init__(1, message_outputs=["data", "reports", "stats"])

    def stats(self) -> dict[str, Any]:
        """Figures over all frames so far."""
        return self._reception.stats()

    def sinr_db(self) -> float:
        """Of the latest frame."""
        return self._sinr_db

    def open_frame(self, tag: dict[str, Any]) -> tuple[Any, int]:
        announcement = Announcement.parse(tag["announcement"], self._config)
        header, grant = (
            Header.parse(tag["header"], self._config),
            announcement.grant_for(self._user),
        )
        return (header, grant, tag | {"design": announcement.design}), self._config.layout.data_len

    def process_frame(
        self, frame: tuple[Header, Grant, dict[str, Any]], rows: Sequence[np.ndarray]
    ) -> None:
        header, grant, tag = frame
        pdus, ack = self._reception.decode(
            header, grant, rows[0], tag["reliabilities"], tag["sinr"], tag["end"]
        )
        self._sinr_db = ack.sinr_db
        for data in pdus:
            self.publish("data", pdu(data))
        self.publish("reports", pdu(ack.pack(self._config)))
        if self.listened_to("stats"):
            stats = {key: tag[key] for key in ("design", "carrier_offset", "clock_ppm")}
            for key in "user", "frame", "sinr_db", "packets", "packets_ok":
                stats[key] = getattr(ack, key)
            stats["mcs"] = grant.mcs.name(len(rows[0]))
            self.publish("stats", pack(stats | {"predicted_sinr_db": grant.predicted_sinr_db}))
