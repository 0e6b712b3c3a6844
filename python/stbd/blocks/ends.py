"""The two ends of a link as hier blocks. Loopback, rehearsal and radios all use these."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from ..errors import BadInput
from ..limits import MAX_QUEUED_BYTES, true_or_false
from ..phy.config import LinkConfig
from .byte_ports import byte_input, byte_output
from .runtime.base import Block
from .runtime.hier import HierBlock
from .rx.file_sink import file_sink
from .rx.rx_chain import rx_chain
from .tx.frame_source import Patience, data_ports
from .tx.tx_chain import precoder_update, tx_chain


class transmitter(HierBlock):
    """Packet encoder, precoder, framer and CSI estimator in one. Theirs are its arguments.

    Inputs, with `streams`: each user's bytes. The link ends once they all have, and have arrived.
    Outputs: the M antennas, with the framer's tags.
    Messages in: `data0`, `data1`, ... (PDUs); `reports`; `retuned` and `due`, from a USRP sink.
    Message out: `stats`, for each user and frame, with `user`, `frame`, `mcs`, `reported_sinr_db`,
    `predicted_sinr_db`, `packets_sent`, `packets_ok`, `bytes_delivered`, `goodput`, `pending`,
    `csi_age` in seconds and `csi_age_cost_db`.
    In lockstep, `request` (out) and `release` (in) go to and from a feedback channel.
    With `csi` and `snr` it needs no reports, and sends each packet once.
    """

    def __init__(
        self,
        config: LinkConfig,
        *,
        csi: np.ndarray | None = None,
        snr: float | None = None,
        prediction: bool | str = True,
        backoff_db: float | None = None,
        session: int | None = None,
        patience: Patience = None,
        lockstep: bool = False,
        files: Sequence[str | Path] = (),
        must_deliver: bool = False,
        queue: str = "lossless",
        queue_limit: int = MAX_QUEUED_BYTES,
        streams: bool = False,
    ) -> None:
        byte_ports = config.users * true_or_false("streams", streams)
        super().__init__(0, config.antennas, bytes_in=byte_ports)
        lockstep = true_or_false("lockstep", lockstep)
        blind = csi is not None
        if blind != (snr is not None):
            raise BadInput("csi and snr go together: they stand in for the users' reports")
        if streams and files:
            raise BadInput("give either files or streams, since a user takes only one at a time")
        self.encoder = tx_chain(config, lockstep, not blind, patience, session, files, backoff_db)
        self.encoder.must_deliver |= true_or_false("must_deliver", must_deliver)
        self.encoder.set_queues(queue, queue_limit)
        self.estimator = precoder_update(config, self.encoder, prediction, csi, snr)
        self.config, self.finished = config, self.encoder.finished
        self.send_file, self.close = self.encoder.send_file, self.encoder.close
        self.send_pdu, self.user_stats = self.encoder.send_pdu, self.encoder.user_stats
        self.problem = self.encoder.problem
        self.set_prediction, self.set_mcs = self.estimator.set_prediction, self.encoder.set_mcs
        self.set_method, self.latest_csi = self.estimator.set_method, self.estimator.latest_csi

        self._inputs = [byte_input(self.encoder.mac.stream_room) for _ in range(byte_ports)]
        for user, block in enumerate(self._inputs):
            self.connect((self, user), block)
            self.send_file(user, block.buffer)
            self.close()
        for port in *data_ports(config), "due":
            self.message_in(port, (self.encoder, port))
        for antenna in range(config.antennas):
            self.connect((self.encoder, antenna), (self, antenna))
        is_small = self.estimator.source_hears
        home, release = (self.encoder, "release") if is_small else (self.estimator, "request")
        self.message_in("reports", (home, "reports"))
        self.message_in("retuned", (self.estimator, "retuned"))
        self.message_out("stats", (self.encoder, "stats"))
        self.msg_connect(self.estimator, "combiner", self.encoder, "combiner")
        self.msg_connect(
            self.encoder, "released" if lockstep else "request", self.estimator, "request"
        )
        if lockstep:
            self.message_out("request", (self.encoder, "request"))
            self.message_in("release", (home, release))

    @property
    def clipped(self) -> int:
        return self.encoder.clipped

    def set_power(self, power: str | None) -> None:
        """Use this power rule from the next design on, or the link's own."""
        self.estimator.set_power(power)
        self.encoder.mac.power = power or self.estimator.config.power

    def set_schedule(self, schedule: str | None) -> None:
        """Likewise."""
        self.estimator.set_schedule(schedule)
        self.encoder.mac.schedule = schedule or self.estimator.config.schedule


class receiver(HierBlock):
    """One user's deframer, sounder, combiner and packet decoder in one.

    Input: its samples.
    Outputs: with `symbols`, the data symbols, for a constellation; then, with `stream`, the bytes
    of its stream or file as they come. If their reader is slow, the transmitter waits for it.
    Messages out: `data` (PDUs); `reports`, for the transmitter; `stats`, one for each frame.

    paired: its reports reach a live transmitter, so it takes only frames that are addressed to it.
        Otherwise it takes any until it has been addressed, as it must from a recording.
    """

    def __init__(
        self,
        config: LinkConfig,
        user: int,
        *,
        symbols: bool = False,
        paired: bool = False,
        stream: bool = False,
    ) -> None:
        symbols, stream = true_or_false("symbols", symbols), true_or_false("stream", stream)
        super().__init__(1, symbols, bytes_out=stream)
        self.decoder = rx_chain(config, user, symbols, paired)
        self.closed, self.sinr_db = self.decoder.closed, self.decoder.delivery.sinr_db

        self.connect(self, self.decoder)
        if symbols:
            self.connect(self.decoder, self)
        for port in "data", "stats":
            self.message_out(port, (self.decoder, port))
        reports: list[tuple[Block, str]] = [(self.decoder, "reports"), (self.decoder, "progress")]
        if stream:
            self._output = byte_output()
            self._sink = sink = file_sink(self._output.buffer, must_deliver=True)
            self.decoder.has_room = sink.has_room
            self.connect(self._output, (self, int(symbols)))
            self.msg_connect(self.decoder, "data", sink, "data")
            for source in reports:
                self.msg_connect(*source, sink, "reports")
            reports = [(sink, "reports")]
        self.message_out("reports", *reports)

    def stats(self) -> dict[str, Any]:
        """Figures over all frames so far."""
        return self.decoder.stats()
