"""The figures of one user's side of the link, whose work lib/link/mac_rx.h does."""

import math
from typing import Any

import numpy as np

from .. import _native
from ..phy.config import LinkConfig
from ..phy.formats import Formats
from ..phy.mcs import Mcs
from .reports import loss_figures


class MacRx(_native.MacRx):
    def __init__(self, config: LinkConfig, user: int) -> None:
        self._user, formats = user, Formats(config)
        super().__init__(config, lambda place, thorough: formats[place].decoding(user, thorough))

    def stats(self) -> dict[str, Any]:
        (bits, packets, symbols), frames, pilots = self.mcs, self.frames, self.by_pilots
        bias_db = np.nan_to_num(self.audited_by_pilots.sinr_db - self.audited.sinr_db).item()
        error = self.predicted_error / frames if frames else math.nan
        return {
            "user": self._user,
            "frames_served": frames,
            "mcs": Mcs(bits, packets).name(symbols) if packets else "off",
            "sinr_db": pilots.sinr_db - bias_db,
            "median_sinr_db": pilots.median_sinr_db - bias_db,
            "spoilt_frames": pilots.spoilt_frames,
            "predicted_sinr_db": -10 * math.log10(min(error, 1e10)),
            "raw_ber": self.audited.raw_ber,
            "packets_ok": self.packets_ok,
            **loss_figures(*self.first_tries),
            **({"bler": 1.0} if frames and not self.packets_intact else {}),
            "packets_recovered": self.packets_recovered,
            "packets_missed": self.packets_missed,
            "bytes_delivered": self.bytes,
            "goodput": 8 * self.bytes / max(self.delivered_at, 1),
        }
