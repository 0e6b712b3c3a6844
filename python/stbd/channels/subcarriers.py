"""From the frequency response that an OFDM receiver reports to taps."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .. import limits
from ..errors import BadInput
from .channel import check_shape

MEAN_REPORTS = 64
"""Of the mean that stands for a channel's still part."""


class TapFit(NamedTuple):
    taps: np.ndarray  # (K, M, L) or (T, K, M, L), at the OFDM sample rate
    delays: np.ndarray  # (K,): of each user's tap 0, in samples
    residual_db: np.ndarray  # (K, M) or (T, K, M): the share that the taps leave unexplained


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
        any link or zero on all. Or (T, K, M, N) from `align_csi`, which gives moving taps. A
        capture with NaN where the others have none is refused.
    subcarriers: the only bins to use, counted from DC.
    shifts: each antenna's cyclic shift in samples, which is removed. An advance is negative.
    delays: where each user's taps begin, in samples. By default, where they explain the most.
    ridge: holds down what the missing bins leave undetermined. About 1/SNR suits.
    """
    response, bins, used = _measured(csi, (3, 4), subcarriers)
    users, antennas, size = response.shape[-3:]
    check_shape((users, antennas, limits.whole_number("taps", taps, 1, limits.MAX_TAPS)))
    ridge = limits.real_number("ridge", ridge, 1e-12, 1e3)
    shifts = _each("shifts", shifts, antennas, "antennas")

    if used.sum() < taps:
        raise BadInput(f"{used.sum()} measured subcarriers cannot determine {taps} taps")

    turns = 2j * np.pi * bins[used] / size
    response = response[..., used] * np.exp(shifts[..., None] * turns)
    basis = np.exp(-np.outer(np.arange(taps), turns))
    gram = basis @ basis.conj().T + ridge * len(turns) * np.eye(taps)
    solver = np.linalg.solve(gram, basis).conj().T
    if delays is None:
        projection = solver @ basis
        by_user = np.moveaxis(response, -3, 0).reshape(users, -1, len(turns))
        delays = [_best_delay(links, projection, bins[used], size) for links in by_user]
    delays = _each("delays", delays, users, "users")

    response = response * np.exp(delays[:, None, None] * turns)
    fitted = response @ solver
    error, energy = (np.sum(np.abs(x) ** 2, axis=-1) for x in (response - fitted @ basis, response))
    with np.errstate(divide="ignore", invalid="ignore"):
        return TapFit(fitted, delays, 10 * np.log10(error / energy))


def align_csi(csi: ArrayLike, *, subcarriers: ArrayLike | None = None) -> np.ndarray:
    """Remove each capture's own phase, delay and gain, which come from the radios' clocks and AGC.

    csi: (T, K, M, N), with bins as for `fit_taps`. A user's antennas share each capture's errors.
    Returns the same shape, with NaN in the bins that are left out. A true change of a user's whole
    phase, delay or power cannot be told from those errors, and goes with them. Nulls ignore it.
    """
    response, bins, used = _measured(csi, (4,), subcarriers)
    if used.sum() < 2:
        raise BadInput(f"{used.sum()} measured subcarriers cannot show a delay")
    energies = np.sum(np.abs(response[..., used]) ** 2, axis=(2, 3))
    for time, user in np.argwhere(energies == 0)[:1]:
        raise BadInput(f"capture {time} of user {user} is all zero; leave it out")
    scaled = response[..., used] * np.sqrt(np.median(energies, axis=0) / energies)[..., None, None]
    for captures in scaled.swapaxes(0, 1):
        recent = mean = captures[0].copy()
        for count, capture in enumerate(captures, 1):
            capture *= _turns_onto(
                capture, alignment_reference(recent, mean), bins[used], len(bins)
            )
            recent = (recent + capture) / 2
            mean = mean + (capture - mean) / min(count, MEAN_REPORTS)
    aligned = np.full(response.shape, np.nan, complex)
    aligned[..., used] = scaled
    return aligned


def alignment_reference(recent: np.ndarray, mean: np.ndarray) -> np.ndarray:
    """What to hold a new report's phase to. Held to the last alone, a still part would drift."""
    return recent + mean * (np.vdot(mean, mean).real / np.vdot(recent, recent).real) ** 2


def _turns_onto(
    capture: np.ndarray, reference: np.ndarray, bins: np.ndarray, size: int
) -> np.ndarray:
    """The phase and delay that bring `capture` (M, bins) nearest to `reference`, for each bin."""
    products, padded = np.sum(reference * capture.conj(), axis=0), np.zeros(4 * size, complex)
    padded[bins] = products
    slope = 2 * np.pi * np.abs(np.fft.fft(padded)).argmax() / len(padded)
    weights = np.abs(products) + 1e-300
    offsets = bins - np.average(bins, weights=weights)
    for _ in range(3):  # Gauss-Newton, from within an eighth of a sample
        left = products * np.exp(-1j * slope * bins)
        phase = np.angle(left.sum())
        slope += offsets @ (left * np.exp(-1j * phase)).imag / (offsets**2 @ weights)
    turns = np.exp(1j * slope * bins)
    return turns * np.exp(1j * np.angle(products @ turns.conj()))


def _measured(
    csi: ArrayLike, dimensions: tuple[int, ...], subcarriers: ArrayLike | None
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The response, each bin's number from DC, and whether it is to be used."""
    response = np.asarray(csi)
    if response.ndim not in dimensions or response.dtype.kind not in "iufc" or not response.size:
        axes = "time, " * (3 not in dimensions) + "user, antenna, subcarrier"
        raise BadInput(
            f"the CSI must be numbers [{axes}], not {response.dtype} of shape {response.shape}"
        )
    size, links = response.shape[-1], tuple(range(response.ndim - 1))
    limits.whole_number("the number of subcarriers", size, 1, limits.MAX_SUBCARRIERS)
    bins = np.arange(size) - size // 2
    finite, wanted = np.isfinite(response), response.any(axis=links)
    if subcarriers is not None:
        if not np.isin(subcarriers, bins).all():
            raise BadInput(f"subcarriers count from DC, so they run from {bins[0]} to {bins[-1]}")
        wanted &= np.isin(bins, subcarriers)
    _refuse_lost_captures(finite[..., wanted & np.nan_to_num(response).any(axis=links)])
    return response.astype(complex), bins, wanted & finite.all(axis=links)


def _refuse_lost_captures(finite: np.ndarray) -> None:
    """A bin that one capture lacks would be left out of them all. `finite`: ([T,] K, M, bins)."""
    finite = finite.reshape(-1 if finite.size else 0, *finite.shape[-3:])
    ever = finite.any(axis=0)
    for user, antenna in np.argwhere(~ever.any(axis=2) & ever.any())[:1]:
        raise BadInput(f"antenna {antenna} of user {user} has no subcarrier but NaN; leave it out")
    lost = ~finite & ever.all(axis=(0, 1))
    for capture, user in np.argwhere(lost.any(axis=(2, 3)))[:1]:
        count = lost.any(axis=(1, 2, 3)).sum()
        raise BadInput(
            f"capture {capture} of user {user} has NaN where the others were measured; leave out "
            f"such captures ({count} in all), and their times"
        )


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
