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
    amplitude: np.ndarray  # (K,) the magnitude of the mean of the diagonal of E_kk

    @classmethod
    def of(cls, effective: np.ndarray) -> "Gains":
        """Measure E, given as (K, B, K, B)."""
        block_len = effective.shape[1]
        diagonals = np.einsum("kiki->ki", effective)
        energy = effective.real**2 + effective.imag**2
        np.einsum("kiki->ki", energy)[:] = 0
        desired = (abs(diagonals) ** 2).sum(axis=1)
        return cls.from_leaks(
            desired, energy.sum(axis=(1, 3)), abs(diagonals.mean(axis=1)), block_len
        )

    @classmethod
    def from_leaks(
        cls, desired: np.ndarray, leaks: np.ndarray, amplitude: np.ndarray, block_len: int
    ) -> "Gains":
        """Take ISI from the diagonal of `leaks` (K, K), and IUI from the rest."""
        isi = leaks.diagonal()
        return cls(
            desired, isi, leaks - np.diag(isi), np.full(len(isi), float(block_len)), amplitude
        )

    def amplified(self, factors: np.ndarray) -> "Gains":
        """The gains once each user's channel is multiplied by its factor, (K,)."""
        power = factors**2
        iui = self.iui * power[:, None]
        return Gains(
            self.desired * power, self.isi * power, iui, self.noise, self.amplitude * factors
        )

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
