"""The block that finds frames and locks to them."""

import secrets
import threading
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from ..._native import Payload
from ...limits import true_or_false
from ...phy.config import LinkConfig
from ...phy.deframing import Deframer, SoundingEvent
from ..runtime.base import Block
from ..runtime.checkpoints import Progress


class FrameFinder(Block):
    """Runs a Deframer on its input. A subclass says what to do with each sounding and payload."""

    def __init__(
        self,
        config: LinkConfig,
        user: int,
        outputs: int,
        paired: bool,
        message_outputs: Sequence[str] = (),
    ) -> None:
        self.config, self.user = config, user
        paired = true_or_false("paired", paired)
        # A random first epoch keeps a restarted receiver's reports apart from the old one's.
        self.deframer = Deframer(config, user, secrets.randbits(16), paired)
        self.association = self.deframer.follower.association
        self._progress = Progress(user, watched=outputs > 0)
        self.taken = 0
        """Samples so far."""
        self.has_room: Callable[[], bool] | None = None
        """It takes no samples while this is false. It should wait a little before it says so."""
        self.closed = threading.Event()
        """Set once the transmitter has said that it is done."""
        super().__init__(1, outputs, message_outputs=["progress", *message_outputs])

    def begin(self) -> None:
        np.seterr(all="ignore")  # on this thread alone, since the air may carry anything

    def take_sounding(self, event: SoundingEvent) -> None:
        raise NotImplementedError

    def take_payload(self, event: Payload) -> None:
        raise NotImplementedError

    def stats(self) -> dict[str, Any]:
        return self.deframer.stats()

    def payload_tag(self, event: Payload) -> dict[str, Any]:
        tag = {name: getattr(event, name) for name in ("end", "carrier_offset", "clock_ppm")}
        return tag | {"header": event.packed, "announcement": event.control.pack()}

    def process(self, inputs: list[np.ndarray], outputs: list[np.ndarray]) -> None:
        if self.has_room and not self.has_room():
            return
        samples = inputs[0][: self._progress.reach(self, len(inputs[0]))]
        for event in self.deframer.feed(samples):
            if isinstance(event, Payload):
                self._progress.counts["payloads"] += 1
                self.take_payload(event)
                continue
            self._progress.counts["soundings"] += 1
            self.take_sounding(event)
            if event.closes:
                self.closed.set()
        self._progress.publish(self)
        self.consume_each(len(samples))
        self.taken += len(samples)


class deframer(FrameFinder):
    """Finds frames in one user's samples, and removes spurs and carrier, clock and timing offsets.

    Output 0: the payload of each frame that serves `user`, one sample a symbol. Its `frame` tag
    has `header`, `announcement`, `end`, `carrier_offset` (Hz) and `clock_ppm`.
    Output 1: each sounding. Its tag has `header`, `epoch`, `missed`, `address`, `isi`,
    `images` and `image_error`.
    Message out: `progress`, at each `checkpoint` tag in the input. Only a simulated feedback
    channel uses it, and the tag plays no part in decoding.

    paired: as for `receiver`.
    """

    def __init__(self, config: LinkConfig, user: int, *, paired: bool = False) -> None:
        super().__init__(config, user, 2, paired)
        self.buffer_frames(config.layout.payload_blocks * config.block_period)

    def take_sounding(self, event: SoundingEvent) -> None:
        head, report = event.head, event.report
        tag = {"header": head.packed, "epoch": report.epoch, "missed": report.missed_announcements}
        tag |= {"images": report.images.values, "image_error": report.images.error}
        self.emit(1, head.sounding, tag | {"address": report.address, "isi": report.isi})

    def take_payload(self, event: Payload) -> None:
        self.emit(0, event.symbols, self.payload_tag(event))
