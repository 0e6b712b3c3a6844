"""The device's side of the sample streams: a transmit queue, and a receive queue."""

import socket
import time
from collections import deque
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from ..._native import to_wire
from ...channels.front_end import converter
from ...radio.base import same
from ...radio.resampler import RateConverter
from . import protocol
from .board import Board
from .filters import Droop, Pipeline
from .models import ReceiverModel
from .protocol import HEADER, MAX_PACKET_SAMPLES, SOCKET_PACKETS, Event

_RESERVE = 0.75  # Of a burst's lead.
_ETHERNET_PACKET_SAMPLES = 364


@dataclass
class _Packet:
    samples: np.ndarray  # As on the wire.
    time: int | None
    ends_burst: bool


def _filtered(convert: RateConverter | Droop, pairs: np.ndarray, zeros: int = 0) -> np.ndarray:
    samples = np.zeros(len(pairs) + zeros, np.complex64)
    protocol.decode_samples(pairs, samples[: len(pairs)])
    return to_wire(convert(samples))


class Playout:
    """One transmit channel, with UHD's default `next_packet` policy.

    A packet's time is looked at only when the channel is idle: at the start of a burst, or after
    an underflow. A packet that is late by then is dropped. `ratio` is the channel's sample rate
    over the air's.
    """

    def __init__(self, board: Board, connection: socket.socket, ratio: float) -> None:
        self.board = board
        self.connection = connection
        self.in_burst = False
        self.loses_next_packet = False
        self.queue: deque[_Packet] = deque()
        self.filled_at = 0.0  # The wall time of the last packet.
        self._room = (board.depth - (SOCKET_PACKETS + 1) * board.packet_samples) / ratio
        self.reserve: int | None = None  # Of the burst that the host is sending.
        self._drops_burst = False
        self._ratio, self._accepted = ratio, 0
        self._convert: RateConverter | None = None
        self._droop: Droop | None = None
        self._pipeline = Pipeline(0)

    @property
    def has_room(self) -> bool:
        return sum(len(packet.samples) for packet in self.queue) <= self._room

    @property
    def expects_more(self) -> bool:
        return self.reserve is not None

    def accept(self, message: bytes) -> None:
        self.filled_at = time.monotonic()
        ticks, flags, _ = HEADER.unpack_from(message)
        samples = protocol.wire_samples(message)
        self._accepted += len(samples)
        if self.loses_next_packet and len(samples) > _ETHERNET_PACKET_SAMPLES:
            # The rest of the burst moves up, out of step with the other channels.
            samples, self.loses_next_packet = samples[_ETHERNET_PACKET_SAMPLES:], False
            self._report(Event.SEQUENCE_ERROR, self.board.time)
        start = self.board.from_ticks(ticks) if flags & protocol.TIMED else None
        ends_burst = bool(flags & protocol.END_OF_BURST)
        if self.reserve is None:
            self.reserve = round(_RESERVE * max((start or 0) - self.board.time, 0))
            self._drops_burst = start is not None and not self.board.can_start_at(ticks)
            self._convert = None if same(self._ratio, 1) else RateConverter(self._ratio, 1)
            self._droop = Droop() if self.board.droops("tx") else None
            self._pipeline = Pipeline(self.board.model.muted_samples)
        if self.board.model.muted_samples:
            samples = self._pipeline(samples)
        if self._droop:
            samples = _filtered(self._droop, samples)
        if self._convert:
            samples = _filtered(self._convert, samples, ends_burst * self._convert.lag)
        if ends_burst:
            self.reserve = None
        if self._drops_burst:
            start = self.board.time - 1
        self.queue.append(_Packet(samples, start, ends_burst))
        if not self.in_burst or not len(samples):
            self.play(0)

    def reach(self) -> int:
        """How many samples from now the queue runs dry."""
        end, in_burst = self.board.time, self.in_burst
        for packet in self.queue:
            if not in_burst and packet.time is not None:
                if packet.time < end:
                    continue
                end = packet.time
            end += len(packet.samples)
            in_burst = not packet.ends_burst
        return end - self.board.time

    def spare(self, offered: int, is_last: bool) -> int:
        """How many samples can leave before the host is short of time to continue its burst."""
        held = int(max(offered - self._accepted, 0) / self._ratio)
        if held and is_last:  # Nothing will follow, so there is nothing to wait for.
            return self.reach()
        return self.reach() - max((self.reserve or 0) - held, 0)

    def play(self, span: int, out: np.ndarray | None = None) -> int:
        """Return how many samples leave in the next `span`, and write them into the zeros `out`."""
        position = played = 0
        while self.queue:
            packet = self.queue[0]
            if not self.in_burst and packet.time is not None:
                if packet.time < self.board.time + position:
                    self._report(Event.LATE, self.board.time + position)
                    self.queue.popleft()
                    continue
                position = packet.time - self.board.time
            if position + bool(len(packet.samples)) > span:
                return played
            count = min(len(packet.samples), span - position)
            if out is not None:
                protocol.decode_samples(packet.samples[:count], out[position : position + count])
            packet.samples = packet.samples[count:]
            position, played, self.in_burst = position + count, played + count, True
            if not len(packet.samples) and self.queue.popleft().ends_burst:
                self.in_burst = False
                self._report(Event.BURST_ACK, self.board.time + position)
        if self.in_burst and position < span:
            self.in_burst = False
            self._report(Event.UNDERFLOW, self.board.time + position)
        return played

    def _report(self, event: Event, when: int) -> None:
        with suppress(OSError):  # Events that the host does not collect are lost.
            self.connection.send(HEADER.pack(self.board.to_ticks(when), 0, event))


class Capture:
    """One receive channel. Packets wait in `backlog` until the host's socket takes them."""

    def __init__(self, board: Board, connection: socket.socket, ratio: float) -> None:
        self.board = board
        self.connection = connection
        self.backlog: deque[tuple[int, int, bytes]] = deque()
        self.samples_to_lose = 0
        self.overflowed, self._ratio = False, ratio
        self._convert = None if same(ratio, 1) else RateConverter(1, ratio)
        self._droop = Droop() if board.droops("rx") else None
        self._soapy = board.model if isinstance(board.model, ReceiverModel) else None
        self._flag = protocol.OVERFLOW * (not self._soapy or self._soapy.reports_overflows)
        # Whatever waits in the socket ages the receiver's reports.
        connection.setsockopt(socket.SOL_SOCKET, socket.SO_SNDBUF, 2 * protocol.MAX_MESSAGE_BYTES)

    @property
    def backlog_samples(self) -> int:
        return sum(len(payload) for *_, payload in self.backlog) // 4

    def accept(self, samples: np.ndarray, mix: Callable[[np.ndarray, float], None]) -> None:
        """Take the samples that arrive from the board's present time on.

        `mix(samples, ratio)` tunes them in place. That is done at the higher of the two rates, so
        that a signal beside the carrier does not wrap round.
        """
        if self.board.stream is None:
            return
        first, wanted = self.board.stream
        converts_first = self._convert is not None and self._ratio > 1
        if not converts_first:
            mix(samples, 1.0)
        samples = self._convert(samples) if self._convert else samples
        if converts_first:
            mix(samples, self._ratio)
        samples = self._droop(samples) if self._droop else samples
        if self._soapy:
            samples += np.complex64(self._soapy.dc * (0.8 + 0.6j))
            converter(1.0, self._soapy.bits)(samples)
        lost = min(self.samples_to_lose, len(samples))
        self.samples_to_lose -= lost
        self.overflowed |= lost > 0
        start = max(first - self.board.time, lost)
        while start < len(samples) and wanted:
            part = samples[start : start + int(min(MAX_PACKET_SAMPLES, wanted))]
            wanted -= len(part)
            ticks = self.board.to_ticks(self.board.time + start)
            flags = 0 if wanted else protocol.END_OF_BURST
            self.backlog.append((ticks, flags, to_wire(part).tobytes()))
            start += len(part)
        self.board.stream = (first, wanted) if wanted else None
        self.flush()

    def flush(self) -> None:
        with suppress(OSError):  # The socket is full, or closed and about to be found so.
            while self.backlog:
                ticks, flags, payload = self.backlog[0]
                flags |= self._flag if self.overflowed else 0
                self.connection.send(HEADER.pack(ticks, flags, 0) + payload)
                self.backlog.popleft()
                self.overflowed = False

    def overflow(self) -> None:
        self.backlog.clear()
        self.overflowed = True
