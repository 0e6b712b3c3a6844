"""One channel of a virtual USRP, between its converter and its connector."""

import numpy as np

NOMINAL_GAIN = 30.0


class Chain:
    """Holds the settings as the host reads them back, and applies those in force to samples."""

    def __init__(self, direction: str, rate: float, rng: np.random.Generator) -> None:
        self.settings: dict[str, float | str] = {
            "rate": rate,
            "lo_freq": 1e9,
            "dsp_freq": 0.0,
            "gain": 0.0,
            "bandwidth": 160e6,
            "antenna": "TX/RX" if direction == "tx" else "RX2",
        }
        self._in_force = dict(self.settings)
        self._sign = 1 if direction == "tx" else -1
        self._rng = rng
        self.tunes_pending = 0
        self.drift = 0.0  # Hz, while the synthesiser has lost its lock.
        self.draw_phase()

    def draw_phase(self) -> None:
        """A synthesiser locks at a new phase each time."""
        self._turns = self._rng.random()

    def apply(self, name: str) -> None:
        """Put the setting `name` in force."""
        self._in_force[name] = self.settings[name]
        if name == "lo_freq":
            self.draw_phase()

    def mix(self, samples: np.ndarray, scale: float, carrier: float, clock_error: float) -> None:
        """Apply `scale`, the gain, the oscillator's phase and its offset from the air's carrier."""
        rate, lo_freq, dsp_freq, gain = (
            float(self._in_force[name]) for name in ("rate", "lo_freq", "dsp_freq", "gain")
        )
        centre = (lo_freq + self._sign * dsp_freq) * (1 + clock_error) + self.drift
        step = self._sign * (centre - carrier) / rate
        if abs(step) >= 0.5:
            samples[:] = 0
            return
        turns = self._turns + step * np.arange(len(samples)) if step else self._turns
        rotation = scale * 10 ** ((gain - NOMINAL_GAIN) / 20) * np.exp(2j * np.pi * turns)
        samples *= rotation.astype(np.complex64)
        self._turns = (self._turns + step * len(samples)) % 1
