"""Where each part of a frame lies. All lengths are in symbols.

    | preamble | sounding | header | control message | guard | payload | silence |

Everything before the guard is the head, which goes to all users without precoding. The payload is
whole blocks of B_r symbols: a run of pilots, then segments of data that each end in another run.
A postamble, which repeats the control message and the header, may come before the silence.
A bare frame starts at its header, and its parts are still counted from where a preamble would be.
"""

from typing import NamedTuple

import numpy as np

PREAMBLE_PERIOD = 16
PULSE_REACH = 8
CYCLIC_MARGIN = 2  # for the pulse's tails, on each side of the L taps

_PILOTS_IN_A_RUN = 64
_SEGMENT_LEN = 2048


class HeadShape(NamedTuple):
    preamble_periods: int
    """In each half, at least."""
    like_carriers: bool
    """Whether the preamble and the header repeat for long enough to pass for carriers or DC."""
    threshold: float
    """Of the preamble's metric: about four times what noise gives."""
    sounding_repeats: int
    least_shift: int
    header_symbols: int
    pilot_reach: int
    """An OFDM symbol takes its phase from the pilots of this many on each side, and its own."""
    levels: tuple[tuple[int, float], ...]
    """The control channel's bits per symbol and code rates: at most 1/2, as subcarriers fade."""


_COMMON_LEVELS = (1, 1 / 8), (1, 1 / 4), (1, 1 / 2), (2, 1 / 2), (4, 1 / 2)
HEADS = {
    "short": HeadShape(8, False, 0.25, 8, 64, 1, 0, (*_COMMON_LEVELS, (6, 1 / 2), (8, 1 / 2))),
    "long": HeadShape(96, True, 0.072, 32, 512, 12, 8, ((1, 1 / 32), (1, 1 / 16), *_COMMON_LEVELS)),
}


def _divide_up(a: int, b: int) -> int:
    return -(-a // b)


class Layout:
    def __init__(self, antennas: int, taps: int, block_len: int, frame_len: int, head: str) -> None:
        self.head = shape = HEADS[head]
        self.antennas, self.taps, self.block_len = antennas, taps, block_len
        self.cyclic_prefix = taps + CYCLIC_MARGIN
        overhang = self.cyclic_prefix + CYCLIC_MARGIN

        periods = max(shape.preamble_periods, _divide_up(96 + 2 * taps, PREAMBLE_PERIOD))
        self.preamble_half = PREAMBLE_PERIOD * periods
        # Sounding 8·L symbols for each antenna makes the estimate's noise cost 0.5 dB.
        self.sounding_shift = max(
            shape.sounding_repeats * taps, shape.least_shift, 8 * _divide_up(32, antennas)
        )
        self.sounding_len = antennas * self.sounding_shift
        self.lead = (self.sounding_shift - taps) // 2
        """How many delays of a sounding's response come before its window of L taps."""
        off_centre = abs(np.arange(self.sounding_shift) - (self.sounding_shift - 1) / 2)
        self.quiet = np.flatnonzero(off_centre > max(taps, self.sounding_shift / 4))
        self.sounding_start = 2 * self.preamble_half
        self.sequence_start = self.sounding_start + self.cyclic_prefix
        """Of the sounding, past its prefix."""
        self.subcarriers = max(256, 1 << (4 * taps - 1).bit_length())
        self.ofdm_period = self.subcarriers + overhang
        self.header_start = self.sounding_start + self.sounding_len + overhang
        self.header_len = shape.header_symbols * self.ofdm_period
        self.control_start = self.header_start + self.header_len
        self.guard = taps + CYCLIC_MARGIN
        read_ahead = 4 * PULSE_REACH + 3 * taps + 16  # the most that a receiver needs past a part
        self.silence = 2 * PULSE_REACH  # for the pulse's tail
        # By here a receiver has reported on this frame's sounding and the last frame's packets.
        self.report_time = self.control_start + self.sounding_shift + read_ahead

        self.segments = max(1, round(frame_len / max(_SEGMENT_LEN, 16 * block_len)))
        self.segment_blocks = _divide_up(frame_len, self.segments * block_len)
        self.run_blocks = _divide_up(_PILOTS_IN_A_RUN, block_len)
        self.run_len = self.run_blocks * block_len
        self.run_hop = self.run_blocks + self.segment_blocks
        """Blocks from one run of pilots to the next."""
        self.payload_blocks = self.segments * self.run_hop + self.run_blocks
        self.payload_len = self.payload_blocks * block_len
        """Each user's pilots and data, before precoding."""
        self.data_len = self.segments * self.segment_blocks * block_len

    def payload_start(self, control_symbols: int) -> int:
        return self.control_start + control_symbols * self.ofdm_period + self.guard

    def frame_len(self, control_symbols: int, block_period: int) -> int:
        payload = self.payload_blocks * block_period
        return self.payload_start(control_symbols) + payload + self.silence

    def data_in(self, payload: np.ndarray) -> np.ndarray:
        """A view (segments, symbols) of the data in one user's `payload` (payload_len,)."""
        return payload[: -self.run_len].reshape(self.segments, -1)[:, self.run_len :]

    def extend(self, symbols: np.ndarray) -> np.ndarray:
        """Add a cyclic prefix and suffix along the last axis."""
        parts = symbols[..., -self.cyclic_prefix :], symbols, symbols[..., :CYCLIC_MARGIN]
        return np.concatenate(parts, axis=-1)
