"""The block that compares the symbols received with those sent."""

import math
from collections import deque

import numpy as np

from ..._native import decide
from ...errors import BadInput
from ...limits import real_number, whole_number
from ...precoding.modulo import MODULO_RANGE, fold
from ..runtime.base import Block


class error_counter(Block):
    """Measures the bit error rate of Gray-coded square QAM of unit power, and the SINR.

    Inputs: the symbols received, at unit gain; those sent.

    bits_per_symbol: 1 for BPSK, 2 for QPSK, 4 for 16-QAM, and so on.
    memory: the figures cover about this many of the latest symbols, or with 0 all of them.
    modulo: the period of an `stthp` design, by which symbols and errors are folded.
    """

    def __init__(
        self, bits_per_symbol: int = 4, memory: int = 0, modulo: float | None = None
    ) -> None:
        self._bits = whole_number("bits_per_symbol", bits_per_symbol, 1, 16)
        if self._bits > 1 and self._bits % 2:
            raise BadInput(f"bits_per_symbol must be 1 or even, not {self._bits}")
        self._memory = whole_number("memory", memory, 0, 1 << 40)
        self._modulo = None if modulo is None else real_number("modulo", modulo, *MODULO_RANGE)
        self._pieces: deque[np.ndarray] = deque()
        self._totals = np.zeros(3)  # symbols, wrong bits, the error's energy
        super().__init__(2)

    def bit_error_rate(self) -> float:
        symbols, wrong, _ = self._totals.tolist()
        return wrong / (symbols * self._bits) if symbols else math.nan

    def sinr_db(self) -> float:
        symbols, _, energy = self._totals.tolist()
        return 10 * math.log10(symbols / max(energy, 1e-30)) if symbols else math.nan

    def summary(self) -> str:
        """One line, for a window."""
        if not self._totals[0]:
            return "No symbols yet"
        return f"BER {self.bit_error_rate():.1e}, SINR {self.sinr_db():.1f} dB"

    def process(self, inputs: list[np.ndarray], outputs: list[np.ndarray]) -> int:
        received, sent = np.nan_to_num(inputs[0]), inputs[1]
        error = (received - sent).astype(complex)
        if self._modulo:
            received, error = fold(received, self._modulo), fold(error, self._modulo)
        wrong = np.count_nonzero(decide(received, self._bits) != decide(sent, self._bits))
        piece = np.array([len(sent), wrong, np.vdot(error, error).real])
        if self._memory:
            self._pieces.append(piece)
            totals = self._totals + piece
            while totals[0] - self._pieces[0][0] >= self._memory:
                totals -= self._pieces.popleft()
            self._totals = totals
        else:
            self._totals = self._totals + piece
        self.consume_each(len(sent))
        return 0
