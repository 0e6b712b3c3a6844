"""The two ends of a link as hier blocks. Loopback, rehearsal and radios all use these."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from ..phy.config import LinkConfig
from .combiner import combiner
from .csi_estimator import csi_estimator
from .deframer import deframer
from .framer import framer
from .hier import HierBlock
from .packet_decoder import packet_decoder
from .packet_encoder import data_ports, packet_encoder
from .precoder import precoder
from .sounder import sounder


class transmitter(HierBlock):
    """Packet encoder, precoder, framer and CSI estimator. Their docstrings explain the arguments.

    Outputs: the M antennas, with the framer's tags.
    Messages in: `data0`, `data1`, ... (PDUs); `reports`; `retuned`. Message out: `stats`.
    In lockstep, `request` (out) and `release` (in) go to and from a feedback channel.
    With `csi` and `snr` it needs no reports, and sends each packet once.
    """

    def __init__(
        self,
        config: LinkConfig,
        *,
        csi: np.ndarray | None = None,
        snr: float | None = None,
        prediction: bool = True,
        backoff_db: float | None = None,
        session: int | None = None,
        patience: int | None = None,
        lockstep: bool = False,
        files: Sequence[str | Path] = (),
    ) -> None:
        super().__init__(0, config.antennas)
        blind = csi is not None
        self.estimator = csi_estimator(config, prediction, csi, snr)
        # Given CSI, nothing is gained by sending a frame before its design is ready.
        self.encoder = packet_encoder(
            config, lockstep or blind, not blind, patience, session, files
        )
        self.precoder = precoder(config)
        self.framer = framer(config, backoff_db)
        self.finished = self.encoder.finished
        self.send_file, self.close = self.encoder.send_file, self.encoder.close
        self.send_pdu, self.user_stats = self.encoder.send_pdu, self.encoder.user_stats
        self.set_prediction = self.estimator.set_prediction
        self.set_method, self.latest_csi = self.estimator.set_method, self.estimator.latest_csi

        for user in range(config.users):
            self.connect((self.encoder, user), (self.precoder, user))
        for port in data_ports(config):
            self.message_in(port, (self.encoder, port))
        for antenna in range(config.antennas):
            self.connect((self.precoder, antenna), (self.framer, antenna), (self, antenna))
        self.message_in("reports", (self.encoder, "reports"), (self.estimator, "reports"))
        self.message_in("retuned", (self.estimator, "retuned"))
        self.message_out("stats", (self.encoder, "stats"))
        self.msg_connect(self.estimator, "precoder", self.precoder, "precoder")
        self.msg_connect(self.estimator, "combiner", self.encoder, "combiner")
        self.msg_connect(self.framer, "sent", self.encoder, "sent")
        if lockstep:
            self.message_out("request", (self.encoder, "request"))
            self.message_in("release", (self.estimator, "request"))
        else:
            self.msg_connect(self.encoder, "request", self.estimator, "request")

    @property
    def clipped(self) -> int:
        return self.framer.clipped


class receiver(HierBlock):
    """One user's deframer, sounder, combiner and packet decoder.

    Input: its samples. Output, with `symbols`: the data symbols, for a constellation.
    Messages out: `data` (PDUs); `reports`, for the transmitter; `stats`, one for each frame.
    """

    def __init__(self, config: LinkConfig, user: int, *, symbols: bool = False) -> None:
        super().__init__(1, int(symbols))
        self.deframer = deframer(config, user)
        self.sounder = sounder(config, user)
        self.combiner = combiner(config, user)
        self.decoder = packet_decoder(config, user)
        self.closed, self.sinr_db = self.deframer.closed, self.decoder.sinr_db

        self.connect(self, self.deframer, self.combiner, self.decoder)
        self.connect((self.deframer, 1), self.sounder)
        if symbols:
            self.connect(self.combiner, self)
        for port in "data", "stats":
            self.message_out(port, (self.decoder, port))
        reporters = (
            (self.decoder, "reports"),
            (self.sounder, "reports"),
            (self.deframer, "progress"),
        )
        self.message_out("reports", *reporters)

    def stats(self) -> dict[str, Any]:
        """Figures over all frames so far."""
        return self.decoder.stats() | self.deframer.stats()
