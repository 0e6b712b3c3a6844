"""Stands in for a transmitter's users at almost no cost, so that it can be timed alone."""

import statistics
import threading
import time

import numpy as np

from ..blocks.base import Block
from ..blocks.ends import transmitter
from ..blocks.messages import Pmt, pdu, unpack
from ..channels import draw_taps
from ..mac.reports import Acknowledgement, ChannelReport
from ..phy.config import PULSE_TAPS_BEFORE, LinkConfig

_FIRST_TIMED, _FRAMES = 30, 180
_NOISE_POWER = 10**-2.5
_TURN = 0.08  # radians a frame, as at 5 Hz of Doppler


class MovingUsers(Block):
    """Answers each frame at once with every user's channel report and acknowledgement."""

    def __init__(self, config: LinkConfig, end: transmitter, seed: int) -> None:
        self._config, self._end = config, end
        rng = np.random.default_rng(seed)
        ends = np.array([draw_taps("paper", config.users, config.antennas, rng) for _ in range(2)])
        after = config.taps - ends.shape[3] - PULSE_TAPS_BEFORE
        ends = np.pad(ends, ((0, 0), (0, 0), (0, 0), (PULSE_TAPS_BEFORE, after)))
        error = np.sqrt(_NOISE_POWER / config.layout.sounding_shift / 2)
        self._reports = []
        for frame in range(_FRAMES):
            taps = ends[0] * np.cos(_TURN * frame) + ends[1] * np.sin(_TURN * frame)
            taps += error * rng.standard_normal((*taps.shape, 2)).view(complex)[..., 0]
            reports = (
                ChannelReport(k, 0, frame, 0, 0, h, _NOISE_POWER) for k, h in enumerate(taps)
            )
            self._reports.append([pdu(report.pack(config)) for report in reports])
        self._marks: list[tuple[float, int, float]] = []
        self.done = threading.Event()
        super().__init__(handlers={"sent": self._on_sent}, message_outputs=["reports"])

    @property
    def symbol_rate(self) -> float:
        (start, first, _), *_, (stop, last, _) = self._marks
        return (last - first) / (stop - start)

    @property
    def csi_age(self) -> float:
        """Seconds, at the link's nominal symbol rate."""
        return statistics.fmean(age for *_, age in self._marks)

    def _on_sent(self, message: Pmt) -> None:
        frame = unpack(message)["number"]
        if frame >= _FRAMES:
            self.done.set()
            return
        users = self._end.user_stats()
        for report, user in zip(self._reports[frame], users, strict=True):
            sinr_db = user["predicted_sinr_db"] if user["frames_served"] else 0.0
            ack = Acknowledgement(user["user"], 0, frame, 0, user["packets_sent"], 0, sinr_db, 1, 1)
            self.publish("reports", report)
            self.publish("reports", pdu(ack.pack(self._config)))
        if frame >= _FIRST_TIMED:
            self._marks.append((time.monotonic(), self._end.encoder.symbols, users[0]["csi_age"]))
