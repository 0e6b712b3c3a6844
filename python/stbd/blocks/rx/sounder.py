"""The block that measures a user's channel."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ..._native import Images, measure_sounding
from ...limits import whole_number
from ...mac.reports import ChannelReport
from ...phy.config import LinkConfig
from ...phy.formats import Formats
from ...phy.header import Header
from ...phy.sounding import Sounding
from ..messages import pdu
from ..runtime.base import FrameBlock


class sounder(FrameBlock):
    """Estimates the taps from all M antennas, and the noise, from each frame's sounding.

    Input: the deframer's output 1. Message out: `reports`, a PDU for the CSI estimator.
    """

    def __init__(self, config: LinkConfig, user: int) -> None:
        self._config, self._user = config, whole_number("user", user, 0, config.users - 1)
        self._sounding, self._formats = Sounding(config.layout), Formats(config)
        super().__init__(1, message_outputs=["reports"])

    def open_frame(self, tag: dict[str, Any]) -> tuple[Any, int]:
        _, header = self._formats.read(tag["header"])
        return (header, tag), self._config.layout.sounding_len

    def process_frame(
        self, frame: tuple[Header, dict[str, Any]], rows: Sequence[np.ndarray]
    ) -> None:
        header, tag = frame
        counts = header.session, header.number, tag["epoch"], tag["missed"]
        measured = measure_sounding(self._config, self._sounding.responses(rows[0]))
        more: dict[str, Any] = {name: tag[name] for name in ("address", "isi") if name in tag}
        more["images"] = Images(tag.get("images", ()), tag.get("image_error", 0.0))
        report = ChannelReport(self._user, *counts, *measured, **more)
        self.publish("reports", pdu(report.pack(self._config)))
