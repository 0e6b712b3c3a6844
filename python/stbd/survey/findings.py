"""Names what is wrong in a room, and the cure. A cause is listed once, without its consequences.

So the checks run from causes to consequences, and each leaves out what an earlier one explains.
"""

import math
from collections.abc import Iterator, Sequence
from itertools import combinations
from typing import NamedTuple

import numpy as np

from ..channels.antennas import dead_antennas
from ..limits import MAX_TAPS
from ..mac.turns import separable_groups
from .measures import UserView, decibels

# Clipping this share of a Gaussian signal's values leaves distortion 50 dB down. In a survey, whose
# frames are silent for nine tenths of the time, it means ten times that share.
_CLIPPED_SHARE = 1e-4
# Distortion counts from this share of all that disturbs a user, where it costs 1.2 dB; and echoes
# beyond the taps from this share of that, which is 1.8 dB.
_DISTORTION_SHARE, _LEAK_SHARE = 0.25, 0.5
_HARMLESS = 10**-3.3  # of the signal: the densest constellation works beside this much
_WEAK_SHARE = 0.5  # of the soundings. A user that misses more gets next to no data.
_WEAK_SNR_DB = {"short": 3.0, "long": -5.0}  # 3 dB above where each head starts to be lost
_BURSTS = 4.0  # between a snapshot's strongest and weakest stretch; noise alone gives about 1.3
_HEADROOM_DB = 15.0
_JAMMED = 10.0  # times the noise of the calmest fifth of the soundings, in another fifth


class Finding(NamedTuple):
    kind: str
    advice: str
    users: tuple[int, ...] = ()
    antennas: tuple[int, ...] = ()


def find_causes(
    views: Sequence[UserView], drift: np.ndarray | None = None, tx_clipped: float = 0.0
) -> list[Finding]:
    """`drift` is as in Motion, and `tx_clipped` the share of the transmitter's values that clip."""
    found = list(_at_inputs(views, tx_clipped))
    if starved := [view for view in views if view.feedback_rate_needed]:
        found.append(_slow_feedback(starved))
    explained = {user for finding in found for user in finding.users}
    rest = [view for view in views if view.user not in explained]
    weak = [view for view in rest if _is_weak(view)]
    heard = [view for view in views if view.reports and not _is_weak(view)]
    deaf = [view for view in rest if view.statuses and not (view.reports or view.framed)]
    snrs = np.array([view.snrs for view in heard])
    dead = dead_antennas(snrs) if heard else []
    # On cables each user hears one antenna, so one cut cable silences an antenna and a user.
    cabled = bool(heard) and all(len(dead_antennas(row[None])) == len(row) - 1 for row in snrs)
    silent = [view for view in rest if not view.reports and view not in deaf]
    unheard = [view for view in views if view not in heard]
    if cabled and (deaf or weak) and dead:
        found.append(_dead(dead, deaf + weak))
        deaf = weak = []
    elif dead and not (cabled and unheard):
        found.append(_dead(dead, []))
    if drift is not None:
        found.append(_incoherent(drift))
    found += _alike([view for view in heard if view in rest], dead)
    if drift is None and (jammed := [view for view in heard if view in rest and _is_jammed(view)]):
        found.append(_interference(jammed))
    found += _unheard(weak, deaf, silent)
    return found


def find_own_causes(view: UserView) -> list[Finding]:
    """Those that one user can tell from its statuses alone."""
    return list(_at_inputs([view], 0.0))


def _names(noun: str, numbers: Sequence[int]) -> str:
    *others, last = map(str, numbers)
    return f"{noun}s {', '.join(others)} and {last}" if others else f"{noun} {last}"


def _users(views: Sequence[UserView]) -> tuple[str, tuple[int, ...]]:
    numbers = tuple(sorted(view.user for view in views))
    return _names("user", numbers), numbers


def _at_inputs(views: Sequence[UserView], tx_clipped: float) -> Iterator[Finding]:
    """Clipping looks like compression, and both raise the floor in which echoes are sought."""
    clipping = [view for view in views if view.typical("clipped") > _CLIPPED_SHARE]
    at_transmitter = tx_clipped > _CLIPPED_SHARE
    if clipping or at_transmitter:
        yield _clipping(clipping, tx_clipped * at_transmitter)
    rest = [view for view in views if view not in clipping]
    compressed = [view for view in rest if _is_compressed(view)]
    if compressed and not at_transmitter:
        yield _compression(compressed)
    if long := [view for view in rest if view not in compressed and _is_long(view)]:
        yield _long_channel(long)


def _clipping(views: Sequence[UserView], tx_clipped: float) -> Finding:
    parts, numbers = [], tuple(view.user for view in views)
    if tx_clipped:
        parts.append(
            f"the transmitter clips {tx_clipped:.2%} of its values; raise --backoff, and its gain "
            "by as much"
        )
    if views:
        names, worst = _users(views)[0], max(view.typical("level") for view in views)
        steps = 5 * math.ceil((decibels(worst) + _HEADROOM_DB) / 5)
        parts.append(
            f"the input of {names} clips, at {decibels(worst):.0f} dBFS; lower the receive gain by "
            f"{max(steps, 5)} dB or more, or add an attenuator"
        )
    return Finding("clipping", "; and ".join(parts), numbers)


def _distortion(view: UserView) -> float:
    return max(view.typical("tx_distortion"), view.typical("rx_distortion"))


def _is_compressed(view: UserView) -> bool:
    return _distortion(view) > max(_DISTORTION_SHARE * view.floor_share, _HARMLESS)


def _compression(views: Sequence[UserView]) -> Finding:
    (names, numbers), worst = _users(views), max(map(_distortion, views))
    tx, rx = (sum(view.typical(f"{end}_distortion") for view in views) for end in ("tx", "rx"))
    where, cure = "at one end or the other", "lower the transmit gain, or else the receive gain"
    if tx > 2 * rx:
        where, cure = "at the transmitter", "lower its gain, or raise --backoff"
    elif rx > 2 * tx:
        where, cure = "at the receiver", "lower the receive gain, or add an attenuator"
    advice = (
        f"an amplifier compresses {where}, and its distortion is only {-decibels(worst):.0f} dB "
        f"below the signal at {names}; {cure}"
    )
    return Finding("compression", advice, numbers)


def _tolerable_leak(view: UserView) -> float:
    return max(_LEAK_SHARE * view.floor_share, 4 * _HARMLESS)


def _is_long(view: UserView) -> bool:
    return view.leak(view.config.taps) > _tolerable_leak(view)


def _long_channel(views: Sequence[UserView]) -> Finding:
    (names, numbers), taps = _users(views), views[0].config.taps
    worst = max(view.leak(taps) for view in views)
    choices = range(4 * (taps // 4 + 1), MAX_TAPS + 1, 4)
    fits = (n for n in choices if all(v.leak(n) < _tolerable_leak(v) / 4 for v in views))
    cure = f"give both ends --taps {enough}, or " if (enough := next(fits, 0)) else ""
    advice = (
        f"the channel of {names} is longer than the link's {taps} taps, and the echoes beyond them "
        f"hold the SINR below {-decibels(worst):.0f} dB; {cure}lower --symbol-rate"
    )
    return Finding("long_channel", advice, numbers)


def _slow_feedback(views: Sequence[UserView]) -> Finding:
    (names, numbers), rate = _users(views), max(view.feedback_rate_needed for view in views)
    advice = (
        f"the network drops most of the feedback of {names}, which needs about "
        f"{10 * math.ceil(rate / 1e4)} kbit/s a user; use a faster one, or raise --frame-len"
    )
    return Finding("slow_feedback", advice, numbers)


def _is_weak(view: UserView) -> bool:
    if not view.reports or view.gets_data or view.heard_share >= _WEAK_SHARE:
        return False
    return bool(decibels(view.snrs.mean()) < _WEAK_SNR_DB[view.config.head])


def _dead(antennas: Sequence[int], cut_off: Sequence[UserView]) -> Finding:
    names, numbers = _users(cut_off) if cut_off else ("", ())
    also = f", and nothing reaches {names}" if cut_off else ""
    advice = (
        f"no user hears {_names('antenna', antennas)}{also}; check the cable and its attenuator, "
        "and that it is on the connector that --port and --subdev select"
    )
    return Finding("dead_antenna", advice, numbers, tuple(antennas))


def _incoherent(drift: np.ndarray) -> Finding:
    antennas = tuple(np.flatnonzero(drift > drift.max() / 2).tolist())
    advice = (
        f"the phase of {_names('antenna', antennas)} drifts against the others', by at least "
        f"{drift.max():.3g} Hz; feed every device from one 10 MHz, check its level at each, and "
        "select it with --clock-source external"
    )
    return Finding("incoherent", advice, (), antennas)


def _in_turns(channels: dict[int, np.ndarray], live: int) -> set[int]:
    """Where the users outnumber the `live` antennas they must take turns, so pairs are tried."""
    crowds = [tuple(channels)] if len(channels) <= live else combinations(channels, 2)
    alike: set[int] = set()
    for crowd in crowds:
        groups = separable_groups({user: channels[user] for user in crowd})
        alike |= {user for user in crowd if not all(user in group for group in groups)}
    return alike


def _alike(views: Sequence[UserView], dead: Sequence[int]) -> Iterator[Finding]:
    """Those that the link would serve in turns. Users that move may be alike for a moment."""
    if len(views) < 2 or (live := views[0].config.antennas - len(dead)) < 2:
        return
    alike = {view.user for view in views}
    for moment in 0, -1:
        taps = {view.user: view.reports[moment].taps / view.noise_power**0.5 for view in views}
        if alike:
            alike &= _in_turns({k: np.delete(each, dead, 0) for k, each in taps.items()}, live)
    if alike:
        advice = (
            f"{_names('user', sorted(alike))} hear the antennas too much alike to be separated, "
            "and would take turns; move them apart by a wavelength or more, spread the antennas, "
            "or on cables make the paths differ"
        )
        yield Finding("users_alike", advice, tuple(sorted(alike)))


def _noise_swing(view: UserView) -> float:
    """A fade changes only the SNR, and a step of gain only the noise. Bursts change both."""
    noise = np.array([report.noise_power for report in view.reports])
    signal = np.array([np.vdot(report.taps, report.taps).real for report in view.reports])
    return min(np.divide(*np.percentile(each, [80, 20])) for each in (noise, noise / signal))


def _is_jammed(view: UserView) -> bool:
    return _noise_swing(view) > _JAMMED


def _interference(views: Sequence[UserView]) -> Finding:
    (names, numbers), worst = _users(views), max(map(_noise_swing, views))
    advice = (
        f"bursts raise the noise at {names} by {decibels(worst):.0f} dB, as a nearby network's "
        "would; choose another --carrier"
    )
    return Finding("interference", advice, numbers)


def _unheard(
    weak: Sequence[UserView], deaf: Sequence[UserView], silent: Sequence[UserView]
) -> Iterator[Finding]:
    garbled = [view for view in deaf if view.typical("level") > _BURSTS * view.typical("floor")]
    if faint := [*weak, *(view for view in deaf if view not in garbled)]:
        names, numbers = _users(faint)
        longer = ", or give both ends --head long" * (faint[0].config.head == "short")
        advice = (
            f"the signal at {names} is too weak for any data; check the receive antenna or cable "
            f"and --port, then raise the gains or move closer{longer}"
        )
        yield Finding("weak_user", advice, numbers)
    if garbled:
        names, numbers = _users(garbled)
        advice = (
            f"strong bursts reach {names}, but no frame can be read; the carriers may be too far "
            "apart, the channel far longer than --taps, or the bursts another transmitter's"
        )
        yield Finding("unreadable", advice, numbers)
    if silent:
        names, numbers = _users(silent)
        advice = (
            f"no report comes from {names}; start stbd rx there, and check its --feedback address "
            "and any firewall"
        )
        yield Finding("silent_user", advice, numbers)
