"""Modulation and coding: how many packets a frame carries at a given SINR."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from .. import _native
from ..errors import BadInput

PACKET_BYTES = 256
MODULATIONS = {"bpsk": 1, "qpsk": 2} | {f"{2**bits}qam": bits for bits in range(4, 13, 2)}
CODE_RATES = {
    "1/4": 1 / 4,
    "1/3": 1 / 3,
    "1/2": 1 / 2,
    "2/3": 2 / 3,
    "3/4": 3 / 4,
    "5/6": 5 / 6,
    "uncoded": 1.0,
}


class Mcs(NamedTuple):
    """The code rate follows from these two, since the packets are coded to fill the frame."""

    bits_per_symbol: int
    packets: int

    def code_rate(self, symbols: int) -> float:
        return 8 * PACKET_BYTES * self.packets / (symbols * self.bits_per_symbol)

    def name(self, symbols: int) -> str:
        modulation = next(key for key, bits in MODULATIONS.items() if bits == self.bits_per_symbol)
        return f"{modulation} {self.code_rate(symbols):.2f}"


@dataclass(frozen=True, eq=False)
class Rates:
    """What one code offers, by the bits in a symbol. SNRs are in dB, in white noise."""

    coded_db: Mapping[int, Mapping[float, float]]
    """The SNR needed at rising code rates, up to the highest worth using."""

    def fits(self, mcs: Mcs, symbols: int) -> bool:
        return mcs.bits_per_symbol in self.coded_db and 0 < mcs.code_rate(symbols) <= 1

    def threshold_db(self, bits_per_symbol: int, code_rate: float) -> float:
        rates, needed_db = zip(*self.coded_db[bits_per_symbol].items(), strict=True)
        if code_rate > rates[-1]:
            return np.inf
        # Dense constellations gain less than this from a lower rate, so no ladder counts on it.
        repetition_db = 10 * np.log10(max(rates[0] / code_rate, 1))
        return float(np.interp(code_rate, rates, needed_db) - repetition_db)

    def parse(self, name: str, symbols: int) -> Mcs:
        """Read a fixed choice such as "16qam-3/4" or "qpsk-uncoded"."""
        modulation, _, rate = str(name).partition("-")
        modulations = [key for key, bits in MODULATIONS.items() if bits in self.coded_db]
        if modulation not in modulations or rate not in CODE_RATES:
            raise BadInput(
                f"mcs must be auto or MODULATION-RATE, from {', '.join(modulations)} and "
                f"{', '.join(CODE_RATES)}, not {name!r}"
            )
        bits = MODULATIONS[modulation]
        mcs = Mcs(bits, _packets(symbols, bits, CODE_RATES[rate]))
        if not mcs.packets:
            needed = int(np.ceil(8 * PACKET_BYTES / (bits * CODE_RATES[rate])))
            raise BadInput(f"no packet fits a frame at {name}; use a frame_len of {needed} or more")
        return mcs


def _packets(symbols: int, bits_per_symbol: int, code_rate: float) -> int:
    return int(code_rate * symbols * bits_per_symbol / (8 * PACKET_BYTES) + 1e-9)


@lru_cache(maxsize=8)
def ladder(rates: Rates, symbols: int) -> _native.Ladder:
    """Rising thresholds in dB, and at each the choice that carries most."""
    options = [
        Mcs(bits, packets)
        for bits, needed_db in rates.coded_db.items()
        for packets in range(1, _packets(symbols, bits, 1.0) + 1)
        if bits <= 2 or packets > _packets(symbols, bits, min(needed_db))
    ]
    ranked = sorted(
        (rates.threshold_db(mcs.bits_per_symbol, mcs.code_rate(symbols)), -mcs.packets, mcs)
        for mcs in options
    )
    thresholds, steps = [ranked[0][0]], [ranked[0][2]]
    for threshold, _, mcs in ranked:
        if mcs.packets > steps[-1].packets and threshold < np.inf:
            thresholds.append(threshold)
            steps.append(mcs)
    bits, packets = zip(*steps, strict=True)
    return _native.Ladder(thresholds, packets, bits)


# The head's code, where 3% of messages of a packet's length are lost.
CONVOLUTIONAL = Rates(
    {
        1: {1 / 3: -1.0, 0.5: 0.5},
        2: {1 / 3: 2.0, 0.5: 3.6},
        4: {0.5: 9.4},
        6: {0.5: 14.0},
        8: {0.5: 18.5},
    }
)

# Where 1% of codewords fail. scripts/code_figures.py measures it.
LDPC = Rates(
    {
        1: {0.167: -7.25},
        2: {0.083: -7.35, 0.167: -4.35, 0.25: -2.5, 0.333: -1.15, 0.5: 1.15, 0.667: 3.1, 0.8: 4.75},
        4: {0.37: 4.25, 0.5: 6.35, 0.667: 8.8, 0.75: 10.05, 0.86: 11.9},
        6: {0.55: 11.5, 0.667: 13.6, 0.75: 15.2, 0.833: 16.85, 0.9: 18.35},
        8: {0.66: 18.1, 0.75: 20.1, 0.833: 22.1, 0.875: 23.2, 0.92: 24.5},
        10: {0.72: 24.25, 0.8: 26.4, 0.867: 28.3, 0.9: 29.35, 0.933: 30.65, 0.951: 31.6},
        12: {0.8: 31.6, 0.833: 32.6, 0.889: 34.45, 0.917: 35.5, 0.945: 36.85},
    }
)
# The same through the modulo. The SNR is that of symbols that fill the period, so it counts the
# energy that a constellation loses by being shrunk to fit.
FOLDED_LDPC = Rates(
    {
        1: {0.167: 2.4},
        2: {0.083: 1.2, 0.167: 2.4, 0.25: 3.2, 0.333: 3.8, 0.5: 5.1, 0.667: 6.35, 0.834: 7.8},
        4: {0.333: 6.35, 0.417: 7.4, 0.5: 8.3, 0.667: 10.3, 0.75: 11.35, 0.875: 13.1},
        6: {0.5: 11.95, 0.583: 13.25, 0.667: 14.5, 0.75: 15.9, 0.833: 17.3, 0.889: 18.45},
        8: {0.583: 17.05, 0.667: 18.75, 0.75: 20.5, 0.833: 22.4, 0.875: 23.4, 0.917: 24.55},
        10: {0.683: 23.6, 0.717: 24.3, 0.8: 26.6, 0.867: 28.4, 0.933: 30.65, 0.951: 31.6},
        12: {0.764: 30.35, 0.806: 31.75, 0.833: 32.6, 0.889: 34.45, 0.917: 35.55, 0.945: 36.85},
    }
)
