"""What the transmitter expected of one user's frames, over a whole run."""

import math

_SPOILT_DB = 10  # below the median frame; fading over several antennas is seldom as deep


class ForecastSummary:
    """Errors are averaged in power, as a receiver's are. Its memory does not grow with the run."""

    def __init__(self) -> None:
        self.frames = 0
        self._error = 0.0
        # For each whole dB of aged SINR: its frames, their errors, and those with the age's cost.
        self._bins: dict[int, list[float]] = {}

    def add(self, predicted_db: float, age_cost_db: float, symbol_power: float = 1.0) -> None:
        error = 10 ** (-predicted_db / 10) / symbol_power
        self.frames += 1
        self._error += error
        sums = self._bins.setdefault(round(predicted_db - age_cost_db), [0.0, 0.0, 0.0])
        sums[0] += 1
        sums[1] += error
        sums[2] += error * 10 ** (age_cost_db / 10)

    @property
    def predicted_sinr_db(self) -> float:
        return 10 * math.log10(self.frames / self._error) if self.frames else math.nan

    @property
    def age_cost_db(self) -> float:
        """Without the few frames that a fault spoils, whose CSI is wrong however new it is."""
        passed = 0.0
        for median_db in sorted(self._bins):
            passed += self._bins[median_db][0]
            if 2 * passed >= self.frames:
                sound = [sums for db, sums in self._bins.items() if db >= median_db - _SPOILT_DB]
                return 10 * math.log10(sum(s[2] for s in sound) / sum(s[1] for s in sound))
        return math.nan
