"""Modulation and coding: how many packets a frame carries at a given SINR."""

from bisect import bisect_right
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ..errors import BadInput

PACKET_BYTES = 256
MODULATIONS = {"bpsk": 1, "qpsk": 2, "16qam": 4, "64qam": 6, "256qam": 8}
CODE_RATES = {
    "1/4": 1 / 4,
    "1/3": 1 / 3,
    "1/2": 1 / 2,
    "2/3": 2 / 3,
    "3/4": 3 / 4,
    "5/6": 5 / 6,
    "uncoded": 1.0,
}
_HIGHEST_CODED_RATE = 0.87

# The SNR in dB at which 3% of packets are lost in white noise, measured with phy.coding.
_RATES = [1 / 3, 1 / 2, 2 / 3, 3 / 4, 5 / 6, _HIGHEST_CODED_RATE]
_CODED_DB = {
    1: [-1.0, 0.5, 2.1, 3.3, 4.3, 4.9],
    2: [2.0, 3.6, 5.0, 6.3, 7.2, 7.9],
    4: [7.2, 9.4, 11.3, 12.5, 13.7, 14.3],
    6: [12.4, 14.0, 16.7, 18.2, 19.7, 20.3],
    8: [16.5, 18.5, 21.8, 23.3, 25.0, 25.6],
}
_UNCODED_DB = {1: 9.5, 2: 12.5, 4: 19.2, 6: 25.5, 8: 31.5}


class Mcs(NamedTuple):
    """The code rate follows from these two, since the packets are coded to fill the frame."""

    bits_per_symbol: int
    packets: int

    def code_rate(self, symbols: int) -> float:
        return 8 * PACKET_BYTES * self.packets / (symbols * self.bits_per_symbol)

    def fits(self, symbols: int) -> bool:
        return self.bits_per_symbol in _CODED_DB and 0 < self.code_rate(symbols) <= 1

    def name(self, symbols: int) -> str:
        modulation = next(key for key, bits in MODULATIONS.items() if bits == self.bits_per_symbol)
        return f"{modulation} {self.code_rate(symbols):.2f}"


def threshold_db(bits_per_symbol: int, code_rate: float) -> float:
    """The SNR that this modulation and code rate need in white noise."""
    if code_rate > _HIGHEST_CODED_RATE:
        return _UNCODED_DB[bits_per_symbol]
    repetition_db = 10 * np.log10(max(_RATES[0] / code_rate, 1))
    return float(np.interp(code_rate, _RATES, _CODED_DB[bits_per_symbol]) - repetition_db)


def _packets(symbols: int, bits_per_symbol: int, code_rate: float) -> int:
    return int(code_rate * symbols * bits_per_symbol / (8 * PACKET_BYTES) + 1e-9)


@lru_cache(maxsize=8)
def _ladder(symbols: int) -> tuple[list[float], list[Mcs]]:
    """Rising thresholds, and at each the choice that carries most."""
    options = [
        Mcs(bits, packets)
        for bits in _CODED_DB
        for packets in range(1, _packets(symbols, bits, 1.0) + 1)
    ]
    ranked = sorted(
        (threshold_db(mcs.bits_per_symbol, mcs.code_rate(symbols)), -mcs.packets, mcs)
        for mcs in options
    )
    thresholds, steps = [ranked[0][0]], [ranked[0][2]]
    for threshold, _, mcs in ranked:
        if mcs.packets > steps[-1].packets:
            thresholds.append(threshold)
            steps.append(mcs)
    return thresholds, steps


def best_mcs(sinr_db: float, symbols: int) -> Mcs:
    """The most that `symbols` data symbols carry at `sinr_db`, and one packet if that is none."""
    thresholds, steps = _ladder(symbols)
    return steps[max(bisect_right(thresholds, sinr_db) - 1, 0)]


def parse_mcs(name: str, symbols: int) -> Mcs:
    """Read a fixed choice such as "16qam-3/4" or "qpsk-uncoded"."""
    modulation, _, rate = str(name).partition("-")
    if modulation not in MODULATIONS or rate not in CODE_RATES:
        raise BadInput(
            f"mcs must be auto or MODULATION-RATE, from {', '.join(MODULATIONS)} and "
            f"{', '.join(CODE_RATES)}, not {name!r}"
        )
    bits = MODULATIONS[modulation]
    mcs = Mcs(bits, _packets(symbols, bits, CODE_RATES[rate]))
    if not mcs.packets:
        needed = int(np.ceil(8 * PACKET_BYTES / (bits * CODE_RATES[rate])))
        raise BadInput(f"no packet fits a frame at {name}; use a frame_len of {needed} or more")
    return mcs
