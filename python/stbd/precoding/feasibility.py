"""Which settings a method can serve, and the nearest ones when it cannot."""

from typing import NamedTuple

from .. import limits
from ..errors import BadInput
from .methods import method_named
from .system import check_channel_size

_FALLBACK = "stmmse"  # it needs no null space


class TooFewDimensions(BadInput):
    """The null space is too small by count. A channel with zero taps may still leave room."""


class _Setting(NamedTuple):
    method: str
    users: int
    antennas: int
    taps_len: int
    block_len: int
    redundancy: int
    regularise: bool

    @property
    def period(self) -> int:
        redundancy = redundancy_for(self.method, self.taps_len, self.redundancy)
        return self.block_len + redundancy + self.taps_len - 2

    @property
    def null_dimensions(self) -> int:
        """The paper's B_v."""
        return self.antennas * (self.period - self.taps_len + 1) - (self.users - 1) * self.period

    @property
    def fits(self) -> bool:
        return self.users * self.period <= limits.MAX_HEARD_SAMPLES

    @property
    def works(self) -> bool:
        exact = method_named(self.method).needs_null_space and not self.regularise
        roomy = not exact or self.null_dimensions >= self.block_len
        return self.users <= self.antennas and self.fits and roomy


def redundancy_for(method: str, taps_len: int, redundancy: int) -> int:
    """The L_p that `method` uses when asked for `redundancy`."""
    return taps_len if method_named(method).reverses_time else redundancy


def check_feasible(
    method: str,
    users: int,
    antennas: int,
    taps_len: int,
    block_len: int,
    redundancy: int = 1,
    *,
    regularise: bool = False,
) -> None:
    """Raise BadInput, naming the nearest settings that work, unless `method` can serve these."""
    method_named(method)
    check_channel_size(users, antennas, taps_len)
    block_len = limits.whole_number("block_len", block_len, 1, limits.MAX_BLOCK_LEN)
    redundancy = limits.whole_number("redundancy", redundancy, 1, limits.MAX_REDUNDANCY)
    sizes = int(users), int(antennas), int(taps_len), block_len, redundancy
    setting = _Setting(method, *sizes, regularise)
    if setting.works:
        return
    cures = _cures(setting)
    if users > antennas:
        raise BadInput(f"{users} users cannot be served at once by {antennas} antennas{cures}")
    if not setting.fits:
        raise BadInput(
            f"{users} users with a block period of {setting.period} hear {users * setting.period} "
            f"samples a block, and the limit is {limits.MAX_HEARD_SAMPLES}{cures}"
        )
    raise TooFewDimensions(
        f"{method} is infeasible for {users} users on {antennas} antennas with {taps_len} taps: "
        f"blocks of {block_len} need a null space of {block_len} dimensions, and there are "
        f"{max(setting.null_dimensions, 0)}{cures}"
    )


def _cures(setting: _Setting) -> str:
    """A method that serves these sizes, and the nearest value of each size that mends them."""
    choices = {
        "redundancy": ("redundancy {}", limits.MAX_REDUNDANCY),
        "block_len": ("block length {}", limits.MAX_BLOCK_LEN),
        "antennas": ("{} antennas", limits.MAX_ANTENNAS),
        "users": ("at most {} of the users", setting.users),
    }
    cures = [f"method {_FALLBACK}"] if setting._replace(method=_FALLBACK).works else []
    if setting._replace(regularise=True).works:
        cures.append("regularised nulls (regularise=True, as a link has them)")
    for name, (phrase, largest) in choices.items():
        now = getattr(setting, name)
        by_distance = sorted(range(1, largest + 1), key=lambda value, now=now: abs(value - now))  # type: ignore[misc]
        working = (value for value in by_distance if setting._replace(**{name: value}).works)  # type: ignore[arg-type]
        if nearest := next(working, None):
            cures.append(phrase.format(nearest))
    return f"; it works with {', or '.join(cures)}" if cures else ""
