"""The paper's desired, ISI, IUI and noise gains, and the SINR that follows from them."""

from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True)
class Gains:
    """Power gains through E_kj = G_k H_k P_j, before powers, with ‖G_k‖² = B."""

    desired: np.ndarray  # (K,) α_D, the energy on the diagonal of E_kk
    isi: np.ndarray  # (K,) α_ISI, the energy off it
    iui: np.ndarray  # (K, K) ‖E_kj‖², from user j into user k, and 0 where j = k
    noise: np.ndarray  # (K,) α_N = ‖G_k‖²
    amplitude: np.ndarray  # (K,) the mean of the diagonal of E_kk

    @classmethod
    def of(cls, effective: np.ndarray) -> "Gains":
        """Measure E, given as (K, B, K, B)."""
        users, block_len = effective.shape[:2]
        diagonals = np.einsum("kiki->ki", effective)
        energy = effective.real**2 + effective.imag**2
        np.einsum("kiki->ki", energy)[:] = 0
        leaks = energy.sum(axis=(1, 3))
        isi = leaks.diagonal().copy()
        np.fill_diagonal(leaks, 0)
        desired = (abs(diagonals) ** 2).sum(axis=1)
        noise = np.full(users, float(block_len))
        return cls(desired, isi, leaks, noise, diagonals.real.mean(axis=1))

    def sinr(self, powers: np.ndarray, noise_power: np.ndarray | float) -> np.ndarray:
        """The paper's SINR, linear, for powers (..., K)."""
        return powers * self.desired / self._disturbance(powers, noise_power)

    def one_gain_sinr(self, powers: np.ndarray, noise_power: np.ndarray | float) -> np.ndarray:
        """The SINR of a receiver with one gain a block, to which an uneven diagonal is error."""
        even = self.noise * self.amplitude**2
        uneven = np.maximum(self.desired - even, 0)
        return powers * even / (powers * uneven + self._disturbance(powers, noise_power))

    def _disturbance(self, powers: np.ndarray, noise_power: np.ndarray | float) -> np.ndarray:
        return powers * self.isi + powers @ self.iui.T + noise_power * self.noise
