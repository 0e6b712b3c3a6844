"""What real radios and moving users do to a signal, as settings."""

from dataclasses import dataclass, fields, replace

import numpy as np

from ..errors import BadInput
from ..limits import MAX_TONES, MAX_USERS, real_number, whole_number

Spread = float | tuple[float, ...]

# The range of each setting, and its unit.
RANGES = {
    "clock_ppm": (-1000.0, 1000.0, "ppm"),
    "doppler": (0.0, 1e4, "Hz"),
    "phase_noise_deg": (0.0, 45.0, "deg"),
    "phase_noise_bandwidth": (1.0, 1e8, "Hz"),
    "dc_offset_db": (-200.0, 20.0, "dB"),
    "iq_image_db": (-200.0, -3.0, "dB"),
    "antenna_gain_db": (-200.0, 40.0, "dB"),
    "antenna_phase_deg": (-360.0, 360.0, "deg"),
    "antenna_skew": (0.0, 1e-6, "s"),
    "headroom_db": (-20.0, 100.0, "dB"),
    "saturation_db": (-20.0, 100.0, "dB"),
    "carrier_offset": (-1e9, 1e9, "Hz"),
    "tones": (-1e9, 1e9, "Hz"),
    "tone_db": (-200.0, 60.0, "dB"),
    "noise_burst_db": (-200.0, 60.0, "dB"),
    "noise_burst_period": (1e-4, 100.0, "s"),
    "noise_burst_duty": (0.001, 1.0, ""),
    "gain_step_db": (-60.0, 60.0, "dB"),
    "gain_step_interval": (1e-4, 100.0, "s"),
    "gain_wander_db": (0.0, 60.0, "dB"),
    "gain_wander_interval": (1e-4, 100.0, "s"),
    "dc_step_db": (-200.0, 40.0, "dB"),
    "dc_step_interval": (1e-4, 100.0, "s"),
}
WHOLE_RANGES = {"dac_bits": (2, 24), "adc_bits": (2, 24), "disturbed_users": (0, MAX_USERS - 1)}
TAKE_SEVERAL = (
    *("clock_ppm", "antenna_gain_db", "antenna_phase_deg", "antenna_skew"),
    *("carrier_offset", "tones", "tone_db", "disturbed_users", "doppler"),
)


@dataclass(frozen=True)
class Impairments:
    """All are off by default. Those of a radio apply at the transmitter and at every user.

    clock_ppm: error of each user's oscillator, which drives its carrier and its sample clock.
    doppler: maximum Doppler shift, Hz, or a tuple with one for each user.
    phase_noise_deg: RMS phase error of each radio's synthesiser. The antennas share one.
    phase_noise_bandwidth: Hz. The phase noise is flat up to here, then falls 20 dB a decade.
    dc_offset_db: carrier leakage, relative to the nominal signal power.
    iq_image_db: the mirror image that IQ imbalance adds, relative to the signal.
    antenna_gain_db, antenna_phase_deg: error of each transmit chain.
    antenna_skew: delay of each transmit chain, seconds.
    headroom_db: I and Q each clip this far above the nominal RMS amplitude.
    saturation_db: each amplifier saturates softly, this far above the nominal RMS amplitude.
    dac_bits, adc_bits: resolution of I and Q between those clipping levels.
    carrier_offset: Hz by which each user hears the signal too high, whatever its sample clock.

    `clock_ppm`, `carrier_offset` and the antenna settings take a tuple with a value for each user
    or antenna, or one number X: the values then spread evenly from +X to -X (skews from 0 to X).

    The rest reach `disturbed_users` alone, or every user if that is None. Times are in seconds. An
    interferer's level is its power in the signal's band over the transmitter's whole power.

    tones, tone_db: steady carriers, in Hz from the user's centre; one level, or one for each.
    noise_burst_db: white noise, on for the share `noise_burst_duty` of each `noise_burst_period`.
    gain_step_db: the receiver's gain steps by this, and back, about every `gain_step_interval`.
    gain_wander_db: it glides to a new level within ± this in each `gain_wander_interval`.
    dc_step_db: a DC offset, relative to the nominal signal power, that comes or goes about every
        `dc_step_interval`.
    """

    clock_ppm: Spread = 0.0
    doppler: Spread = 0.0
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
    carrier_offset: Spread = 0.0
    tones: Spread = ()
    tone_db: Spread = 0.0
    noise_burst_db: float | None = None
    noise_burst_period: float = 0.02
    noise_burst_duty: float = 0.5
    gain_step_db: float = 0.0
    gain_step_interval: float = 0.05
    gain_wander_db: float = 0.0
    gain_wander_interval: float = 0.1
    dc_step_db: float | None = None
    dc_step_interval: float = 0.05
    disturbed_users: int | tuple[int, ...] | None = None
    saturation_db: float | None = None

    def __post_init__(self) -> None:
        for field in fields(self):
            name, setting = field.name, getattr(self, field.name)
            if setting is None and field.default is None:
                continue
            values = [setting]
            if name in TAKE_SEVERAL and isinstance(setting, tuple | list):
                values = list(setting)
                object.__setattr__(self, name, tuple(setting))
            for value in values:
                if name in WHOLE_RANGES:
                    whole_number(name, value, *WHOLE_RANGES[name])
                else:
                    real_number(name, value, *RANGES[name][:2])
        for name in ("dac_bits", "adc_bits"):
            if getattr(self, name) is not None and self.headroom_db is None:
                raise BadInput(f"{name} needs headroom_db, which sets the converter's range")
        if (tones := len(self.tone_powers()[0])) > MAX_TONES:
            raise BadInput(f"there are {tones} tones, and the limit is {MAX_TONES}")

    def carrier_offsets(self, users: int) -> np.ndarray:
        """(K,) Hz."""
        return self._each("carrier_offset", users, "users")

    def tone_powers(self) -> tuple[np.ndarray, np.ndarray]:
        """Each tone's frequency in Hz, and its power over the transmitter's."""
        frequencies = np.array(self.tones, float, ndmin=1)
        return frequencies, 10 ** (self._each("tone_db", len(frequencies), "tones", (1, 1)) / 10)

    def disturbed(self, users: int) -> list[int]:
        """The users that interferers, gain changes and DC steps reach."""
        if self.disturbed_users is None:
            return list(range(users))
        chosen = np.atleast_1d(self.disturbed_users).tolist()
        return [whole_number("a disturbed user", user, 0, users - 1) for user in chosen]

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
