"""The source of a transmitter's frames, as a block of its own."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from ..._native import Frame
from ...limits import MAX_QUEUED_BYTES, true_or_false
from ...phy.config import LinkConfig
from ..messages import Pmt, unpack
from .frame_source import FrameSource, Patience

_FRAMES_AHEAD = 2  # of the framer; each one more ages the CSI by a frame


class packet_encoder(FrameSource):
    """Turns each user's PDUs into coded QAM symbols with pilots, and repeats lost packets.

    It runs without pause, with padding where there is no data, until `close` is called.

    Output k: user k's symbols. Port 0 has a `frame` tag on each frame's first symbol, with
    `number`, `design` (-1 for none), `block_period`, `header`, `announcement`, `age_cost` and
    `images`, the antennas' IQ images as complex64.
    Messages in: `data0`, `data1`, ... (PDUs); `reports` from the users; `combiner` from the CSI
    estimator; `sent` from the framer, which keeps the encoder from running far ahead; `due` from a
    USRP sink, after which each frame waits until it is needed.
    Messages out: `request`, which asks the estimator for the next frame's design; `stats`, one
    dictionary for each user and frame.

    lockstep: wait for each frame's own design, for simulation with a feedback channel.
    repeats: off for a link without feedback.
    patience: frames without progress after which `close` gives a user up. None waits for ever.
        "auto" chooses a number in lockstep, and implies `must_deliver`.
    session: 16 bits that tell this run from the last; random unless given.
    files: one for each user in turn; if there are any, the stream ends once they have arrived.
    must_deliver: end with an error that names the cause, if a user was given up.
    queue: "lossless" fails, rather than lose a PDU, once `queue_limit` bytes wait for its user.
        "fq_codel" is for IP packets, and drops some to keep the wait short.
    """

    def __init__(
        self,
        config: LinkConfig,
        lockstep: bool = False,
        repeats: bool = True,
        patience: Patience = None,
        session: int | None = None,
        files: Sequence[str | Path] = (),
        *,
        must_deliver: bool = False,
        queue: str = "lossless",
        queue_limit: int = MAX_QUEUED_BYTES,
    ) -> None:
        self._framed: int | None = None
        handlers = {"sent": self._on_sent}
        super().__init__(
            config, config.users, lockstep, repeats, patience, session, files, handlers
        )
        self.must_deliver |= true_or_false("must_deliver", must_deliver)
        self.set_queues(queue, queue_limit)
        self.buffer_at_least(2 * config.layout.payload_len)

    def resume(self) -> None:
        super().resume()
        self.handle_waiting("sent")
        self._framed = None

    def may_send(self, number: int) -> bool:
        return self._framed is None or number - self._framed <= _FRAMES_AHEAD

    def send(self, frame: Frame, outputs: list[np.ndarray]) -> None:
        self.look_ahead()
        tag = {
            "number": frame.header.number,
            "design": frame.design,
            "block_period": self.config.period_of(frame.header.method),
            "header": frame.header.pack(self.config),
            "announcement": frame.control,
            "images": frame.images.tobytes(),
            "age_cost": frame.age_cost,
        }
        for user, row in enumerate(self.mac.symbols):
            self.emit(user, row, None if user else tag)

    def _on_sent(self, message: Pmt) -> None:
        self._framed = unpack(message, number=int)["number"]
