"""Hybrid ARQ by incremental redundancy: a codeword that fails gets more of its parity.

It only stands in for some of plain ARQ's repeats. Whatever it gives up, that sends afresh.
"""

import math
from dataclasses import dataclass
from itertools import groupby, pairwise
from typing import Any

import numpy as np

from ..phy.header import (
    CODEWORDS_AT_ONCE,
    MOST_RETRANSMISSIONS,
    OFFSET_STEP,
    Grant,
    Retransmission,
)
from ..phy.mcs import PACKET_BYTES, Mcs, Rates

_LONGEST_AGE = 255  # frames, as a grant counts them
# Shares of a codeword's first size. Each attempt brings what it seems to lack, and this much more.
SPARES = 0.06, 0.15, 0.3
MOST_NEED = 0.9  # Beyond it, sending the packets afresh is as good.
_MOST_MISSES = 6  # of retransmissions that the user never acknowledged
_LARGEST_FIELD = 0xFFFF

Repeat = tuple[Any, int, int]
"""A codeword's HarqBuffer, an offset in bits and a count of symbols, as a codec takes them."""


def parity_for(heard: Any) -> Any:
    """The further symbols, over its first, for a codeword of which this share has been heard.

    An ideal code would need 1 - heard. The power fits the LDPC code, from 8 to 25 dB.
    """
    return np.maximum(1 - heard, 0) / np.maximum(heard, 1e-3) ** 0.6


@dataclass
class _Process:
    """The codewords of one frame."""

    codec: Any
    data: bytes
    rate: float
    """Packets for each symbol, in its first transmission."""
    sent_in: int
    """The frame of its latest transmission."""
    worth: float = 1.0
    """The symbols of that transmission for each codeword, over those of the first."""
    bits: int = 0
    """In that transmission, past the first."""
    offset: int = 0
    lacking: float = 0.0
    """The symbols that the user still seems to need, over those of the first transmission."""
    attempts: int = 0
    misses: int = 0
    is_due: bool = False

    def packets_of(self, codeword: int) -> bytes:
        first, end = self.codec.boundaries[codeword : codeword + 2]
        return self.data[first * PACKET_BYTES : end * PACKET_BYTES]


class HarqSender:
    """`window` is the user's SendWindow, which knows the packets that are lost."""

    def __init__(self, window: Any, data_len: int) -> None:
        self._window, self._data_len = window, data_len
        self._processes: dict[int, _Process] = {}

    def note_sent(self, frame: int, codec: Any, data: bytes, grant: Grant) -> None:
        rate = grant.mcs.packets / (self._data_len - grant.reserved)
        self._processes[frame] = _Process(codec, data, rate, frame)
        while frame - (oldest := next(iter(self._processes))) >= _LONGEST_AGE:
            del self._processes[oldest]

    def acknowledge(self, frame: int, sinr_db: float, rates: Rates) -> None:
        """Call once the window has taken the acknowledgement of `frame`."""
        for first, process in list(self._processes.items()):
            if first > frame:
                break
            if process.is_due or process.sent_in > frame:
                continue
            was_heard = process.sent_in == frame
            process.is_due = (was_heard or process.attempts > 0) and bool(
                self._window.count_lost(process.data)
            )
            if not process.is_due:
                del self._processes[first]
            elif was_heard:
                carried = rates.packets_at(sinr_db, self._data_len) / self._data_len
                if process.attempts:
                    process.lacking -= process.worth * carried / process.rate
                else:
                    process.lacking = float(parity_for(carried / process.rate))
                process.offset += math.ceil(process.bits / OFFSET_STEP)
                process.attempts += 1
            else:
                process.misses += 1

    def forget(self) -> None:
        self._processes.clear()

    def plan(self, frame: int, mcs: Mcs) -> tuple[Mcs, tuple[Retransmission, ...]]:
        """Share a frame that could carry `mcs` between new packets, and retransmissions."""
        chosen: list[tuple[int, tuple[int, ...], float]] = []
        room = mcs.packets - 1.0  # All sizes here are in new packets.
        due = [each for each in self._processes.items() if each[1].is_due]
        for first, process in sorted(due, key=lambda each: each[1].lacking):
            codewords, need = self._needs(process) if frame - first < _LONGEST_AGE else ([], 1)
            fitting = codewords[: int(room / need)]
            runs = groupby(fitting, lambda number: number // CODEWORDS_AT_ONCE)
            groups = [tuple(run) for _, run in runs][: MOST_RETRANSMISSIONS - len(chosen)]
            if not groups:
                del self._processes[first]
            chosen += [(first, group, need) for group in groups]
            room -= need * sum(map(len, groups))
        if not chosen:
            return mcs, ()
        # The new packets keep their code rate, and the retransmissions take all that they leave.
        packets = int(room) + 1
        symbols = self._data_len * (1 - packets / mcs.packets) / (mcs.packets - 1 - room)
        return mcs._replace(packets=packets), tuple(
            Retransmission(
                frame - first,
                group,
                self._processes[first].offset,
                min(int(need * symbols), _LARGEST_FIELD),
            )
            for first, group, need in chosen
        )

    def repeats(self, grant: Grant, frame: int, frame_end: int) -> list[Repeat]:
        """The codewords of `grant`'s retransmissions, which now count as sent."""
        repeats = []
        for age, codewords, offset, symbols in grant.retransmissions:
            process = self._processes[frame - age]
            process.sent_in, process.is_due = frame, False
            process.bits = symbols * grant.mcs.bits_per_symbol
            process.worth = symbols * process.rate / _most_packets(process)
            for codeword in codewords:
                self._window.note_repeated(process.packets_of(codeword), frame, frame_end)
                buffer = process.codec.buffer(codeword, process.data)
                repeats.append((buffer, offset * OFFSET_STEP, symbols))
        return repeats

    def _needs(self, process: _Process) -> tuple[list[int], float]:
        """The codewords that are worth more parity, and how much each needs, in packets."""
        if process.attempts > len(SPARES) or process.misses > _MOST_MISSES:
            return [], 1
        need = max(process.lacking, 0) + SPARES[process.attempts - 1]
        if need > MOST_NEED or process.offset > _LARGEST_FIELD or not process.codec.boundaries:
            return [], 1
        words = map(process.packets_of, range(len(process.codec.boundaries) - 1))
        codewords = [
            number
            for number, packets in enumerate(words)
            if self._window.count_lost(packets) * PACKET_BYTES > need * len(packets)
        ]
        return codewords, need * _most_packets(process)


def _most_packets(process: _Process) -> int:
    return max(end - first for first, end in pairwise(process.codec.boundaries))
