"""Measures where each step of link adaptation stops working, and draws docs/images/code-gap.png.

Run it as `.venv/bin/python scripts/code_figures.py`. It takes a few minutes.
"""

from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
from gnuradio.stbd import LinkConfig
from gnuradio.stbd._native import LdpcCodec
from gnuradio.stbd.phy.crc import CRC_BYTES, append_crc
from gnuradio.stbd.phy.mcs import FOLDED_LDPC, LDPC, MODULATIONS, PACKET_BYTES, Mcs, ladder
from gnuradio.stbd.precoding import DENSE_MODULO, fold

ROOT = Path(__file__).resolve().parents[1]
SYMBOLS = LinkConfig().layout.data_len
BODY_BYTES = PACKET_BYTES - CRC_BYTES
LOSS, PACKETS = 0.01, 4000
RNG = np.random.default_rng(0)
NOISE = RNG.standard_normal(1 << 22, np.float32).view(np.complex64) / np.float32(2**0.5)


def threshold_db(mcs: Mcs, guess_db: float, folds: bool = False) -> float:
    """The SNR at which LOSS of the packets are lost, to 0.04 dB."""
    codec = LdpcCodec(
        mcs.packets * PACKET_BYTES, SYMBOLS, mcs.bits_per_symbol, "figures", folds=folds
    )
    data = b"".join(append_crc(RNG.bytes(BODY_BYTES)) for _ in range(mcs.packets))
    sent = np.empty((1, SYMBOLS), np.complex64)
    codec.encode(data, sent)
    starts = RNG.integers(len(NOISE) - SYMBOLS, size=min(PACKETS // mcs.packets, 1000))

    def works(snr_db: float) -> bool:
        spare, level = LOSS * len(starts) * mcs.packets, np.float32(10 ** (-snr_db / 20))
        for start in starts:
            heard = sent[0] + level * NOISE[start : start + SYMBOLS]
            got = codec.decode(fold(heard, DENSE_MODULO) if folds else heard, np.ones(1))
            wrong = np.frombuffer(got, np.uint8) != np.frombuffer(data, np.uint8)
            spare -= wrong.reshape(mcs.packets, -1).any(axis=1).sum()
            if spare < 0:
                return False
        return True

    low, high = guess_db - 0.8, guess_db + 1.6
    for _ in range(6):
        middle = (low + high) / 2
        low, high = (low, middle) if works(middle) else (middle, high)
    return high


def gaps(folds: bool = False) -> np.ndarray:
    """Rows of bits per symbol, information bits per symbol, and dB from Shannon's bound."""
    rows = []
    for table_db, packets, bits in zip(
        *ladder(FOLDED_LDPC if folds else LDPC, SYMBOLS), strict=True
    ):
        mcs = Mcs(bits, int(packets))
        needed_db = threshold_db(mcs, table_db, folds)
        efficiency = 8 * BODY_BYTES * mcs.packets / SYMBOLS
        gap_db = needed_db - 10 * np.log10(2**efficiency - 1)
        print(
            f"{mcs.name(SYMBOLS):13} {needed_db:6.2f} dB, table {table_db:6.2f}, gap {gap_db:.2f}"
        )
        rows.append((mcs.bits_per_symbol, efficiency, gap_db))
    return np.array(rows)


def main() -> None:
    figure, axes = plt.subplots(figsize=(6.4, 3.6), layout="constrained")
    new = gaps()
    print("Through the modulo:")
    gaps(folds=True)
    for name, bits in MODULATIONS.items():
        if (chosen := new[:, 0] == bits).any():
            label = name.upper().replace("QAM", "-QAM")
            axes.plot(*new[chosen, 1:].T, "o-", markersize=3, label=label)
    axes.set(xlabel="Information (bit/symbol)", ylabel="SNR above Shannon's bound (dB)", ylim=0)
    axes.grid(alpha=0.3)
    axes.legend(loc="upper left", bbox_to_anchor=(1, 1), frameon=False)
    figure.savefig(ROOT / "docs/images/code-gap.png", dpi=110)


if __name__ == "__main__":
    main()
