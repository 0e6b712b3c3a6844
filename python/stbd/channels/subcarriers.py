"""From the frequency response that an OFDM receiver reports to taps."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .. import limits
from ..errors import BadInput
from .channel import check_shape


class TapFit(NamedTuple):
    taps: np.ndarray  # (K, M, L), at the OFDM sample rate
    delays: np.ndarray  # (K,): of each user's tap 0, in samples
    residual_db: np.ndarray  # (K, M): what the taps leave unexplained, relative to the response


def fit_taps(
    csi: ArrayLike,
    taps: int,
    *,
    subcarriers: ArrayLike | None = None,
    shifts: ArrayLike = 0,
    delays: ArrayLike | None = None,
    ridge: float = 1e-3,
) -> TapFit:
    """Fit `taps` taps to each link's response by ridge regression, on the bins that were measured.

    csi: (K, M, N) for an N-point FFT, with DC at index N // 2. A bin is left out if it is NaN on
        any link or zero on all.
    subcarriers: the only bins to use, counted from DC.
    shifts: each antenna's cyclic shift in samples, which is removed. An advance is negative.
    delays: where each user's taps begin, in samples. By default, where they explain the most.
    ridge: holds down what the missing bins leave undetermined. About 1/SNR suits.
    """
    response = np.asarray(csi)
    if response.ndim != 3 or response.dtype.kind not in "iufc":
        raise BadInput(
            f"the CSI must be numbers [user, antenna, subcarrier], not {response.dtype} of shape "
            f"{response.shape}"
        )
    users, antennas, size = response.shape
    check_shape((users, antennas, limits.whole_number("taps", taps, 1, limits.MAX_TAPS)))
    limits.whole_number("the number of subcarriers", size, 1, limits.MAX_SUBCARRIERS)
    ridge = limits.real_number("ridge", ridge, 1e-12, 1e3)
    shifts = _each("shifts", shifts, antennas, "antennas")

    bins = np.arange(size) - size // 2
    used = np.isfinite(response).all(axis=(0, 1)) & response.any(axis=(0, 1))
    if subcarriers is not None:
        if not np.isin(subcarriers, bins).all():
            raise BadInput(f"subcarriers count from DC, so they run from {bins[0]} to {bins[-1]}")
        used &= np.isin(bins, subcarriers)
    if used.sum() < taps:
        raise BadInput(f"{used.sum()} measured subcarriers cannot determine {taps} taps")

    turns = 2j * np.pi * bins[used] / size
    response = response[..., used] * np.exp(shifts[..., None] * turns)
    basis = np.exp(-np.outer(np.arange(taps), turns))
    gram = basis @ basis.conj().T + ridge * len(turns) * np.eye(taps)
    solver = np.linalg.solve(gram, basis).conj().T
    if delays is None:
        projection = solver @ basis
        delays = [_best_delay(links, projection, bins[used], size) for links in response]
    delays = _each("delays", delays, users, "users")

    response = response * np.exp(delays[:, None, None] * turns)
    fitted = response @ solver
    error, energy = (np.sum(np.abs(x) ** 2, axis=2) for x in (response - fitted @ basis, response))
    with np.errstate(divide="ignore", invalid="ignore"):
        return TapFit(fitted, delays, 10 * np.log10(error / energy))


def _each(name: str, setting: ArrayLike, count: int, owners: str) -> np.ndarray:
    values = np.asarray(setting, float)
    if values.shape not in ((), (count,)) or not np.isfinite(values).all():
        raise BadInput(f"{name} must be one number, or one for each of the {count} {owners}")
    return values + np.zeros(count)


def _best_delay(links: np.ndarray, projection: np.ndarray, bins: np.ndarray, size: int) -> int:
    """The advance that leaves the most of the links' energy within `projection`."""
    # An advance turns each pair of bins by their distance, so one FFT tries every delay.
    by_distance = np.zeros(size, complex)
    np.add.at(by_distance, np.subtract.outer(bins, bins), projection * (links.T @ links.conj()))
    return int(np.fft.fftshift(np.fft.ifft(by_distance).real).argmax()) - size // 2
