"""Races the kernels, the designs and the blocks against their peers.

A row is a function that takes a `Session` and yields `Ratio`s and `Figure`s.
"""

from collections.abc import Iterator
from importlib import import_module

from .race import Figure, Ratio, Session

__all__ = ["ROWS", "Figure", "Ratio", "Session", "run_row"]

# Each row's name, and its "module.function". Modules load on use, since some need GNU Radio.
ROWS = {
    "1": "kernels.jpbd_with_few_antennas_per_user",
    "2": "kernels.jpbd_8x2",
    "3": "kernels.jpbd_16x4",
    "4": "kernels.stmmse_long_blocks",
    "5": "kernels.combine",
    "6": "designs.first_block",
    "7": "flowgraph.precoder_against_its_kernel",
    "8": "flowgraph.precoder_against_multiply_matrix",
    "9": "link_ends.receiver_against_ofdm_rx",
    "ldpc": "decoders.ldpc_against_viterbi",
    "thp": "kernels.stthp_against_stmmse",
    "rates": "link_ends.sustained_rates",
    "threads": "scaling.transmitter_by_size",
    "air": "on_air.transmitter_against_the_wall",
    "flat": "kernels.stmmse_by_block_len",
    "algebra": "algebra.against_lapack",
    "frame": "designs.once_a_frame",
    "large": "designs.with_64_antennas",
}


def run_row(name: str, session: Session) -> Iterator[Ratio | Figure]:
    module, function = ROWS[name].split(".")
    return getattr(import_module(f".{module}", __name__), function)(session)
