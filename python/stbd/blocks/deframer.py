"""The block that finds frames and locks to them."""

import secrets
import threading
from typing import Any

import numpy as np
import pmt

from ..phy.config import LinkConfig
from ..phy.deframing import Deframer, PayloadEvent, SoundingEvent
from .base import Block
from .messages import CHECKPOINT, pack


class deframer(Block):
    """Finds frames in one user's samples, and removes carrier, clock and timing offsets.

    Output 0: the payload of each frame that serves `user`, one sample a symbol. Its `frame` tag
    has `header`, `announcement`, `end`, `carrier_offset` (Hz) and `clock_ppm`.
    Output 1: the sounding of every frame. Its tag has `header`, `epoch` and `missed`.
    Message out: `progress`, at each `checkpoint` tag in the input. Only a simulated feedback
    channel uses it, and the tag plays no part in decoding.
    """

    def __init__(self, config: LinkConfig, user: int) -> None:
        self._config, self._user = config, user
        # A random first epoch keeps a restarted receiver's reports apart from the old one's.
        self._deframer = Deframer(config, user, first_epoch=secrets.randbits(16))
        self._soundings = self._payloads = 0
        self.closed = threading.Event()
        """Set once the transmitter has said that it is done."""
        super().__init__(1, 2, message_outputs=["progress"])
        self.buffer_frames(config.layout.payload_blocks * config.block_period)

    def stats(self) -> dict[str, Any]:
        names = "frames", "foreign_frames", "missed_announcements", "carrier_offset", "clock_ppm"
        return {name: getattr(self._deframer, name) for name in names}

    def process(self, inputs: list[np.ndarray], outputs: list[np.ndarray]) -> None:
        samples = inputs[0]
        checkpoints = self.get_tags_in_window(0, 0, len(samples), CHECKPOINT)
        if checkpoints:
            samples = samples[: checkpoints[0].offset - self.nitems_read(0) + 1]
        for event in self._deframer.feed(samples):
            if isinstance(event, SoundingEvent):
                self._emit_sounding(event)
            else:
                self._emit_payload(event)
        if checkpoints:
            frame = max(
                pmt.to_long(t.value) for t in checkpoints if t.offset == checkpoints[0].offset
            )
            counts = {"soundings": self._soundings, "payloads": self._payloads}
            self.publish("progress", pack({"user": self._user, "frame": frame} | counts))
        self.consume_each(len(samples))

    def _emit_sounding(self, event: SoundingEvent) -> None:
        self._soundings += 1
        header = event.header.pack(self._config)
        tag = {"header": header, "epoch": event.epoch, "missed": event.missed_announcements}
        self.emit(1, event.symbols, tag)
        if event.header.closing:
            self.closed.set()

    def _emit_payload(self, event: PayloadEvent) -> None:
        self._payloads += 1
        tag = event._asdict() | {"header": event.header.pack(self._config)}
        del tag["symbols"]
        self.emit(0, event.symbols, tag)
