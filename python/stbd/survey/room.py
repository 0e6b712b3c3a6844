"""The transmitter's side of a survey: gathers the users' reports, and draws the conclusions."""

import math
from collections import deque
from collections.abc import Iterable, Sequence
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np

from .._native import Timeline
from ..errors import BadInput
from ..mac.reports import (
    ACKNOWLEDGEMENT,
    CHANNEL,
    ChannelReport,
    frame_of,
    kind_and_user,
    parse_report,
)
from ..phy.config import LinkConfig
from .findings import Finding, find_causes
from .measures import UserView, decibels
from .motion import Motion, aligned, measure_motion
from .status import STARVATION, STATUS, Status, parse_starvation, parse_status

RECENT_FRAMES = 160  # that a survey rests on, so that a live one follows the room
_STATUSES = 5
_PARTING_FRAMES = 32  # after a user's last report, in which a status may still arrive from it
_STATUS_LIFE = 3.5, 640  # seconds, and at least this many frames. Users send several in that time.


class Survey(NamedTuple):
    users: list[UserView]
    findings: list[Finding]

    def figures(self) -> dict[str, Any]:
        """As `stbd survey --json` gives them."""
        return {
            "snr_db": [decibels(view.snrs).tolist() for view in self.users],
            "users": [view.figures() for view in self.users],
            "findings": [finding._asdict() for finding in self.findings],
        }


class _Heard(NamedTuple):
    frame: int
    time: float
    data: bytes
    arrived: int
    """The room's frame by then."""


class Room:
    """Keeps each user's last `frames` reports. They are parsed only when a result is asked for.

    One thread may feed it while another asks.
    """

    def __init__(self, config: LinkConfig, frames: int = RECENT_FRAMES) -> None:
        self.config, self._timeline, self._kept = config, Timeline(config), frames
        self._length = config.layout.frame_len(0, config.block_period)
        self.frame_seconds, self.frame = self._timeline.seconds, 0
        """The latest frame that is known to have been asked for, or heard."""
        self._starved: dict[int, tuple[int, float]] = {}  # since which frame, and the rate needed
        self.forget()

    def forget(self) -> None:
        """The transmitter has been tuned, so nothing from before compares."""
        users, self._earliest = range(self.config.users), self.frame
        self._reports: dict[int, list[deque[_Heard]]] = {
            kind: [deque(maxlen=self._kept) for _ in users] for kind in (CHANNEL, ACKNOWLEDGEMENT)
        }
        self._statuses: list[deque[tuple[int, Status]]] = [deque(maxlen=_STATUSES) for _ in users]

    def note_due(self, frame: int, idle: float) -> None:
        """As the radio asks for `frame`, after `idle` seconds off the air in all."""
        self._timeline.note(frame, frame * self._length, idle)
        self.frame = max(self.frame, frame)

    def take(self, data: bytes) -> None:
        kind, user = kind_and_user(data)
        if kind == STATUS:
            status = parse_status(data, self.config)
            self._statuses[user].append((self.frame, status))
        elif kind == STARVATION:
            self._starved[user] = self.frame, parse_starvation(data, self.config).rate_needed
        elif kind in self._reports and user < self.config.users:
            frame, kept = frame_of(data, self.frame), self._reports[kind][user]
            if frame >= self._earliest and not (kept and frame <= kept[-1].frame):
                time = self._timeline.sounding(frame) * self.frame_seconds
                self.frame = max(self.frame, frame)
                kept.append(_Heard(frame, time, data, self.frame))

    @property
    def seconds(self) -> float:
        """Of the frames so far."""
        return self.frame * self.frame_seconds

    @property
    def frames_since_tuning(self) -> int:
        return self.frame - self._earliest

    def has_heard_everyone(self) -> bool:
        pairs = zip(self._reports[CHANNEL], self._statuses, strict=True)
        return all(reports or statuses for reports, statuses in pairs)

    def survey(self, tx_clipped: float = 0.0) -> Survey:
        """Of the recent frames. `tx_clipped` is the share of the transmitter's values that clip."""
        config, views, tracks = self.config, [], []
        now = max((kept[-1].frame for kept in self._reports[CHANNEL] if kept), default=0)
        if now < self.frame - RECENT_FRAMES:  # Everyone has gone.
            now = self.frame
        for user in range(config.users):
            track = self._parsed(CHANNEL, user, now - RECENT_FRAMES)
            acknowledgements = self._parsed(ACKNOWLEDGEMENT, user, now - RECENT_FRAMES)
            share = len(track) / (now + 1 - min(track)) if track else 0.0
            gets_data = any(report.packets_ok for _, report in acknowledgements.values())
            reports = [report for _, report in track.values()]
            statuses, rate = self._fresh(user, bool(reports)), self._rate_needed(user)
            views.append(UserView(config, user, reports, statuses, share, gets_data, rate))
            tracks.append(track)
        steady = [
            view for view in views if view.heard_share > 0.5 * max(v.heard_share for v in views)
        ]
        motion = self._motion(steady, [tracks[view.user] for view in steady])
        for view, doppler in zip(steady, motion.doppler, strict=True):
            view.doppler = float(doppler)
        return Survey(views, find_causes(views, motion.drift, tx_clipped))

    def channel_over_time(self) -> tuple[np.ndarray, np.ndarray]:
        """Seconds (T,) from the first, and taps (T, K, M, L) over each user's noise amplitude.

        They are of the frames that all users reported, but for those that reported none.
        """
        config = self.config
        tracks = {k: track for k in range(config.users) if (track := self._parsed(CHANNEL, k))}
        frames, times = _in_common(tracks.values())
        taps = np.zeros((len(frames), config.users, config.antennas, config.taps), np.complex64)
        for user, track in tracks.items() if frames else ():
            reports: list[ChannelReport] = [track[frame][1] for frame in frames]
            noise = np.median([report.noise_power for report in reports])
            epochs = np.array([report.epoch for report in reports])
            heard = np.array([report.taps for report in reports]) / noise**0.5
            taps[:, user] = aligned(heard, epochs, config.sps > 1)
        return times - times[:1], taps

    def history(self, user: int, frames: int | None = None) -> tuple[np.ndarray, np.ndarray]:
        """Seconds, and dB: the SINR that `user` acknowledged, or else its soundings' SNR."""
        since = -1 if frames is None else self.frame - frames
        if track := self._parsed(ACKNOWLEDGEMENT, user, since):
            levels = [report.sinr_db for _, report in track.values()]
        else:
            track = self._parsed(CHANNEL, user, since)
            levels = [
                decibels(np.vdot(each.taps, each.taps).real / len(each.taps) / each.noise_power)
                for _, each in track.values()
            ]
        return np.array([time for time, _ in track.values()]), np.array(levels)

    def _parsed(self, kind: int, user: int, since: int = -1) -> dict[int, tuple[float, Any]]:
        """By frame: the time and the report."""
        track = {}
        for frame, time, data, _ in self._reports[kind][user].copy():
            if frame > since:
                with suppress(BadInput):
                    track[frame] = time, parse_report(data, self.config)
        return track

    def _fresh(self, user: int, is_reporting: bool) -> list[Status]:
        """Statuses from a time when it still reported would make a stopped user seem deaf."""
        since = self._oldest_status
        if not is_reporting and (reports := self._reports[CHANNEL][user]):
            since = max(since, reports[-1].arrived + _PARTING_FRAMES)
        return [status for at, status in self._statuses[user].copy() if at > since]

    def _rate_needed(self, user: int) -> float:
        at, rate = self._starved.get(user, (0, 0.0))
        return rate if at > self._oldest_status else 0.0

    @property
    def _oldest_status(self) -> float:
        return self.frame - max(_STATUS_LIFE[0] / self.frame_seconds, _STATUS_LIFE[1])

    def _motion(self, views: Sequence[UserView], tracks: Sequence[dict]) -> Motion:
        frames, times = _in_common(tracks)
        if len(frames) < 2:
            return Motion(np.full(len(views), math.nan), None)
        config, amplitudes = self.config, np.sqrt([view.noise_power for view in views])
        taps = np.array([[track[frame][1].taps for track in tracks] for frame in frames])
        error = config.antennas * config.taps / config.layout.sounding_shift
        return measure_motion(times, taps / amplitudes[:, None, None], error, config.sps > 1)


def _in_common(tracks: Iterable[dict[int, tuple[float, Any]]]) -> tuple[list[int], np.ndarray]:
    """The frames that all have, and their times."""
    if not (tracks := list(tracks)):
        return [], np.zeros(0)
    frames = sorted(set.intersection(*map(set, tracks)))
    return frames, np.array([tracks[0][frame][0] for frame in frames])
