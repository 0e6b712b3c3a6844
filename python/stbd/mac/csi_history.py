"""The CSI of a run over time, for --save-csi. docs/research.md describes its file."""

from collections import deque
from collections.abc import Callable
from pathlib import Path

import numpy as np

from ..channels.files import FORMAT_VERSION, holds_variables, save_channel, save_variables
from ..channels.subcarriers import MEAN_REPORTS, alignment_reference
from .reports import ChannelReport

Truth = Callable[[float, int, np.ndarray], np.ndarray]
"""From seconds, a user and its report (M, L) to the true taps, at that report's timing."""

_MOST_FORECASTS = 1024  # of one user, that wait for their reports
_MOST_BYTES = 12 << 20  # for each of the three kinds, so that the file can still be loaded


class CsiHistory:
    """Keeps every sounding at first. When it is full it keeps every second one, and so on."""

    def __init__(self, users: int, antennas: int, taps: int) -> None:
        self._shape = users, antennas, taps
        self._most = max(_MOST_BYTES // (8 * users * antennas * taps), 4)
        self._stride, self._own_reports = 1, 0
        self._soundings, self._newest = 0, -1
        self._numbers: dict[int, int] = {}  # of the frames whose soundings are kept
        self._forecasts: list[deque] = [deque(maxlen=_MOST_FORECASTS) for _ in range(users)]
        self._times: dict[int, float] = {}
        self._reported: dict[int, np.ndarray] = {}
        self._predicted: dict[int, np.ndarray] = {}
        self._noise = np.ones(users)
        self.latest = np.zeros(self._shape, complex)
        """Each user's last report, over its noise amplitude."""

    def note_report(
        self, frame: int, seconds: float, user: int, taps: np.ndarray, noise_power: float
    ) -> None:
        self.latest[user], self._noise[user] = taps / noise_power**0.5, noise_power
        # Soundings are counted, since the frames that have them may all be odd.
        if frame > self._newest:
            if not self._soundings % self._stride:
                self._numbers[frame], self._times[frame] = self._soundings, seconds
            self._soundings, self._newest = self._soundings + 1, frame
        forecasts = self._forecasts[user]
        while forecasts and forecasts[0][0] < frame:
            forecasts.popleft()
        if frame in self._numbers:
            self._note(self._reported, frame, user, taps)
            if forecasts and forecasts[0][0] == frame:
                self._note(self._predicted, frame, user, forecasts[0][1])
        if len(self._numbers) > self._most:
            self._thin()

    def note_own(self, report: ChannelReport, seconds: float) -> None:
        """For a history of one user, which its receiver keeps."""
        self._own_reports += 1
        self.note_report(self._own_reports, seconds, 0, report.taps, report.noise_power)

    def note_forecast(self, frame: int, user: int, taps: np.ndarray) -> None:
        """`taps` are for the instant of `frame`'s sounding, from the reports behind its design."""
        self._forecasts[user].append((frame, taps.astype(np.complex64)))

    def save(
        self, path: str | Path, latest: np.ndarray | None = None, truth: Truth | None = None
    ) -> float | None:
        """Save at a mean gain of 1 a link. Returns the SNR in dB that the taps then need.

        `latest` (K, M, L) may be better than the last reports. With no report, nothing is saved.
        """
        latest = self.latest if latest is None else latest
        if not (heard := latest.any(axis=(1, 2))).any():
            return None
        snr = np.sum(np.abs(latest[heard]) ** 2, axis=2).mean()
        taps, snr_db = latest / np.sqrt(snr), float(10 * np.log10(snr))
        if holds_variables(path):
            scales = (1 / np.sqrt(snr * self._noise)).astype("f4")[:, None, None]
            times, kinds = self._over_time(truth)
            fields = {"taps": taps, "snr_db": snr_db, "version": FORMAT_VERSION, "times": times}
            save_variables(path, fields | {name: scales * each for name, each in kinds.items()})
        else:
            save_channel(path, taps)
        return snr_db

    def _note(self, table: dict[int, np.ndarray], frame: int, user: int, taps: np.ndarray) -> None:
        if frame not in table:
            table[frame] = np.full(self._shape, np.nan, np.complex64)
        table[frame][user] = taps

    def _thin(self) -> None:
        self._stride *= 2
        for frame in [frame for frame, n in self._numbers.items() if n % self._stride]:
            for table in self._numbers, self._times, self._reported, self._predicted:
                table.pop(frame, None)

    def _over_time(self, truth: Truth | None) -> tuple[np.ndarray, dict[str, np.ndarray]]:
        frames, missing = sorted(self._times), np.full(self._shape, np.nan, np.complex64)
        times = np.array([self._times[frame] for frame in frames])
        reported, predicted = (
            np.array([table.get(frame, missing) for frame in frames]).reshape(-1, *self._shape)
            for table in (self._reported, self._predicted)
        )
        true = np.full_like(reported, np.nan)
        for user in range(self._shape[0]):
            recent = mean = None
            for count, at in enumerate(np.flatnonzero(np.isfinite(reported[:, user, 0, 0])), 1):
                report = reported[at, user]
                if recent is None or mean is None:
                    recent = mean = report
                report *= _turn_onto(alignment_reference(recent, mean), report)
                recent, mean = report, mean + (report - mean) / min(count, MEAN_REPORTS)
                predicted[at, user] *= _turn_onto(report, predicted[at, user])
                if truth:
                    true[at, user] = truth(times[at], user, report)
        kinds = {"reported": reported, "predicted": predicted, "true": true}
        return times, {name: each for name, each in kinds.items() if np.isfinite(each).any()}


def _turn_onto(reference: np.ndarray, taps: np.ndarray) -> complex:
    return complex(np.exp(1j * np.angle(np.vdot(taps, reference))))
