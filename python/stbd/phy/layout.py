"""Where each part of a frame lies. All lengths are in symbols.

    | preamble | sounding | header | announcement | guard | payload | silence |

Everything before the guard is the head, which goes to all users without precoding. The payload is
whole blocks of B_r symbols: a run of pilots, then segments of data that each end in another run.
"""

import numpy as np

FRAME_VERSION = 1
PREAMBLE_PERIOD = 16
PULSE_REACH = 8
CYCLIC_MARGIN = 2  # for the pulse's tails, on each side of the L taps

_PILOTS_IN_A_RUN = 64
_SEGMENT_LEN = 2048


def _divide_up(a: int, b: int) -> int:
    return -(-a // b)


class Layout:
    def __init__(self, antennas: int, taps: int, block_len: int, frame_len: int) -> None:
        self.antennas, self.taps, self.block_len = antennas, taps, block_len
        self.cyclic_prefix = taps + CYCLIC_MARGIN
        overhang = self.cyclic_prefix + CYCLIC_MARGIN

        self.preamble_half = PREAMBLE_PERIOD * max(8, _divide_up(96 + 2 * taps, PREAMBLE_PERIOD))
        # Sounding 8·L symbols for each antenna makes the estimate's noise cost 0.5 dB.
        self.sounding_shift = 8 * max(taps, 8, _divide_up(32, antennas))
        self.sounding_len = antennas * self.sounding_shift
        self.sounding_start = 2 * self.preamble_half
        self.subcarriers = max(256, 1 << (4 * taps - 1).bit_length())
        self.ofdm_period = self.subcarriers + overhang
        self.header_start = self.sounding_start + self.sounding_len + overhang
        self.announcement_start = self.header_start + self.ofdm_period
        self.guard = taps + CYCLIC_MARGIN
        # The silence covers all that a receiver reads ahead, so a last frame is never left waiting.
        self.silence = 4 * PULSE_REACH + 3 * taps + 16
        # By here a receiver has reported on this frame's sounding and the last frame's packets.
        self.checkpoint = self.announcement_start + self.sounding_shift + self.silence

        self.segments = max(1, round(frame_len / max(_SEGMENT_LEN, 16 * block_len)))
        self.segment_blocks = _divide_up(frame_len, self.segments * block_len)
        self.run_blocks = _divide_up(_PILOTS_IN_A_RUN, block_len)
        self.run_len = self.run_blocks * block_len
        self.run_starts = np.arange(self.segments + 1) * (self.run_blocks + self.segment_blocks)
        """The first block of each run of pilots."""
        self.payload_blocks = int(self.run_starts[-1]) + self.run_blocks
        self.payload_len = self.payload_blocks * block_len
        """Each user's pilots and data, before precoding."""
        self.data_len = self.segments * self.segment_blocks * block_len

    def payload_start(self, announcement_symbols: int) -> int:
        return self.announcement_start + announcement_symbols * self.ofdm_period + self.guard

    def frame_len(self, announcement_symbols: int, block_period: int) -> int:
        payload = self.payload_blocks * block_period
        return self.payload_start(announcement_symbols) + payload + self.silence

    def extend(self, symbols: np.ndarray) -> np.ndarray:
        """Add a cyclic prefix and suffix along the last axis."""
        parts = symbols[..., -self.cyclic_prefix :], symbols, symbols[..., :CYCLIC_MARGIN]
        return np.concatenate(parts, axis=-1)
