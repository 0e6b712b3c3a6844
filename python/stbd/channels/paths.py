"""Paths with delays of their own, as ray tracers and geometric models give them."""

from itertools import combinations

import numpy as np

from ..errors import BadInput
from .axes import MOST_MOVING_ENTRIES, NAMES, as_channel, long_axes, parse_axes
from .channel import LONGEST_DELAY
from .meanings import IN_TAPS

_ABSENT = -1  # Sionna's delay for a path that is not there
_LONGEST_SECONDS = 1e-3  # A larger number is in some other unit.
_MOST_EXACT = 256  # distinct delays, each of which then costs a filter
# Four-point Lagrange weights on this grid err by -57 dB at the edge of the signal's band.
_POINTS_A_SYMBOL = 8


def from_sionna(gains: np.ndarray, delays: np.ndarray) -> tuple[np.ndarray, np.ndarray] | None:
    """Sionna's `a` and `tau` as [user, antenna, path] and any [time]. None for other layouts.

    a: [batch,] rx, rx antenna, tx, tx antenna, path, time. Only the ray tracer of 1.0 has no batch.
    tau: the same without time, and without the antennas if they share their delays.
    """
    if gains.ndim == 5 and delays.ndim == 3:  # Its one instant was picked out.
        gains = gains[..., None]
    if gains.ndim not in (6, 7) or gains.ndim - delays.ndim not in (1, 3):
        return None
    if gains.dtype.kind != "c":
        raise BadInput("the paths' gains are not complex; save Sionna's cir(out_type='numpy')")
    if gains.ndim - delays.ndim == 3:
        delays = np.expand_dims(delays, (-4, -2))
    if not _broadcasts(delays := delays[..., None], gains):
        return None
    *batch, rx, rx_antennas, tx, tx_antennas, paths, instants = gains.shape
    if batch > [1] or min(rx, rx_antennas) > 1 or min(tx, tx_antennas) > 1:
        raise BadInput(
            f"paths of shape {gains.shape} have several examples, several transmitting arrays, or "
            "users with several antennas; save one of each"
        )
    shape = (rx * rx_antennas, tx * tx_antennas, paths, instants)[: 3 + (instants > 1)]
    return gains.reshape(shape), np.broadcast_to(delays, gains.shape).reshape(shape)


def laid_like(delays: np.ndarray, array: np.ndarray, axes: str, name: str) -> np.ndarray | None:
    """`delays` in the shape of `as_channel(array, axes)`. None if they only delay whole users."""
    ways = _layouts(np.arange(delays.size).reshape(delays.shape), array, axes)
    of_links = [way for way in ways if np.diff(way, axis=-2).any()]
    of_paths = [way for way in ways if np.diff(way).any()]
    if ways and ways[0].shape[-1] == 1:
        of_paths = of_links
    if len(of_paths) == 1:
        return delays.ravel()[of_paths[0]]
    if not of_paths and len(ways) > len(of_links):
        return None
    raise BadInput(
        f"{name!r} of shape {delays.shape} {'fits in two ways' if of_paths else 'does not fit'} "
        f"the paths [{axes}] of shape {array.shape}; give the delays the same axes, with a length "
        "of 1 where they are shared, or leave them out if the taps are evenly spaced"
    )


def _layouts(places: np.ndarray, array: np.ndarray, axes: str) -> list[np.ndarray]:
    """Each way in which `places` could spread over the channel that `array` makes."""

    def arranged(values: np.ndarray, axes: str) -> np.ndarray:
        return as_channel(values, axes, lambda _: None)

    own, spare = long_axes(places.shape), (1,) * (array.ndim - places.ndim)
    if own == long_axes(array.shape):
        return [arranged(places.reshape(array.shape), axes)]
    if 2 < places.ndim <= array.ndim:  # Its axes of length 1 say which are shared.
        padded = map(places.reshape, dict.fromkeys([places.shape + spare, spare + places.shape]))
        if fitting := [each for each in padded if _broadcasts(each, array)]:
            return [arranged(np.broadcast_to(each, array.shape), axes) for each in fitting]
    shape = arranged(array, axes).shape
    sizes = dict(zip(("time", *NAMES)[-len(shape) :], shape, strict=True))
    order = [each for axis in parse_axes(axes) for each, _ in axis]
    return [
        np.broadcast_to(arranged(places.reshape(own), ",".join(names)), shape)
        for names in combinations(order, len(own))
        if tuple(sizes[each] for each in names) == own
    ]


def _broadcasts(part: np.ndarray, whole: np.ndarray) -> bool:
    return all(own in (1, size) for own, size in zip(part.shape, whole.shape, strict=True))


def only_count(delays: np.ndarray, unit: float | None) -> bool:
    """Whether `delays` merely number the taps, along their last axis."""
    return (
        not unit and delays.shape[-1] > 1 and bool((delays[..., 1:] == delays[..., :-1] + 1).all())
    )


def present_paths(
    gains: np.ndarray, delays: np.ndarray, name: str, unit: float | None
) -> tuple[np.ndarray, np.ndarray]:
    """Both, with 0 and NaN where a path is absent. Delays are in seconds, or IN_TAPS."""
    if delays.dtype.kind == "c" and np.nan_to_num(delays.imag).any():
        raise BadInput(f"the delays {name!r} must be real numbers")
    delays = delays.real.astype(float)
    absent = (gains == 0) | (np.isnan(gains) & ~np.isfinite(delays))
    absent |= (delays == _ABSENT) & (unit in (None, 1))
    for at in np.argwhere(~absent & ~np.isfinite(delays))[:1]:
        raise BadInput(f"path {at.tolist()} (from 0) has a gain, but no delay in {name!r}")
    if unit is None and (latest := np.abs(delays[~absent]).max(initial=0)) > _LONGEST_SECONDS:
        raise BadInput(
            f"the delays {name!r} reach {latest:g}, so they are not seconds; give seconds, or "
            "name the unit, as in 'delays_ns', 'delays_us' or 'delays_samples'"
        )
    scale = 1.0 if unit in (None, IN_TAPS) else unit
    return np.where(absent, 0, gains), np.where(absent, np.nan, delays * scale)


def on_shared_delays(
    gains: np.ndarray, delays: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The same channel with delays that all links share: its gains, those delays, and the powers.

    gains, delays: (T, K, M, P). The delays are in symbols, and NaN for a path that is absent.
    Each user has a clock of its own, so the whole symbols before its first path are left out.
    """
    delays = delays.round(4)  # Single precision misses a whole symbol by less.
    first = np.where(np.isnan(delays), np.inf, delays).min(axis=(0, 2, 3), keepdims=True)
    # QuaDRiGa counts from the array's centre, so a first path may be a little early.
    delays = np.nan_to_num(delays - np.where(first < 0, first, np.floor(first)))
    if (last := delays.max()) > LONGEST_DELAY:
        raise BadInput(
            f"the last path comes {last:.0f} symbols after the first, and the limit is "
            f"{LONGEST_DELAY}; leave out the late paths, or lower the symbol rate"
        )
    shared, places = np.unique(delays[0], return_inverse=True)
    if is_exact := len(shared) <= _MOST_EXACT and (delays == delays[0]).all():
        places, weights = places.reshape(delays.shape[1:]), [np.ones(1)]
    else:
        points = delays * _POINTS_A_SYMBOL
        places = np.maximum(points.astype(int) - 1, 0)
        shared, at = np.arange(places.max() + 4) / _POINTS_A_SYMBOL, points - places
        weights = [
            np.prod([(at - other) / (own - other) for other in range(4) if other != own], axis=0)
            for own in range(4)
        ]
    links = gains.shape[:3]
    if np.prod(links) * len(shared) > MOST_MOVING_ENTRIES:
        raise BadInput(
            f"these paths need {len(shared)} delays at each of {len(gains)} instants, which is "
            f"over the limit of {MOST_MOVING_ENTRIES:,} values; save fewer instants"
        )
    spread, rows = np.zeros((*links, len(shared)), complex), np.indices((*links, 1), sparse=True)
    for offset, weight in enumerate(weights):
        np.add.at(spread, (*rows[:3], places + offset), weight * gains)
    used = spread.any(axis=(0, 1, 2))
    if not used.any():
        raise BadInput("the paths cancel each other")
    powers = np.mean(np.abs(spread[..., used]) ** 2, axis=0)
    if not is_exact:  # The weights sum to 1, and their squares to less.
        powers *= np.vdot(gains, gains).real / np.vdot(spread, spread).real
    return spread[..., used], shared[used], powers
