"""What real radios and moving users do to a signal, as settings."""

from dataclasses import dataclass, replace

import numpy as np

from ..errors import BadInput
from ..limits import real_number, whole_number

Spread = float | tuple[float, ...]

_SPREADS = {
    "clock_ppm": (-1000.0, 1000.0),
    "antenna_gain_db": (-40.0, 40.0),
    "antenna_phase_deg": (-360.0, 360.0),
    "antenna_skew": (0.0, 1e-6),
}
_LEVELS = {
    "doppler": (0.0, 1e4),
    "phase_noise_deg": (0.0, 45.0),
    "phase_noise_bandwidth": (1.0, 1e8),
}
_OPTIONAL_LEVELS = {
    "dc_offset_db": (-200.0, 20.0),
    "iq_image_db": (-200.0, -3.0),
    "headroom_db": (-20.0, 100.0),
}


@dataclass(frozen=True)
class Impairments:
    """All are off by default. Those of a radio apply at the transmitter and at every user.

    clock_ppm: error of each user's oscillator, which drives its carrier and its sample clock.
    doppler: maximum Doppler shift, Hz.
    phase_noise_deg: RMS phase error of each radio's synthesiser. The antennas share one.
    phase_noise_bandwidth: Hz. The phase noise is flat up to here, then falls 20 dB a decade.
    dc_offset_db: carrier leakage, relative to the nominal signal power.
    iq_image_db: the mirror image that IQ imbalance adds, relative to the signal.
    antenna_gain_db, antenna_phase_deg: error of each transmit chain.
    antenna_skew: delay of each transmit chain, seconds.
    headroom_db: I and Q each clip this far above the nominal RMS amplitude.
    dac_bits, adc_bits: resolution of I and Q between those clipping levels.

    `clock_ppm` and the antenna settings take a tuple with a value for each user or antenna, or
    one number X: the values then spread evenly from +X to -X (the skews from 0 to X).
    """

    clock_ppm: Spread = 0.0
    doppler: float = 0.0
    phase_noise_deg: float = 0.0
    phase_noise_bandwidth: float = 100e3
    dc_offset_db: float | None = None
    iq_image_db: float | None = None
    antenna_gain_db: Spread = 0.0
    antenna_phase_deg: Spread = 0.0
    antenna_skew: Spread = 0.0
    headroom_db: float | None = None
    dac_bits: int | None = None
    adc_bits: int | None = None

    def __post_init__(self) -> None:
        for name, bounds in _SPREADS.items():
            setting = getattr(self, name)
            for value in setting if isinstance(setting, tuple) else [setting]:
                real_number(name, value, *bounds)
        for name, bounds in _LEVELS.items():
            real_number(name, getattr(self, name), *bounds)
        for name, bounds in _OPTIONAL_LEVELS.items():
            if getattr(self, name) is not None:
                real_number(name, getattr(self, name), *bounds)
        for name in ("dac_bits", "adc_bits"):
            if getattr(self, name) is not None:
                whole_number(name, getattr(self, name), 2, 24)
                if self.headroom_db is None:
                    raise BadInput(f"{name} needs headroom_db, which sets the converter's range")

    def clock_errors(self, users: int) -> np.ndarray:
        """(K,) relative frequency errors of the users' oscillators."""
        return self._each("clock_ppm", users, "users") * 1e-6

    def antenna_gains(self, antennas: int) -> np.ndarray:
        """(M,) complex gains of the transmit chains."""
        gain = 10 ** (self._each("antenna_gain_db", antennas, "antennas") / 20)
        return gain * np.exp(1j * np.radians(self._each("antenna_phase_deg", antennas, "antennas")))

    def antenna_delays(self, antennas: int) -> np.ndarray:
        """(M,) delays of the transmit chains, seconds."""
        return self._each("antenna_skew", antennas, "antennas", ends=(0, 1))

    def _each(
        self, name: str, count: int, owners: str, ends: tuple[int, int] = (1, -1)
    ) -> np.ndarray:
        setting = getattr(self, name)
        if not isinstance(setting, tuple):
            return setting * np.linspace(*ends, count)
        if len(setting) != count:
            raise BadInput(f"{name} has {len(setting)} values, but there are {count} {owners}")
        return np.array(setting, dtype=float)


# docs/channels.md says which levels are published and which are assumed.
_B210 = Impairments(
    clock_ppm=2.0,
    phase_noise_deg=1.0,
    dc_offset_db=-50.0,
    iq_image_db=-35.0,
    antenna_gain_db=1.0,
    antenna_phase_deg=120.0,
    antenna_skew=200e-9,
    headroom_db=12.0,
    dac_bits=12,
    adc_bits=12,
)
FRONT_ENDS = {
    "ideal": Impairments(),
    "b210": _B210,
    "n310": replace(_B210, clock_ppm=0.1, dac_bits=14, adc_bits=16),
}
