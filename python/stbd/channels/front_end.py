"""The analogue parts and converters of a radio.

Each stage changes a contiguous complex64 stream in place. Products are taken in real arithmetic,
because NumPy's complex product may round differently with an array's length, and the result must
not depend on how the stream is cut.
"""

from collections.abc import Callable
from functools import cache, partial

import numpy as np

from .impairments import Impairments

Stage = Callable[[np.ndarray], None]


def _gaussian(count: int, power: float, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
    """Magnitudes and angles of circular Gaussian noise, out to a tail probability of 1e-10.

    Box and Muller's method runs in NumPy's SIMD loops, several times faster than `standard_normal`.
    """
    words = rng.bit_generator.random_raw(count).view(np.uint32)
    # NumPy converts signed integers faster, and the angle may as well run from -π.
    angle = words[1::2].view(np.int32).astype(np.float32)
    angle *= np.float32(np.pi / 2**31)
    uniform = words[0::2].astype(np.float32)
    uniform += np.float32(0.5)
    uniform *= np.float32(2.0**-32)
    energy = np.log(uniform, out=uniform)
    energy *= np.float32(-power)
    return np.sqrt(energy, out=energy), angle


def gaussian_noise(count: int, power: float, rng: np.random.Generator) -> np.ndarray:
    """Circular Gaussian noise of `power` per sample, drawn afresh for every sample."""
    magnitude, angle = _gaussian(count, power, rng)
    noise, part = np.empty(count, np.complex64), np.cos(angle)
    noise.real = np.multiply(part, magnitude, out=part)
    noise.imag = np.multiply(np.sin(angle, out=part), magnitude, out=part)
    return noise


def pooled_noise(count: int, power: float, rng: np.random.Generator) -> np.ndarray:
    """The same, cut from a pool of 2²⁰ samples, which is too few for error rates under 10⁻⁵."""
    pool = _noise_pool(max(1 << 20, 1 << count.bit_length()))
    start = rng.integers(len(pool) - count)
    return (pool[start : start + count].view(np.float32) * np.float32(power**0.5)).view(pool.dtype)


@cache
def _noise_pool(size: int) -> np.ndarray:
    return gaussian_noise(size, 1.0, np.random.default_rng(0))


def add(samples: np.ndarray, more: np.ndarray) -> None:
    """`samples += more`. NumPy adds contiguous floats three times as fast as complex numbers."""
    parts = samples.view(np.float32)
    parts += more.view(np.float32)


class PhaseNoise:
    """A locked synthesiser's phase error: Gaussian, of one-pole spectrum, common to all rows."""

    def __init__(self, rms: float, bandwidth: float, rng: np.random.Generator) -> None:
        """`rms` in radians, `bandwidth` in cycles per sample."""
        self._pole = np.exp(-2 * np.pi * bandwidth)
        self._drive = rms * np.sqrt(1 - self._pole**2)
        self._state = self._pole * rms * rng.standard_normal(1)
        self._rng = rng

    def __call__(self, samples: np.ndarray) -> None:
        from scipy.signal import lfilter  # Slow to import, and seldom needed.

        magnitude, angle = _gaussian(samples.shape[-1], 2.0, self._rng)
        white = magnitude * np.cos(angle)
        phase, self._state = lfilter([self._drive], [1, -self._pole], white, zi=self._state)
        phase = phase.astype(np.float32)
        cos, sin = np.cos(phase), np.sin(phase)
        mix(samples, cos, -sin, sin, cos)


def mix(
    samples: np.ndarray, ii: np.ndarray, iq: np.ndarray, qi: np.ndarray, qq: np.ndarray
) -> None:
    """Multiply each sample's (I, Q) by the matrix [[ii, iq], [qi, qq]]."""
    i, q = samples.real.copy(), samples.imag.copy()  # Only contiguous products use SIMD.
    samples.real, samples.imag = ii * i + iq * q, qi * i + qq * q


def _at_random_phases(level_db: float, chains: int, rng: np.random.Generator) -> np.ndarray:
    return (10 ** (level_db / 20) * np.exp(2j * np.pi * rng.random((chains, 1)))).astype("c8")


def _iq_imbalance(image: np.ndarray) -> Stage:
    """x + image·conj(x)."""
    return lambda x: mix(x, 1 + image.real, image.imag, image.imag, 1 - image.real)


def _dc_offset(offset: np.ndarray) -> Stage:
    def leak(samples: np.ndarray) -> None:
        samples += offset

    return leak


def saturate(samples: np.ndarray, limit: float) -> None:
    """An amplifier whose output never passes the amplitude `limit`: Rapp's model, with p = 2.

    It has lost 1 dB at an input 1.2 dB below `limit`, and does not turn the phase.
    """
    i, q = samples.real / np.float32(limit), samples.imag / np.float32(limit)
    gain = 1 / np.sqrt(np.sqrt(1 + np.square(i * i + q * q)))
    samples.real *= gain
    samples.imag *= gain


def converter(full_scale: float, bits: int | None) -> Stage:
    """Clip I and Q at ±full_scale, and round them to signed integers of `bits`."""

    def convert(samples: np.ndarray) -> None:
        parts = samples.view(np.float32)
        if bits is None:
            np.clip(parts, -full_scale, full_scale, out=parts)
            return
        levels = 2 ** (bits - 1)
        parts *= np.float32(levels / full_scale)
        np.clip(np.rint(parts, out=parts), -levels, levels - 1, out=parts)
        parts *= np.float32(full_scale / levels)

    return convert


def front_end(
    impairments: Impairments,
    *,
    chains: int,
    level: float,
    bits: int | None,
    sample_rate: float,
    rng: np.random.Generator,
) -> list[Stage]:
    """The stages that are on, from the converter to the antenna; a receiver runs them backwards.

    They take (chains, n) samples whose nominal RMS amplitude is `level`.
    """
    # Drawn whether or not a stage is on, so that switching one leaves the others as they were.
    image_rng, offset_rng, phase_rng = map(np.random.default_rng, rng.integers(1 << 62, size=3))
    stages = []
    if impairments.headroom_db is not None:
        stages.append(converter(level * 10 ** (impairments.headroom_db / 20), bits))
    if impairments.dc_offset_db is not None:
        offset = _at_random_phases(impairments.dc_offset_db, chains, offset_rng)
        stages.append(_dc_offset(offset * np.float32(level)))
    if impairments.iq_image_db is not None:
        stages.append(_iq_imbalance(_at_random_phases(impairments.iq_image_db, chains, image_rng)))
    if impairments.phase_noise_deg:
        bandwidth = impairments.phase_noise_bandwidth / sample_rate
        stages.append(PhaseNoise(np.radians(impairments.phase_noise_deg), bandwidth, phase_rng))
    if impairments.saturation_db is not None:
        stages.append(partial(saturate, limit=level * 10 ** (impairments.saturation_db / 20)))
    return stages
