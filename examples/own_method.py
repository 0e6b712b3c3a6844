"""A precoder of your own. Copy this file, and change `solve`.

    stbd design taps.npy --plugin own_method.py
    stbd loopback --plugin own_method.py --method slnr
    stbd study --plugin own_method.py --quick --only sum-rate

This one gives each symbol the beam with the best ratio of signal to leakage and noise (SLNR).
"""

import numpy as np
from gnuradio import stbd


def solve(system):
    """Return precoders (K, M·Bt, B) of any norm, and the first sample that each user keeps."""
    users, block_len = system.users, system.block_len

    # A receiver keeps B of a block's Br samples. These windows start at each user's strongest tap.
    windows = system.peak_windows

    # system.matrix[k] is H_k, (Br, M·Bt): it maps what all antennas send to what user k hears.
    # Only the rows in the windows matter.
    kept = np.vstack([h[w : w + block_len] for h, w in zip(system.matrix, windows, strict=True)])

    # system.noise is each user's noise over the block's energy, which K·B symbols share.
    loading = np.repeat(users * block_len * system.noise, block_len)
    beams = kept.conj().T @ np.linalg.inv(kept @ kept.conj().T + np.diag(loading))

    # Column i of user k's precoder carries that user's symbol i. A receiver has one gain for a
    # whole block, so make all symbols arrive equally strong.
    beams /= np.diag(kept @ beams)

    # gr-stbd scales each user's matrix, shares out the power, and measures the SINR that results.
    return np.split(beams, users, axis=1), windows


stbd.register_method("slnr", solve)
