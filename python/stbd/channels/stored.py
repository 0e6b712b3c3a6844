"""A channel as its file holds it, before a link's symbol rate is known."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ..errors import BadInput
from ..limits import real_number
from .axes import check_size
from .channel import LONGEST_DELAY, Channel, check_shape
from .instants import rising
from .paths import on_shared_delays
from .playback import Playback

USUAL_RATE = 5e6
"""A link's default, in symbols a second."""

_MOST_LOST = 3  # captures in a row. A longer silence may be a true one.


class MovingChannel(NamedTuple):
    taps: np.ndarray
    """(T, K, M, L) complex."""
    times: np.ndarray
    """(T,) seconds, rising. They need not be even."""
    sample_rate: float | None = None
    """Of the taps, in Hz. None if they are one symbol apart."""

    def as_channel(self, symbol_rate: float) -> Channel:
        return Stored.moving(*self).as_channel(symbol_rate)


@dataclass(frozen=True, eq=False)
class Stored:
    """Evenly spaced taps, or paths with their own delays.

    gains: (T, K, M, P) complex, where T is 1 for a still channel.
    times: (T,) seconds. None for a still channel.
    sample_rate: of the taps, in Hz. None if they are one symbol apart.
    delays: (T, K, M, P) of paths, in periods of that rate. NaN where a path is absent.
    """

    gains: np.ndarray
    times: np.ndarray | None = None
    sample_rate: float | None = None
    delays: np.ndarray | None = None

    @classmethod
    def moving(cls, taps: ArrayLike, times: ArrayLike, sample_rate: object = None) -> "Stored":
        taps, times = np.asarray(taps), np.asarray(times)
        if taps.ndim != 4 or taps.dtype.kind not in "iufc":
            raise BadInput(
                f"moving taps must be numbers [time, user, antenna, tap], not {taps.dtype} of "
                f"shape {taps.shape}"
            )
        check_size(taps.shape, moves=True)
        check_times(times, taps.shape)
        check_shape(taps.shape[1:])
        rate = None if sample_rate is None else real_number("sample_rate", sample_rate, 1e3, 1e12)
        return cls(check_gains(taps), rising(times), rate)

    def as_channel(self, symbol_rate: float) -> Channel:
        gains, start = self._at_rate(symbol_rate)
        if self.times is None or len(self.times) == 1:
            return start
        if self.delays is None:
            self._refuse_lost_captures()
        return replace(start, motion=Playback(gains, self.times))

    def symbol_spaced(self, symbol_rate: float | None) -> np.ndarray:
        """Taps (T, K, M, L). With no `symbol_rate`, the file must suit the default one as it is."""
        rate = USUAL_RATE if symbol_rate is None else symbol_rate
        rate = real_number("symbol_rate", rate, 1, 1e10)
        steps = np.arange(self.gains.shape[3]) if self.delays is None else self.delays
        symbols = np.nan_to_num(steps * rate / (self.sample_rate or rate)).round(4)
        is_as_saved = (symbols == (steps if self.delays is None else symbols.round())).all()
        if symbol_rate is None and not is_as_saved:
            held = "paths with their own delays"
            held = f"taps at {self.sample_rate:g} Hz" if self.delays is None else held
            raise BadInput(
                f"it holds {held}; give symbol_rate=, for the taps that such a link sees"
            )
        gains, start = self._at_rate(rate)
        return gains @ start.path_taps

    def _at_rate(self, symbol_rate: float) -> tuple[np.ndarray, Channel]:
        """Gains (T, K, M, P) at delays that all links share, and the channel at their start."""
        if self.delays is not None:
            spacing = symbol_rate / (self.sample_rate or symbol_rate)
            gains, delays, powers = on_shared_delays(self.gains, spacing * self.delays)
        elif self.times is None and self.sample_rate is None:
            return self.gains, Channel.from_taps(self.gains[0])
        else:  # Each tap is a path at its own delay, so no resampling filter is needed.
            gains, delays = check_gains(self.gains), self._tap_delays(symbol_rate)
            powers = np.mean(np.abs(gains) ** 2, axis=0)
        return gains, Channel(gains[0], delays, powers, has_own_powers=True)

    def _tap_delays(self, symbol_rate: float) -> np.ndarray:
        count, rate = self.gains.shape[3], self.sample_rate or symbol_rate
        if count > 1 and rate < symbol_rate / 1.001:
            raise BadInput(
                f"its taps are sampled at {rate:g} Hz, and do not show the channel across a link "
                f"of {symbol_rate:g} symbols a second; give --symbol-rate {rate:g} or less or, if "
                "each tap is a path, save their 'delays' in seconds"
            )
        # A rate that came from a spacing in single precision is a little off.
        delays = (np.arange(count) * symbol_rate / rate).round(4)
        if delays[-1] > LONGEST_DELAY and (delays % 1).any():
            raise BadInput(
                f"at its sample_rate of {rate:g} Hz the channel lasts {delays[-1]:.0f} symbols, "
                f"and the limit is {LONGEST_DELAY}"
            )
        return delays

    def _refuse_lost_captures(self) -> None:
        """Played as they are, their zeros would be deep and sudden fades."""
        for user, heard in enumerate(self.gains.any(axis=(2, 3)).T):
            instants = np.flatnonzero(heard)
            lost = np.diff(instants) - 1
            for instant in instants[:-1][(lost > 0) & (lost <= _MOST_LOST)][:1]:
                raise BadInput(
                    f"instant {instant + 1} of user {user} (from 0) is all zero, as a lost capture "
                    "is; leave out such instants, and their times"
                )


def check_times(times: np.ndarray, shape: tuple[int, ...]) -> None:
    if times.dtype.kind not in "iuf" or times.size != shape[0]:
        raise BadInput(
            f"taps [time, user, antenna, tap] of shape {shape} need {shape[0]} real "
            f"times, not {times.size} of {times.dtype}; --axes states another order"
        )


def check_gains(gains: np.ndarray) -> np.ndarray:
    """A complex copy, whose squares can be summed."""
    if not np.isfinite(gains).all():
        raise BadInput(f"tap {np.argwhere(~np.isfinite(gains))[0].tolist()} is NaN or infinite")
    gains = gains.astype(complex)
    if not 1e-30 < (peak := np.abs(gains).max()) < 1e30:
        raise BadInput(f"the strongest tap is {peak:.3g}; scale the channel")
    return gains
