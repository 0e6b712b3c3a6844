"""One channel of a virtual USRP, between its converter and its connector."""

import numpy as np

from ... import dsp
from ...channels.front_end import saturate
from .models import DeviceModel, ReceiverModel

_LINEAR_DB = 9.0  # below saturation, where even a full-scale sample loses only 0.03 dB
_MISMATCH_DB = 20.0  # Assumed, for a port outside its band.


class Chain:
    """Holds the settings as the host reads them back, and applies those in force to samples."""

    def __init__(
        self, direction: str, model: DeviceModel, rate: float, rng: np.random.Generator
    ) -> None:
        receives = direction == "rx"
        self.settings: dict[str, float | str] = {
            "rate": rate,
            "lo_freq": 1e9,
            "dsp_freq": 0.0,
            "gain": 0.0,
            "bandwidth": model.bandwidth,
            "antenna": model.ports[receives],
        }
        self._in_force = dict(self.settings)
        self._sign = -1 if receives else 1
        self._nominal_gain = model.nominal_gains[receives]
        self._rng = rng
        bands = model.bands if isinstance(model, ReceiverModel) else ()
        self._bands = {port: band for port, *band in bands}
        # The gain at which a full-scale sample would just saturate the amplifier.
        top = np.inf if receives else model.tx_gain[1]
        self._saturating_gain = top + 20 * np.log10(model.saturation)
        self.connected = True  # Whether its cable is whole.
        self.tunes_pending = 0
        self.drift = 0.0  # Hz, while the synthesiser has lost its lock.
        self.offset = 0.0  # Hz, for good, and unknown to its sensors.
        self.draw_phase()

    def draw_phase(self) -> None:
        """A synthesiser locks at a new phase each time."""
        self._turns = self._rng.random()

    def apply(self, name: str) -> None:
        """Put the setting `name` in force."""
        self._in_force[name] = self.settings[name]
        if name == "lo_freq":
            self.draw_phase()

    def wrap_shift(self, clock: float) -> None:
        """The master clock has changed. The digital shift spans only that, and wraps round."""
        self.settings["dsp_freq"] = (
            float(self.settings["dsp_freq"]) + clock / 2
        ) % clock - clock / 2
        self.apply("dsp_freq")

    def mix(
        self, samples: np.ndarray, rate: float, scale: float, carrier: float, clock_error: float
    ) -> None:
        """Apply `scale`, the gain, the oscillator's phase and its offset from the air's carrier."""
        lo_freq, dsp_freq, gain = (
            float(self._in_force[name]) for name in ("lo_freq", "dsp_freq", "gain")
        )
        centre = (lo_freq + self._sign * dsp_freq) * (1 + clock_error) + self.drift + self.offset
        step = self._sign * (centre - carrier) / rate
        if abs(step) >= 0.5 or not self.connected:
            samples[:] = 0
            return
        if gain > self._saturating_gain - _LINEAR_DB:
            saturate(samples, 10 ** ((self._saturating_gain - gain) / 20))
        low, high = self._bands.get(str(self._in_force["antenna"]), (0, np.inf))
        gain -= _MISMATCH_DB * (not low <= carrier <= high)
        scale *= 10 ** ((gain - self._nominal_gain) / 20)
        dsp.rotate(samples, 2 * np.pi * self._turns, 2 * np.pi * step, samples, scale)
        self._turns = (self._turns + step * len(samples)) % 1
