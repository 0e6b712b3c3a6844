"""From a file's variables to its channel. Each that may change the meaning is used, or refused."""

import math
from typing import NamedTuple

import numpy as np

from ..errors import BadInput
from ..limits import real_number
from . import paths
from .axes import Warn, as_channel, check_size, long_axes, names_time
from .channel import check_shape, check_taps
from .instants import in_seconds, rising
from .meanings import IN_TAPS, STEPS, Role, meaning_of
from .stored import Stored, check_gains, check_times
from .variables import Variables

FORMAT_VERSION = 1
"""Of a moving channel's file."""

_STILL = "user,antenna,tap"
_TIME_FIRST, _TIME_LAST = f"time,{_STILL}", f"{_STILL},time"
_WIDEST_TAPS = 1e-5  # seconds. On moving taps, a longer step that may be either is the instants'.
_FEWEST_SUBCARRIERS = 12
_SECOND = np.timedelta64(1, "s")
_NAME_THE_UNIT = "name the unit, as in 'times_s', 'times_ms', 'times_us' or 'times_ns'"


class _Beside(NamedTuple):
    """A variable beside the channel."""

    name: str
    values: np.ndarray
    role: Role
    stem: str
    unit: float | None
    is_rate: bool


def interpret(
    variables: Variables, axes: str | None, interval: float | None, warn: Warn, matlab: bool = False
) -> Stored:
    """`axes` and `interval` are the user's, and overrule the file."""
    (name, array), *rest = variables.items()
    beside = list(filter(None, (_beside(*each) for each in rest)))
    version, is_stated = dict(rest).get("version"), axes is not None
    _refuse_other_quantities(name, array, beside)
    delays = _delays(name, array, beside)
    if delays and (unpacked := paths.from_sionna(array, delays.values)):
        array, delays = unpacked[0], delays._replace(values=unpacked[1])
        axes = axes or (_TIME_LAST if array.ndim == 4 else _STILL)
    elif delays and array.ndim == 4 and _is_quadrigas(name):
        axes = axes or _TIME_LAST
    axes = axes or _usual_axes(array, beside, version is not None)
    moves = names_time(axes)
    if not moves and (not delays or len(long_axes(array.shape)) > 3):
        check_size(array.shape)
    gains = as_channel(array, axes, warn, matlab)
    if not is_stated:
        _refuse_misplaced_delays(gains.shape, beside)

    times = []
    for each in _arrays(beside, Role.TIMES):
        if each.values.size == gains.shape[-1] and not (moves and each.values.size == len(gains)):
            delays = delays or each  # People also call the delays of the taps their times.
        else:
            times.append(each)
    delays = delays and _laid_out(delays, array, gains, axes)
    has_seconds = delays is not None and delays.unit != IN_TAPS
    has_taps = gains.shape[-1] > 1 and not has_seconds
    tap_steps, time_steps = _steps(beside, moves, has_taps, has_seconds)
    rate = _sample_rate(tap_steps, beside) if has_taps or "sample_rate" in variables else None
    instants = _instants(gains.shape, times, time_steps, interval, version) if moves else None
    if delays:
        check_shape((*gains.shape[-3:-1], 1))
        gains, lags = paths.present_paths(gains, delays.values, delays.name, delays.unit)
        gains, lags = (each.reshape(-1, *gains.shape[-3:]) for each in (check_gains(gains), lags))
        return Stored(gains, instants, 1.0 if has_seconds else rate, lags)  # Seconds are 1 Hz taps.
    if instants is None:
        return Stored(check_taps(gains)[None], sample_rate=rate)
    return Stored.moving(gains, instants, rate)


def _beside(name: str, values: np.ndarray) -> _Beside | None:
    if (found := meaning_of(name)) is None:
        return None
    role, unit = found.role, found.unit
    if values.dtype.kind in "mM":
        role, unit = (role if role is Role.DELAYS or values.size == 1 else Role.TIMES), 1.0
        values = (values - values.min() if values.dtype.kind == "M" else values) / _SECOND
    if found.name == "rate" and unit is None and (values.size > 1 or 0 < values.real.max() <= 1):
        return None  # the users' data rates, or a code's
    if role in STEPS and len(np.unique(values)) > 1:
        if found.name not in ("ts", "sampletime", "timestep"):  # These also name a list of times.
            raise BadInput(f"{name!r} has several values; save one, or each instant's 'times'")
        role = Role.TIMES
    return _Beside(name, values, role, found.name, unit, found.is_rate)


def _arrays(beside: list[_Beside], role: Role) -> list[_Beside]:
    """One number is a date, a carrier or a latency, and leaves the taps as they are."""
    return [each for each in beside if each.role is role and each.values.size > 1]


def _is_quadrigas(name: str) -> bool:
    return name.lower().endswith(("coeff", "coeffs"))


def _refuse_other_quantities(name: str, array: np.ndarray, beside: list[_Beside]) -> None:
    """Those that are no taps: a frequency response, or one part of complex numbers."""
    lengths = long_axes(array.shape)
    counts = {e.name: e.values.size for e in _arrays(beside, Role.FREQUENCIES)}
    counts |= {e.name: e.values.flat[0] for e in beside if e.role is Role.FFT_SIZE}
    signs = [each for each, count in counts.items() if count in (*lengths, array.size)]
    if not counts and max(lengths, default=1) >= _FEWEST_SUBCARRIERS:
        signs += [each.name for each in beside if each.role is Role.SUBCARRIER_SPACING]
    if (own := meaning_of(name)) and own.role is Role.RESPONSE:
        signs.append(name)
    for sign in signs[:1]:
        raise BadInput(
            f"{sign!r} suggests a frequency response, from which stbd.fit_taps makes taps; if "
            "these are taps already, save them as 'taps' without it"
        )
    for each in beside:
        is_part = each.role is Role.OTHER_PART and each.values.shape == array.shape
        if is_part and not array.imag.any() and each.values.any():
            raise BadInput(f"join {name!r} and {each.name!r} in one array of complex numbers")


def _delays(name: str, array: np.ndarray, beside: list[_Beside]) -> _Beside | None:
    found = [e for e in _arrays(beside, Role.DELAYS) if not paths.only_count(e.values, e.unit)]
    if len(found) > 1:
        raise BadInput(
            f"{found[0].name!r} and {found[1].name!r} could each be the delays; keep one"
        )
    if not any(each.role is Role.DELAYS for each in beside) and (
        (_is_quadrigas(name) and array.ndim == 4) or (name == "a" and array.ndim > 5)
    ):
        raise BadInput(
            f"{name!r} is a simulator's name for paths; save their delays beside it or, if these "
            "are evenly spaced taps, name them 'taps'"
        )
    return found[0] if found else None


def _usual_axes(array: np.ndarray, beside: list[_Beside], has_version: bool) -> str | None:
    """Time comes first among four axes. Among fewer, it could stand in for any of the others."""
    times = _arrays(beside, Role.TIMES)
    steps = [e for e in beside if e.role is Role.TIME_STEP or (e.role is Role.STEP and _is_slow(e))]
    if array.ndim == 4 and (times or steps or any(e.name == "times" for e in beside)):
        return _TIME_FIRST
    signs = [each for each in times if each.values.size in array.shape]
    if has_version and array.ndim == 3 and signs and signs[0].values.size == len(array):
        return _TIME_FIRST  # MATLAB drops a last axis of 1.
    for sign in (signs + steps)[:1]:
        raise BadInput(
            f"{sign.name!r} suggests that an axis of the shape {array.shape} is time; state them "
            f"all, as with --axes time,user,antenna or time,antenna,tap, or {_STILL} if none is"
            + "; the taps' own rate is 'sample_rate', in Hz"
            * (sign.role is Role.STEP)
        )
    return None


def _refuse_misplaced_delays(shape: tuple[int, ...], beside: list[_Beside]) -> None:
    """A list of delays as long as another axis shows that the taps' axis is not the last."""
    for each in _arrays(beside, Role.DELAYS):
        size, is_list = each.values.size, len(long_axes(each.values.shape)) == 1
        # fit_taps returns one in whole samples for each user.
        is_a_fits = each.name == "delays" and size == shape[-3] and each.values.ndim < 3
        is_a_fits = is_a_fits and (each.values == each.values.round()).all()
        if (
            is_list
            and each.values.ndim < 3
            and size != shape[-1]
            and size in shape
            and not is_a_fits
        ):
            raise BadInput(
                f"{each.name!r} has {size} delays, and taps of shape {shape} end in {shape[-1]}; "
                "state the axes, as with --axes tap,user,antenna or time,tap,antenna,user"
            )


def _laid_out(
    delays: _Beside, array: np.ndarray, gains: np.ndarray, axes: str | None
) -> _Beside | None:
    """In the shape of `gains`. None if the taps are evenly spaced after all."""
    if paths.only_count(delays.values, delays.unit):
        return None
    array, axes = (gains, _STILL) if axes is None else (array, axes)
    laid = paths.laid_like(delays.values, array, axes, delays.name)
    if laid is None or paths.only_count(laid, delays.unit):
        return None
    return delays._replace(values=laid)


def _seconds(step: _Beside) -> float:
    value = real_number(step.name, step.values.flat[0].item(), 1e-300) * (step.unit or 1)
    return 1 / value if step.is_rate else value


def _is_slow(step: _Beside) -> bool:
    return bool(step.values.flat[0].real > 0) and _seconds(step) > _WIDEST_TAPS


def _steps(
    beside: list[_Beside], moves: bool, has_taps: bool, has_paths: bool
) -> tuple[list[_Beside], list[_Beside]]:
    """Those that space the taps, and those that space the instants."""
    of_link = [each for each in beside if each.role is Role.LINK_RATE]
    of_taps = [each for each in beside if each.role is Role.TAP_STEP]
    of_time = [each for each in beside if each.role is Role.TIME_STEP]
    for each in (each for each in beside if each.role is Role.STEP):
        # In Sionna, sampling_frequency is the instants' and bandwidth the taps'.
        is_sionnas = each.stem == "samplefreq" and (has_paths or of_link)
        is_timed = each.stem == "timestep" or is_sionnas or _is_slow(each)
        if moves and is_timed:
            of_time.append(each)
        elif has_taps:
            of_taps.append(each)
    return of_taps or of_link * has_taps, of_time


def _agreed(steps: list[_Beside], what: str, usual_name: str) -> float:
    for other in steps[1:]:
        if not math.isclose(_seconds(other), _seconds(steps[0]), rel_tol=1e-4):
            raise BadInput(
                f"{steps[0].name!r} and {other.name!r} differ, and either could space the {what}; "
                f"keep one, as {usual_name}"
            )
    return _seconds(steps[0])


def _sample_rate(steps: list[_Beside], beside: list[_Beside]) -> float | None:
    """Of the taps, in Hz."""
    if all(each.role is Role.LINK_RATE for each in steps):
        for each in beside:
            if each.role is Role.OVERSAMPLING and (each.values != 1).any():
                raise BadInput(
                    f"{each.name!r} suggests that the taps are not one symbol apart; save their "
                    "'sample_rate' in Hz"
                )
    if not steps:
        return None
    rate = float(f"{1 / _agreed(steps, 'taps', 'sample_rate in Hz'):.15g}")
    if not 1e3 <= rate <= 1e12:
        raise BadInput(
            f"{steps[0].name!r} gives the taps a rate of {rate:g} Hz, and sample_rate must be from "
            "1000 to 1e12; give Hz or seconds, or name the unit, as in 'fs_mhz' or 'tap_spacing_ns'"
        )
    return rate


def _instants(
    shape: tuple[int, ...],
    times: list[_Beside],
    steps: list[_Beside],
    interval: float | None,
    version: np.ndarray | None,
) -> np.ndarray:
    """(T,) seconds. A file with a version is known to hold seconds."""
    if version is not None and version.item() != FORMAT_VERSION:
        raise BadInput(f"it has version {version.item()}, and this program reads {FORMAT_VERSION}")
    count = np.arange(shape[0])
    if interval is not None:
        return real_number("the interval", interval, 1e-9, 1e6) * count
    times = [each for each in times if each.name == "times"] or times
    times = [each for each in times if each.values.size == shape[0]] or times
    if len(times) > 1 and any(not np.array_equal(e.values, times[0].values) for e in times):
        raise BadInput(f"{times[0].name!r} and {times[1].name!r} could each be the times; keep one")
    # Numbers that only count the instants say nothing of the time.
    if (
        times
        and times[0].unit != IN_TAPS
        and not (steps and paths.only_count(times[0].values, None))
    ):
        check_times(values := times[0].values, shape)
        if version is not None and times[0].name == "times":
            return rising(values)
        return in_seconds(values, times[0].unit, _NAME_THE_UNIT)
    if steps:
        step = _agreed(steps, "instants", "interval in seconds")
        unit = 1.0 if steps[0].unit or steps[0].is_rate else None
        return in_seconds(step * count, unit, "name the unit, as in 'interval_s' or 'interval_ms'")
    if len(count) > 1:
        raise BadInput(
            "it has no 'times' or 'interval'; give the time between its instants with "
            "--channel-interval or interval="
        )
    return np.zeros(1)
