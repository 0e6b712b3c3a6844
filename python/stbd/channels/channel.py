"""One realisation of a multipath channel from M antennas to K users."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Protocol

import numpy as np
from numpy.typing import ArrayLike

from .. import limits
from ..errors import BadInput, LinkFailure

ROLLOFF = 0.25  # of the raised-cosine pulse through which `Channel.taps` sees a path
_PULSE_REACH = 4  # symbols on each side; the pulse stays below -35 dB beyond them
_FAINTEST_TAP = 1e-4  # of the total power; fainter taps at either end are dropped
_USUAL_GAIN_DB = 6
LONGEST_DELAY = limits.MAX_TAPS - 2 * _PULSE_REACH - 1  # in symbols, so that the taps fit


def check_shape(shape: tuple[int, ...]) -> None:
    """Raise BadInput unless `shape` is a (K, M, L) within the limits."""
    if len(shape) != 3:
        raise BadInput(f"the taps must be an array [user, antenna, tap], not of shape {shape}")
    most = (limits.MAX_USERS, limits.MAX_ANTENNAS, limits.MAX_TAPS)
    for name, size, limit in zip(("users", "antennas", "taps"), shape, most, strict=True):
        if not 1 <= size <= limit:
            raise BadInput(
                f"an array [user, antenna, tap] of shape {shape} has {size} {name}, "
                f"and 1 to {limit} are supported"
            )


def check_taps(taps: ArrayLike) -> np.ndarray:
    """Return a complex128 copy of `taps` (K, M, L), or raise BadInput if it is no channel."""
    array = np.asarray(taps)
    if array.dtype.kind not in "iufc":
        raise BadInput(f"the taps must be numbers, not {array.dtype}")
    check_shape(array.shape)
    with np.errstate(over="ignore", invalid="ignore"):
        array = np.array(array, dtype=np.complex128, order="C")
    if not np.isfinite(array).all():
        user, antenna, tap = np.argwhere(~np.isfinite(array))[0]
        raise BadInput(f"tap [{user}, {antenna}, {tap}] (from 0) is NaN or infinite")
    if not array.any():
        raise BadInput("every tap is zero")
    return array


def mean_gain_db(taps: np.ndarray) -> float:
    """The energy of a link of `taps` (K, M, L), averaged over the links."""
    peak = np.abs(taps).max()  # Taken out first, since its square might overflow.
    energy = np.mean(np.sum(np.abs(taps / peak) ** 2, axis=-1))
    return float(20 * np.log10(peak) + 10 * np.log10(energy))


def gain_note(gain_db: float, snr: ArrayLike, cure: str) -> str | None:
    """Tells of a channel's gain if `snr` is far from what users get. `cure` normalises it."""
    if abs(gain_db) <= _USUAL_GAIN_DB:
        return None
    best = float(np.max(snr))
    return (
        f"the channel's mean gain of {gain_db:+.1f} dB turns an SNR of {best:g} dB into "
        f"{best + gain_db:.1f} dB; {cure} scales the gain to 0 dB"
    )


class Motion(Protocol):
    """How a channel moves by itself. Times are in seconds."""

    step: float
    """Straight lines may join gains that are this far apart."""
    doppler: float
    """Hz: that of Clarke's fading, if it changed the channel as fast."""
    duration: float
    known_for: float
    """A figure that rests on any later time is false."""

    def gains(self, seconds: float) -> np.ndarray:
        """(K, M, P)."""


class _Scaled:
    """Another motion, `speed` times as fast and `gain` times as strong."""

    def __init__(self, motion: Motion, speed: float = 1.0, gain: float = 1.0) -> None:
        self._motion, self._speed, self._gain = motion, speed, gain
        self.step, self.duration = motion.step / speed, motion.duration / speed
        self.doppler, self.known_for = motion.doppler * speed, motion.known_for / speed

    def gains(self, seconds: float) -> np.ndarray:
        return self._gain * self._motion.gains(self._speed * seconds)


@dataclass(frozen=True, eq=False)
class Channel:
    """P paths on each link, at delays that all links share.

    gains: (K, M, P) complex.
    delays: (P,) in symbols, from 0. They need not be whole.
    powers: the mean power about which each path fades; broadcasts to (K, M, P).
    direct: indices of the line-of-sight paths, which turn in phase but do not fade.
    motion: a recording's or the movers'. `gains` are then those at its start.
    has_own_powers: whether `powers` are those of these very paths, and not a model's means.
    """

    gains: np.ndarray
    delays: np.ndarray
    powers: np.ndarray
    direct: tuple[int, ...] = ()
    motion: Motion | None = None
    has_own_powers: bool = False

    @classmethod
    def from_taps(cls, taps: ArrayLike) -> "Channel":
        """Wrap symbol-spaced taps (K, M, L). Under Doppler each fades about its own power."""
        gains = check_taps(taps)
        with np.errstate(over="ignore"):  # Whatever uses such taps refuses them, with the cause.
            return cls(gains, np.arange(gains.shape[2], dtype=float), np.abs(gains) ** 2)

    @property
    def users(self) -> int:
        return self.gains.shape[0]

    @property
    def antennas(self) -> int:
        return self.gains.shape[1]

    @property
    def gain_db(self) -> float:
        """The energy of a link's paths, averaged over the links. The models' is 0 dB on average."""
        return mean_gain_db(np.sqrt(self.powers) if self.has_own_powers else self.gains)

    def normalised(self) -> "Channel":
        """This channel with a `gain_db` of 0. One factor scales it, so weak users stay weak."""
        scale = 10 ** (-self.gain_db / 20)
        gains, powers = self.gains * scale, self.powers * scale * scale
        if not 0 < powers.max() < np.inf:  # The taps were too large or too small to square.
            powers = np.abs(gains) ** 2
        motion = self.motion and _Scaled(self.motion, gain=scale)
        return replace(self, gains=gains, powers=powers, motion=motion)

    def at_speed(self, speed: float) -> "Channel":
        """This channel, moving `speed` times as fast. At 0 it stays as it starts."""
        if limits.real_number("the channel's speed", speed, 0, 1e4) == 1:
            return self
        if not self.motion:
            raise BadInput("a channel's speed applies to a moving file or to movers; see --doppler")
        return replace(self, motion=_Scaled(self.motion, speed) if speed else None)

    def check_range(self) -> None:
        """Raise BadInput unless a link's samples can carry its gains."""
        peak = np.sqrt(self.powers.max()) if self.motion else np.abs(self.gains).max()
        if not 1e-12 <= peak <= 1e12:
            raise BadInput(
                f"the strongest tap is {peak:.3g}, which single-precision samples cannot carry; "
                "scale the channel, or normalise it"
            )

    def check_lasts(self, seconds: float, less: str = "send fewer bytes") -> None:
        """Raise LinkFailure if a run of `seconds` outlasts the recording. `less` shortens it."""
        if self.motion and seconds > self.motion.known_for:
            raise LinkFailure(
                f"the run outlasts the moving channel's {self.motion.duration:.3g} s, so its "
                f"figures would be false; {less}, give a longer recording, or hold its start "
                "with a channel speed of 0"
            )

    @cached_property
    def path_taps(self) -> np.ndarray:
        """(P, L): the symbol-spaced taps of each path at unit gain."""
        if np.array_equal(self.delays, np.round(self.delays)):
            return np.equal.outer(self.delays, np.arange(self.delays.max() + 1)).astype(float)
        times = np.arange(-_PULSE_REACH, np.ceil(self.delays.max()) + _PULSE_REACH + 1)
        pulses = _raised_cosine(times - self.delays[:, None])
        profile = np.broadcast_to(self.powers, self.gains.shape).sum(axis=(0, 1)) @ pulses**2
        audible = np.flatnonzero(profile >= _FAINTEST_TAP * profile.sum())
        return pulses[:, audible[0] : audible[-1] + 1]

    @cached_property
    def taps(self) -> np.ndarray:
        """(K, M, L) symbol-spaced taps.

        A path between two symbols is seen through a raised-cosine pulse, whose tails add up to
        four taps before the first path and after the last.
        """
        return self.gains @ self.path_taps


def _raised_cosine(time: np.ndarray) -> np.ndarray:
    # Written with sincs, the pulse has no 0/0 to step around.
    taper = np.sinc(ROLLOFF * time + 0.5) + np.sinc(ROLLOFF * time - 0.5)
    return np.sinc(time) * taper * np.pi / 4
