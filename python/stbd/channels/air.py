"""Everything between the transmitter's samples and each user's."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..errors import BadInput
from ..limits import real_number, whole_number
from ..precoding.system import each_user
from .channel import Channel
from .disturbances import carrier_offset, disturbances
from .front_end import Stage, add, front_end, gaussian_noise, pooled_noise
from .impairments import FRONT_ENDS, RANGES, Impairments
from .propagation import Multipath, Oscillator


class Air:
    """Carries M sample streams to K users.

    In order: the transmit front end, each antenna's gain and skew, fading multipath, then for
    each user its oscillator, noise, carrier offset, interferers, gain and DC changes, and the
    receive front end. Stages that are off cost nothing. The output depends on the seed, and never
    on how the input is cut.

    The transmitter's nominal power is 1/sps a sample, summed over antennas. `noise_power` is per
    sample, which with unit-energy pulses is also per symbol: one number, or one for each user.
    Rates are in Hz.
    With `noise_pool`, noise is read from random places in a pool. That is several times cheaper,
    but depends on how the input is cut.
    """

    def __init__(
        self,
        channel: Channel,
        *,
        sps: int = 2,
        symbol_rate: float = 5e6,
        carrier: float = 2.45e9,
        noise_power: ArrayLike = 0.0,
        impairments: Impairments = FRONT_ENDS["ideal"],
        seed: int = 0,
        noise_pool: bool = False,
    ) -> None:
        self.users, self.antennas = channel.users, channel.antennas
        sps = whole_number("sps", sps, 1, 64)
        self._sample_rate = sample_rate = sps * real_number("symbol_rate", symbol_rate, 1, 1e10)
        carrier = real_number("carrier", carrier, 0, 1e12)
        clock_errors = impairments.clock_errors(self.users)
        skews = impairments.antenna_delays(self.antennas) * sample_rate
        if sps == 1 and (clock_errors.any() or skews.any()):
            raise BadInput(
                "clock offset and antenna skew fall between symbols, where sps 1 has no signal; "
                "use sps 2"
            )
        offsets = impairments.carrier_offsets(self.users)
        self._check_shift("the clock error's shift", np.abs(clock_errors).max() * carrier)
        self._check_shift("a carrier offset", np.abs(offsets).max())
        self._check_shift("a tone's offset", np.abs(impairments.tones).max(initial=0))

        channel.check_range()

        # The key sets these streams apart from those that drew the channel from the same seed.
        seeds = np.random.SeedSequence(whole_number("seed", seed, 0, 2**64 - 1), spawn_key=(1,))
        rngs = (np.random.Generator(np.random.SFC64(s)) for s in seeds.spawn(2 + 2 * self.users))
        self._transmitter = front_end(
            impairments,
            chains=self.antennas,
            level=(sps * self.antennas) ** -0.5,
            bits=impairments.dac_bits,
            sample_rate=sample_rate,
            rng=next(rngs),
        )
        self._multipath = Multipath(
            channel,
            sps=sps,
            antenna_gains=impairments.antenna_gains(self.antennas),
            skews=skews,
            sample_rate=sample_rate,
            rng=next(rngs),
        )
        self.set_doppler(impairments.doppler)
        self._oscillators = [
            Oscillator(error, carrier / sample_rate) if error else None for error in clock_errors
        ]
        self._noise_rngs = [next(rngs) for _ in range(self.users)]
        self._noise = pooled_noise if noise_pool else gaussian_noise
        self.noise_power = noise_power
        # A receiver's gain is set once, for a beam that brings it the whole array gain.
        beam_powers = np.sum(np.abs(channel.taps) ** 2, axis=(1, 2)) / sps
        disturbed = impairments.disturbed(self.users)
        self._receivers: list[list[Stage]] = []
        for user, own_seed in enumerate(seeds.spawn(self.users)):
            level = float(np.sqrt(beam_powers[user] + self._noise_powers[user])) or 1.0
            stages = [carrier_offset(offsets[user] / sample_rate)] if offsets[user] else []
            if user in disturbed:
                stages += disturbances(
                    impairments, sps=sps, sample_rate=sample_rate, level=level, seed=own_seed
                )
            stages += front_end(
                impairments,
                chains=1,
                level=level,
                bits=impairments.adc_bits,
                sample_rate=sample_rate,
                rng=next(rngs),
            )[::-1]
            self._receivers.append(stages)

    def _check_shift(self, what: str, hertz: float) -> None:
        if hertz >= self._sample_rate / 2:
            raise BadInput(
                f"{what} of {hertz:g} Hz does not fit in {self._sample_rate:g} samples a second"
            )

    @property
    def noise_power(self) -> Any:
        """One number, or (K,) if the users' differ. It may be set from any thread."""
        powers = self._noise_powers
        return powers if np.ptp(powers) else float(powers[0])

    @noise_power.setter
    def noise_power(self, power: ArrayLike) -> None:
        self._noise_powers = each_user("noise_power", power, self.users, 0, 1e30)

    def set_doppler(self, doppler: ArrayLike) -> None:
        """Change the users' pace, in Hz, from where they are. Any thread may call this."""
        dopplers = each_user("doppler", doppler, self.users, *RANGES["doppler"][:2])
        self._check_shift("a Doppler shift", dopplers.max())
        self._multipath.set_dopplers(dopplers)

    def rewind(self) -> None:
        """Take a channel that moves by itself back to its start, while nothing has been sent."""
        self._multipath.rewind()

    def filters_at(self, seconds: float) -> np.ndarray:
        """The multipath (K, M, T) at the sample rate, if the Doppler has stayed as it started."""
        return self._multipath.taps_at(seconds * self._sample_rate)

    def output_index(self, user: int, input_index: int) -> int:
        """Which of `user`'s samples is taken as the input sample `input_index` leaves."""
        oscillator = self._oscillators[user]
        return oscillator.output_index(input_index) if oscillator else input_index

    def process(self, samples: np.ndarray | Sequence[np.ndarray]) -> list[np.ndarray]:
        """Map M rows of n samples to K complex64 arrays of about n, holding back under 300."""
        if len(samples) != self.antennas or len({np.shape(row) for row in samples}) != 1:
            raise BadInput(f"the channel takes {self.antennas} rows of samples of one length")
        if np.ndim(samples[0]) != 1:
            shape = np.shape(samples)
            raise BadInput(f"the channel takes samples [antenna, time], not of shape {shape}")
        with np.errstate(invalid="ignore", over="ignore"):
            if self._transmitter and len(samples[0]):
                samples = np.array(samples, np.complex64, order="C")
                for stage in self._transmitter:
                    stage(samples)
            return self._receive(self._multipath(samples), last=False)

    def flush(self) -> list[np.ndarray]:
        """End the stream: return what was held back, up to the last echo."""
        silence = np.zeros((self.antennas, self._multipath.memory), np.complex64)
        with np.errstate(invalid="ignore", over="ignore"):
            return self._receive(self._multipath(silence), last=True)

    def _receive(self, arriving: np.ndarray, last: bool) -> list[np.ndarray]:
        heard = []
        users = self._oscillators, self._noise_powers.tolist(), self._noise_rngs, self._receivers
        for samples, oscillator, power, rng, receiver in zip(arriving, *users, strict=True):
            if oscillator:
                samples = oscillator(samples, last)
            if samples.size:
                if power:
                    add(samples, self._noise(len(samples), power, rng))
                for stage in receiver:
                    stage(samples[None])
            heard.append(samples)
        return heard
