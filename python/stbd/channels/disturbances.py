"""What a crowded band and a cheap receiver do at one user: interferers, gain and DC changes."""

from collections.abc import Iterator
from itertools import count

import numpy as np

from .. import dsp
from .front_end import Stage, add, gaussian_noise, mix
from .impairments import Impairments

_PIECE = 1 << 14

Pieces = Iterator[np.ndarray]


class _Signal:
    """An endless signal. It is made in pieces of its own, so how it is read cannot change it."""

    def __init__(self, pieces: Pieces) -> None:
        self._pieces = pieces
        self._rest = next(pieces)

    def take(self, length: int) -> np.ndarray:
        parts = []
        while length > len(self._rest):
            parts.append(self._rest)
            length -= len(self._rest)
            self._rest = next(self._pieces)
        last, self._rest = self._rest[:length], self._rest[length:]
        return np.concatenate([*parts, last]) if parts else last


def _adding(pieces: Pieces) -> Stage:
    signal = _Signal(pieces)
    return lambda samples: add(samples, signal.take(samples.shape[-1]))


def _scaling(gains: Pieces) -> Stage:
    signal = _Signal(gains)

    def scale(samples: np.ndarray) -> None:
        samples *= signal.take(samples.shape[-1])

    return scale


def _carriers(frequencies: np.ndarray, amplitudes: np.ndarray, phases: np.ndarray) -> Pieces:
    """The sum of steady carriers. Frequencies are in cycles per sample, and phases in cycles."""
    ones = np.ones(_PIECE, np.complex64)
    for start in count(0, _PIECE):
        total = np.zeros(_PIECE, np.complex64)
        for frequency, amplitude, phase in zip(frequencies, amplitudes, phases, strict=True):
            angle = 2 * np.pi * ((phase + frequency * start) % 1)
            add(total, dsp.rotate(ones, angle, 2 * np.pi * frequency, gain=amplitude))
        yield total


def _lengths(total: int) -> Iterator[int]:
    return (min(_PIECE, total - start) for start in range(0, total, _PIECE))


def _held(value: complex, length: int) -> Pieces:
    return (np.full(part, value, np.complex64) for part in _lengths(length))


def _noise_bursts(power: float, period: int, duty: float, rng: np.random.Generator) -> Pieces:
    on = max(round(duty * period), 1)
    yield from _held(0, int(rng.uniform(0, period - on)))
    while True:
        yield from (gaussian_noise(part, power, rng) for part in _lengths(on))
        yield from _held(0, period - on)


def _steps(values: Iterator[complex], interval: int, rng: np.random.Generator) -> Pieces:
    """Holds each value for 0.5 to 1.5 intervals, so that steps keep no time with the frames."""
    for value in values:
        yield from _held(value, round(interval * rng.uniform(0.5, 1.5)) or 1)


def _there_and_back(rest: float, away: float, rng: np.random.Generator | None) -> Iterator[complex]:
    """`rest` and `away` in turn. With `rng`, `away` has a new phase each time."""
    while True:
        yield rest
        yield away * np.exp(2j * np.pi * rng.random()) if rng else away


def _wander(reach_db: float, interval: int, rng: np.random.Generator) -> Pieces:
    """Gains that glide from 0 dB to a new level within ±`reach_db` in each interval."""
    level = 0.0
    while True:
        target = rng.uniform(-reach_db, reach_db)
        for start in range(0, interval, _PIECE):
            time = np.arange(start, min(start + _PIECE, interval), dtype=np.float32) / interval
            decibels = level + (target - level) * np.sin(np.float32(np.pi / 2) * time) ** 2
            yield np.exp(decibels * np.float32(np.log(10) / 20))
        level = target


def carrier_offset(frequency: float) -> Stage:
    """Moves the signal up by `frequency` cycles per sample."""
    turns = _Signal(_carriers(np.array([frequency]), np.ones(1), np.zeros(1)))

    def shift(samples: np.ndarray) -> None:
        turn = turns.take(samples.shape[-1])
        cos, sin = turn.real.copy(), turn.imag.copy()
        mix(samples, cos, -sin, sin, cos)

    return shift


def disturbances(
    impairments: Impairments,
    *,
    sps: int,
    sample_rate: float,
    level: float,
    seed: np.random.SeedSequence,
) -> list[Stage]:
    """The stages that are on, for one user whose nominal RMS amplitude is `level`."""
    # Each has its own stream, so that switching one leaves the others as they were.
    tone_rng, burst_rng, step_rng, wander_rng, dc_rng = map(np.random.default_rng, seed.spawn(5))

    def samples_in(seconds: float) -> int:
        return max(round(seconds * sample_rate), 1)

    stages = []
    frequencies, powers = impairments.tone_powers()
    if len(frequencies):
        amplitudes, phases = np.sqrt(powers / sps), tone_rng.random(len(powers))
        stages.append(_adding(_carriers(frequencies / sample_rate, amplitudes, phases)))
    if impairments.noise_burst_db is not None:
        power = 10 ** (impairments.noise_burst_db / 10)
        period, duty = samples_in(impairments.noise_burst_period), impairments.noise_burst_duty
        stages.append(_adding(_noise_bursts(power, period, duty, burst_rng)))
    if impairments.gain_step_db:
        gains = _there_and_back(1, 10 ** (impairments.gain_step_db / 20), None)
        stages.append(_scaling(_steps(gains, samples_in(impairments.gain_step_interval), step_rng)))
    if impairments.gain_wander_db:
        interval = samples_in(impairments.gain_wander_interval)
        stages.append(_scaling(_wander(impairments.gain_wander_db, interval, wander_rng)))
    if impairments.dc_step_db is not None:
        offsets = _there_and_back(0, level * 10 ** (impairments.dc_step_db / 20), dc_rng)
        stages.append(_adding(_steps(offsets, samples_in(impairments.dc_step_interval), dc_rng)))
    return stages
