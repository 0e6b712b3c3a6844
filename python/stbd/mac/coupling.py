"""Who hears whom: what a design brings each user of each user's signal."""

import numpy as np

from .._native import Plan
from ..phy.combining import combiner_for
from ..phy.config import LinkConfig
from ..phy.header import ControlInfo, Grant
from ..precoding import Precoder

_PROBE_SYMBOLS = 128  # for each user, which gives a power to about 0.4 dB
_PROBE_LEVEL = 1e-3  # so small that ST-THP's modulo stays out of it


def coupling(
    config: LinkConfig, plan: Plan, precoder: Precoder, taps: np.ndarray, error: np.ndarray
) -> np.ndarray:
    """(G, G): the power of user j's signal at user k after its combiner, over k's noise.

    `taps` (G, M, L) are those of the plan's users, over their noise amplitudes. `error` (G,) is the
    interference that their error is expected to add, also over the noise. All share in causing it.
    """
    users, blocks = len(plan.users), -(-_PROBE_SYMBOLS // config.block_len)
    phases = np.random.default_rng(0).random(blocks * config.block_len)
    probes = np.kron(np.eye(users), _PROBE_LEVEL * np.exp(2j * np.pi * phases))
    period = precoder.block_period
    sent = precoder(probes.astype(np.complex64)).reshape(config.antennas, -1, period)
    # A block's guard holds its echoes, so a circular convolution is exact.
    spectra = np.fft.fft(taps, period).transpose(2, 0, 1) @ np.fft.fft(sent).transpose(2, 0, 1)
    heard = np.fft.ifft(spectra.transpose(1, 2, 0)).reshape(users, -1).astype(np.complex64)

    grants = [Grant(user, 1, 1, at) for user, at in zip(plan.users, plan.windows, strict=True)]
    control = ControlInfo(plan.design, grants, plan.taps)
    kept = [
        combiner_for(config, plan.method, control, user)(row)
        for user, row in zip(plan.users, heard, strict=True)
    ]
    powers = np.mean(np.abs(np.reshape(kept, (users, users, -1))) ** 2, axis=2) / _PROBE_LEVEL**2
    return powers + error[:, None] / users
