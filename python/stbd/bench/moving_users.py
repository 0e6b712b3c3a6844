"""Stands in for a transmitter's users at almost no cost, so that it can be timed alone."""

import numpy as np

from ..blocks.ends import transmitter
from ..blocks.messages import Pmt, pdu, unpack
from ..blocks.runtime.base import Block
from ..channels import draw_taps
from ..mac.reports import Acknowledgement, ChannelReport
from ..phy.config import PULSE_TAPS_BEFORE, LinkConfig

_NOISE_POWER = 10**-2.5
_CYCLE = 512  # frames, after which the channel repeats
_FASTEST_RAY = 9  # turns in a cycle: 0.11 radians a frame, as at 5 Hz of Doppler


class MovingUsers(Block):
    """Answers each `sent` of `end.encoder` at once, with every user's reports."""

    def __init__(self, config: LinkConfig, end: transmitter, seed: int) -> None:
        self._config, self._end = config, end
        rng, turns = np.random.default_rng(seed), np.arange(-_FASTEST_RAY, _FASTEST_RAY + 1)
        rays = np.array([draw_taps("paper", config.users, config.antennas, rng) for _ in turns])
        after = config.taps - rays.shape[3] - PULSE_TAPS_BEFORE
        rays = np.pad(rays, ((0, 0), (0, 0), (0, 0), (PULSE_TAPS_BEFORE, after)))
        phases = np.exp(2j * np.pi * np.outer(np.arange(_CYCLE), turns) / _CYCLE)
        self._taps = np.tensordot(phases / np.sqrt(len(turns)), rays, 1)
        error = np.sqrt(_NOISE_POWER / config.layout.sounding_shift / 2)
        self._taps += error * rng.standard_normal((*self._taps.shape, 2)).view(complex)[..., 0]
        super().__init__(handlers={"sent": self._on_sent}, message_outputs=["reports"])

    def _on_sent(self, message: Pmt) -> None:
        sent, config = unpack(message), self._config
        frame = sent["number"]
        for taps, user in zip(self._taps[frame % _CYCLE], self._end.user_stats(), strict=True):
            sinr_db = user["predicted_sinr_db"] if user["frames_served"] else 0.0
            ack = Acknowledgement(
                user["user"], 0, frame, 0, user["packets_sent"], b"", sinr_db, 1, 1
            )
            channel = ChannelReport(user["user"], 0, frame, 0, 0, taps, _NOISE_POWER)
            for report in (ack,) if sent["bare"] else (channel, ack):
                self.publish("reports", pdu(report.pack(config)))
