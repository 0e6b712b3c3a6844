"""The figures of one user, from its recent reports."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from ..mac.reports import ChannelReport
from ..phy.config import LinkConfig
from .spectrum import leakage_db
from .status import Status

_ECHO_SIGMAS = (
    8.0  # by which a delay must stand out. Distortion does not average away, as noise does.
)
_DEEPEST_SNR = 1e-3  # What is shown for an antenna that is lost in the noise.


def decibels(power: Any) -> Any:
    with np.errstate(divide="ignore"):
        return 10 * np.log10(power)


@dataclass(eq=False)
class UserView:
    """Figures that cannot be had are NaN. A user of an older release sends no status."""

    config: LinkConfig
    user: int
    reports: Sequence[ChannelReport] = ()
    statuses: Sequence[Status] = ()
    heard_share: float = 0.0
    """Of the soundings since its first report."""
    gets_data: bool = False
    feedback_rate_needed: float = 0.0
    """Bits a second, if its network drops most of its reports."""
    doppler: float = math.nan
    """Hz."""

    @cached_property
    def noise_power(self) -> float:
        """With the distortion, and with any echoes that are far beyond the taps."""
        return float(np.median([report.noise_power for report in self.reports]))

    @cached_property
    def tap_snrs(self) -> np.ndarray:
        """(M, L): each tap's mean power over the noise, less the estimate's own error."""
        if not self.reports:
            return np.full((self.config.antennas, self.config.taps), math.nan)
        powers = np.mean([np.abs(report.taps) ** 2 for report in self.reports], axis=0)
        noise = np.mean([report.noise_power for report in self.reports])
        return (powers - noise / self.config.layout.sounding_shift) / self.noise_power

    @property
    def snrs(self) -> np.ndarray:
        """(M,) linear: with all the energy on one antenna. Their mean is the link's `--snr`."""
        return np.maximum(self.tap_snrs.sum(axis=1), _DEEPEST_SNR)

    @cached_property
    def framed(self) -> list[Status]:
        """The statuses that found a frame."""
        return [status for status in self.statuses if len(status.profile)]

    def typical(self, name: str) -> float:
        """The median of a status's field, over those that found a frame if any did."""
        values = [getattr(status, name) for status in self.framed or self.statuses]
        return float(np.median(values)) if values else math.nan

    @cached_property
    def spectrum(self) -> np.ndarray | None:
        spectra = [status.spectrum for status in self.framed or self.statuses]
        return np.mean(spectra, axis=0) if spectra else None

    @cached_property
    def profile(self) -> np.ndarray | None:
        """(sounding_shift,): the share of the power at each delay. The taps are in the middle."""
        if not self.framed:
            return None
        # Each snapshot places its window anew, so they are shifted to match the latest.
        latest = self.framed[-1].profile
        rows = []
        for status in self.framed:
            match = np.fft.irfft(
                np.fft.rfft(latest) * np.fft.rfft(status.profile).conj(), len(latest)
            )
            rows.append(np.roll(status.profile, match.argmax()))
        return np.mean(rows, axis=0)

    @cached_property
    def echoes(self) -> np.ndarray | None:
        """`profile` less its floor, and zero where it does not stand out from that."""
        if self.profile is None:
            return None
        floor = np.median(self.profile)
        snrs = self.snrs if self.reports else np.ones(self.config.antennas)
        antennas = snrs.sum() ** 2 / np.sum(snrs**2)  # that count
        clear = self.profile > min(
            floor * (1 + _ECHO_SIGMAS / antennas**0.5), self.profile.max() / 2
        )
        return np.where(clear, self.profile - floor, 0.0)

    @property
    def floor_share(self) -> float:
        """Noise and distortion over the signal, as the statuses show them."""
        if self.profile is None or self.echoes is None:
            return math.nan
        return float(np.median(self.profile) * len(self.profile) / (self.echoes.sum() + 1e-300))

    def leak(self, taps: int) -> float:
        """The share of the channel's power that the best window of `taps` leaves out."""
        if self.echoes is None or not self.echoes.any():
            return math.nan
        return float(1 - np.convolve(self.echoes, np.ones(taps)).max() / self.echoes.sum())

    @property
    def delay_spread(self) -> float:
        """RMS, in seconds. The pulse alone gives up to 0.7 symbol."""
        powers = self.tap_snrs.mean(axis=0).clip(0) if self.echoes is None else self.echoes
        if not powers.sum() > 0:
            return math.nan
        delays = np.arange(len(powers))
        spread = np.average((delays - np.average(delays, weights=powers)) ** 2, weights=powers)
        return math.sqrt(spread) / self.config.symbol_rate

    def figures(self) -> dict[str, Any]:
        """As `stbd survey --json` gives them."""
        spectrum = self.spectrum if self.framed else None
        return {
            "user": self.user,
            "snr_db": decibels(self.snrs.mean()),
            "heard_share": self.heard_share,
            "delay_spread": self.delay_spread,
            "doppler": self.doppler,
            "carrier_offset": self.typical("carrier_offset"),
            "level_dbfs": decibels(self.typical("level")),
            "floor_dbfs": decibels(self.typical("floor")),
            "clipped_share": self.typical("clipped"),
            "leakage_db": math.nan if spectrum is None else leakage_db(spectrum),
        }
