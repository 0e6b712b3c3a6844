"""Brings samples that were taken at any rate and tuning to the link's rate and carrier."""

import math

import numpy as np

from .. import dsp
from ..errors import BadInput
from ..io.recording import Tuning
from ..limits import real_number
from ..phy.config import LinkConfig
from .base import bandwidth_of
from .resampler import RateConverter

_RATE_TOLERANCE = 1e-4  # The receiver tracks what is left as a clock offset.
_LEAST_SPS = 1.2
_WAV_WRAP = 2.0**32  # Hz. A WAV file has 32 bits for its frequency.
_NOTHING = np.zeros(0, np.complex64)


class Retuner:
    """`rate` and `frequency` are the user's. Each overrides a recording's, unless that changes."""

    def __init__(self, config: LinkConfig, rate: float | None, frequency: float | None) -> None:
        self._config = config
        self._bandwidth = min(bandwidth_of(config), config.sample_rate)
        self._least_rate = min(_LEAST_SPS * config.symbol_rate, config.sample_rate)
        self._given = Tuning(
            0,
            0 if rate is None else real_number("--replay-rate", rate, 1, 1e12),
            None if frequency is None else real_number("--replay-frequency", frequency, 0, 1e12),
        )
        self._converter: RateConverter | None = None
        self._rate = self._turn = self._phase = 0.0

    def plan(self, tunings: list[Tuning]) -> tuple[list[Tuning], list[str]]:
        """A recording's `tunings` as they are to be followed, and what may be wrong with them.

        Raises BadInput if none of them can hold the link.
        """
        tunings, link, doubts = self._overridden(tunings), self._config, []
        if self._given.rate or not all(tuning.rate for tuning in tunings):
            rate = self._given.rate or link.sample_rate
            doubts.append(f"its rate was taken to be {rate:.10g} S/s (--replay-rate)")
        tunings = [tuning.or_else(link.sample_rate, None) for tuning in tunings]
        if not (usable := [tuning for tuning in tunings if self._is_fast_enough(tuning.rate)]):
            raise BadInput(
                f"it has {tunings[0].rate:.10g} S/s, and {link.symbol_rate:.10g} symbols a second "
                f"need at least {self._least_rate:.10g}"
            )
        best = min(usable, key=lambda tuning: abs(self._offset(tuning)) / tuning.rate)
        if best.frequency is None:
            doubts.append("it was taken to be tuned to the link's carrier (--replay-frequency)")
        elif offset := abs(self._offset(best)):
            tuned = f"it was tuned to {best.frequency / 1e6:.10g} MHz (--replay-frequency)"
            if 2 * offset + self._bandwidth > best.rate:
                tuned += f", where its band does not hold the link at {link.carrier / 1e6:.10g} MHz"
            if 2 * offset >= best.rate and self._given.frequency is not None:
                raise BadInput(tuned)
            doubts.append(tuned)
        self.tune(best)  # A rate that cannot be converted is refused at once.
        return tunings, doubts

    def tune(self, tuning: Tuning) -> np.ndarray:
        """Take the samples from here on to have `tuning`. Returns the last of those before."""
        rate, offset, last = tuning.rate, self._offset(tuning), _NOTHING
        # A frequency that leaves the link outside the band is a converter's, or a mere default.
        self._turn = 2 * np.pi * offset / rate if 2 * abs(offset) < rate else 0.0
        if not math.isclose(rate, self._rate, rel_tol=1e-6):
            last, self._rate, self._converter = self.flush(), rate, None
            differs = abs(rate / self._config.sample_rate - 1) > _RATE_TOLERANCE
            if differs and self._is_fast_enough(rate):
                self._converter = RateConverter(rate, self._config.sample_rate, self._bandwidth)
        return last

    def __call__(self, samples: np.ndarray) -> np.ndarray:
        """All the output that `samples` completes. A stretch that is too slow gives none."""
        if not self._is_fast_enough(self._rate):
            return _NOTHING
        if self._turn or self._phase:
            samples = dsp.rotate(samples, self._phase, self._turn)
            self._phase = (self._phase + self._turn * len(samples)) % (2 * np.pi)
        return self._converter(samples) if self._converter else samples

    def flush(self) -> np.ndarray:
        """The rest of the output, once the input has ended."""
        return self._converter.flush() if self._converter else _NOTHING

    def _overridden(self, tunings: list[Tuning]) -> list[Tuning]:
        _, rate, frequency = self._given
        firsts, rates, frequencies = zip(*tunings, strict=True)
        rates = _override("rate", rates, rate, 0)
        frequencies = _override("frequency", frequencies, frequency, None)
        return list(map(Tuning, firsts, rates, frequencies))

    def _is_fast_enough(self, rate: float) -> bool:
        return rate >= min(self._least_rate, self._config.sample_rate * (1 - _RATE_TOLERANCE))

    def _offset(self, tuning: Tuning) -> float:
        """Hz from the link's carrier up to the tuning."""
        if tuning.frequency is None or not math.isfinite(tuning.frequency):
            return 0.0
        return math.remainder(tuning.frequency - self._config.carrier, _WAV_WRAP)


def _override(name: str, stated: tuple, given: float | None, unknown: float | None) -> tuple:
    """`given` replaces a steady value. Among several, it stands for the one that is `unknown`."""
    if given == unknown:
        return stated
    replaced = stated[0] if len(set(stated)) == 1 else unknown
    if replaced not in stated:
        raise BadInput(f"it says how its {name} changes, so it takes no --replay-{name}")
    return tuple(given if value == replaced else value for value in stated)
