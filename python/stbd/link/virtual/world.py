"""The boards, the channel between them, and the one clock that they share."""

import math
import time
from collections.abc import Sequence

import numpy as np

from ...channels import Air
from ...errors import BadInput
from .board import Board
from .streams import Capture, Playout

FAULTS = ("underflow", "late", "sequence", "overflow", "unlock", "retune")

_STEP = 16384
_IDLE_STEP = 1024
_IDLE_INTERVAL = 0.01
_CRAWL = 0.005
_BOARD_ERROR = 0.5e-6
_UNLOCK_SECONDS = 3.0
_UNLOCK_DRIFT_HZ = 2e3
_UNLOCK_SLIP_SAMPLES = 40
_OVERFLOW_SAMPLES = 20_000
_LATE_SECONDS = 1e-3


class World:
    """Moves samples from the transmit boards through `air` to the receive boards.

    Time never runs faster than the wall's, and it waits for the hosts:

    - It stops while a receiver has not taken its samples, and where the transmitter's samples end
      inside a burst. After `patience` seconds the one overflows, and the other underflows.
    - It crawls between bursts, and once half of a burst's lead is used up. A slow transmitter is
      then seldom late, yet one that waits for a time gets there.
    - With no transmitter, or one that waits for a PPS edge or a timed command, it keeps to the
      wall clock. Receivers then get only a part of the noise, which spares the processor.

    At nominal gains, samples are multiplied by `tx_scale` before the air and `rx_scales` after.
    They reach the receivers `latency` seconds late, which ages their reports by as much.
    """

    def __init__(
        self,
        air: Air,
        *,
        sample_rate: float,
        carrier: float,
        tx_scale: float,
        rx_scales: Sequence[float],
        tx_boards: int = 1,
        latency: float = 0.0,
        patience: float = 5.0,
        seed: int = 0,
    ) -> None:
        if tx_boards < 1 or air.antennas % tx_boards:
            raise BadInput(f"{air.antennas} antennas cannot be shared among {tx_boards} devices")
        self.sample_rate = sample_rate
        self._air, self._carrier, self._patience = air, carrier, patience
        self._tx_scale, self._rx_scales = tx_scale, rx_scales
        rng = np.random.default_rng(seed)
        channels = air.antennas // tx_boards
        # The first board's oscillator defines the carrier. `air` holds each receiver's error.
        self.transmitters = [
            Board(channels, sample_rate, index * _BOARD_ERROR, rng) for index in range(tx_boards)
        ]
        self.receivers = [Board(1, sample_rate, 0.0, rng) for _ in range(air.users)]
        self._antennas = [
            (board, board.chains["tx", channel])
            for board in self.transmitters
            for channel in range(channels)
        ]
        self.playouts: dict[int, Playout] = {}  # By antenna.
        self.captures: dict[int, Capture] = {}  # By user.
        self.seconds_on_air = 0.0
        self._in_transit = np.zeros((air.antennas, round(latency * sample_rate)), np.complex64)
        self._stepped_at = self._next_step_at = time.monotonic()
        self._relock_at: float | None = None

    def run(self) -> float:
        """Advance by one step if the hosts allow. Returns the seconds until the next is due."""
        wall = time.monotonic()
        if self._relock_at is not None and wall >= self._relock_at:
            self._relock()
        if wall < self._next_step_at:
            return self._next_step_at - wall
        waited = wall - self._stepped_at
        playouts = self.playouts.values()
        idle = not any(each.queue or each.in_burst for each in playouts)
        if idle and (not playouts or self.transmitters[0].awaits_time):
            return self._keep_wall_time(wall)

        unread = [each for each in self.captures.values() if each.backlog]
        starved = any(each.in_burst and not each.queue for each in playouts)
        if waited < self._patience and (starved or any(not each.overflowed for each in unread)):
            return _IDLE_INTERVAL
        for capture in unread:
            capture.overflow()
        count = min(_STEP, *(each.spare() for each in playouts))
        if count <= 0:
            if waited < _IDLE_INTERVAL:
                return _IDLE_INTERVAL - waited
            crawl = math.ceil(_CRAWL * _IDLE_INTERVAL * self.sample_rate)
            count = min([crawl, *(each.reach() for each in playouts if each.queue)]) or 1
        self._stepped_at, self._next_step_at = wall, wall + count / self.sample_rate
        self._step(count)
        return 0.0

    def _keep_wall_time(self, wall: float) -> float:
        due = round((wall - self._stepped_at) * self.sample_rate)
        heard = 0 if any(each.backlog for each in self.captures.values()) else min(due, _IDLE_STEP)
        self._skip(due - heard)
        if heard:
            self._step(heard)
        self._stepped_at, self._next_step_at = wall, wall + _IDLE_INTERVAL
        return _IDLE_INTERVAL

    def _skip(self, count: int) -> None:
        for board in [*self.transmitters, *self.receivers]:
            board.advance(count)

    def _step(self, count: int) -> None:
        sent = np.zeros((self._air.antennas, count), np.complex64)
        played = 0
        for antenna, playout in self.playouts.items():
            board, chain = self._antennas[antenna]
            played = max(played, playout.play(sent[antenna]))
            chain.mix(sent[antenna], self._tx_scale, self._carrier, board.clock_error)
        self.seconds_on_air += played / self.sample_rate
        for board in self.transmitters:
            board.advance(count)
        if self._in_transit.size:
            sent, self._in_transit = np.hsplit(np.hstack([self._in_transit, sent]), [count])
        for user, heard in enumerate(self._air.process(sent)):
            board = self.receivers[user]
            if user in self.captures:
                board.chains["rx", 0].mix(heard, self._rx_scales[user], self._carrier, 0.0)
                self.captures[user].accept(heard)
            board.advance(len(heard))

    @property
    def steady(self) -> bool:
        """Whether every radio is locked and streaming, so that any fault would take effect."""
        sending = [each for each in self.playouts.values() if each.in_burst and each.queue]
        return (
            len(sending) == len(self._antennas)
            and len(self.captures) == len(self.receivers)
            and self._relock_at is None
        )

    def inject(self, fault: str) -> None:
        """Cause one of FAULTS, on the last antenna, the last transmit board or the last user."""
        last_playout = self.playouts.get(self._air.antennas - 1)
        if fault == "underflow":
            for playout in self.playouts.values():
                playout.queue.clear()
            self._step(_IDLE_STEP)
        elif fault == "late":
            reach = max((playout.reach() for playout in self.playouts.values()), default=0)
            for playout in self.playouts.values():
                playout.in_burst = False
            self._skip(reach + round(_LATE_SECONDS * self.sample_rate))
            self._step(1)
        elif fault == "sequence" and last_playout:
            last_playout.loses_next_packet = True
        elif fault == "overflow" and self.captures:
            self.captures[max(self.captures)].samples_to_lose = _OVERFLOW_SAMPLES
        elif fault == "unlock":
            self.transmitters[-1].locked = False
            self._relock_at = time.monotonic() + _UNLOCK_SECONDS
            self._antennas[-1][1].drift = _UNLOCK_DRIFT_HZ
        elif fault == "retune":
            for _, chain in self._antennas:
                chain.draw_phase()

    def _relock(self) -> None:
        board = self.transmitters[-1]
        board.locked, self._relock_at = True, None
        board.time += _UNLOCK_SLIP_SAMPLES
        for chain in board.chains.values():
            chain.drift = 0.0
            chain.draw_phase()
