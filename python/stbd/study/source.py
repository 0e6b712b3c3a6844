"""Where a study's random channels come from."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ..channels import MODEL_NAMES, draw_taps, open_channel
from ..channels.fading import complex_normal


@dataclass(frozen=True)
class Source:
    """A named model or, if `profile` is given, Rayleigh taps with those mean powers.

    It holds only plain values, so workers need no files and its repr identifies it.
    """

    name: str = "paper"
    symbol_rate: float = 5e6
    delay_spread: float | None = None
    profile: tuple[float, ...] = ()

    @classmethod
    def open(
        cls,
        name_or_path: str,
        symbol_rate: float,
        delay_spread: float | None,
        axes: str | None = None,
    ) -> "Source":
        """A file is one channel and a study needs many, so a file lends its delay profile."""
        channel = open_channel(
            name_or_path, symbol_rate=symbol_rate, delay_spread=delay_spread, axes=axes
        )
        if name_or_path.lower() in MODEL_NAMES:
            return cls(name_or_path.lower(), symbol_rate, delay_spread)
        powers = np.sum(np.abs(channel.taps / np.abs(channel.taps).max()) ** 2, axis=(0, 1))
        name = Path(name_or_path).name.encode(errors="replace").decode()
        return cls(name, profile=tuple((powers / powers.sum()).tolist()))

    def draw(self, users: int, antennas: int, rng: np.random.Generator) -> np.ndarray:
        """Taps (K, M, L)."""
        if self.profile:
            return complex_normal(rng, (users, antennas, len(self.profile))) * np.sqrt(self.profile)
        rate, spread = self.symbol_rate, self.delay_spread
        return draw_taps(self.name, users, antennas, rng, symbol_rate=rate, delay_spread=spread)

    @property
    def taps_len(self) -> int:
        return self.draw(1, 1, np.random.default_rng(0)).shape[-1]

    def __str__(self) -> str:
        if self.profile:
            return f"Rayleigh fading with the delay profile of {self.name}"
        if self.name == "paper":
            return "the paper's exponential delay profile"
        spread = f", delay spread {self.delay_spread * 1e9:g} ns" if self.delay_spread else ""
        return f"{self.name} at {self.symbol_rate / 1e6:g} Msymbol/s{spread}"
