"""What the transmitter knows of each user's channel. Times are in frames of the nominal length."""

import numpy as np

from .._native import Images, SoundingSchedule
from ..channels import Channel
from ..errors import BadInput
from ..limits import real_number
from ..phy.config import PULSE_TAPS_BEFORE, LinkConfig
from .noise_floor import NoiseFloor
from .predictors import start_forecaster
from .reports import ChannelReport

_SILENT_PERIODS = 4  # of the rarest soundings with no report, after which a user leaves the design
_REPORTS_TO_PREDICT = 3
_NEGLIGIBLE = 0.03  # of the disturbance: interference that costs 0.13 dB is not worth a new design
_SPREAD_IN_A_FRAME = 12**-0.5  # frames: the RMS distance of a symbol from its frame's middle
_MARGIN_RISE_DB, _MARGIN_FALL_DB = 2.0, 0.02  # so 1% of control messages are missed
_MOST_MARGIN_DB = 29.0
_TIMING_STEPS = 64  # in a symbol, which leaves an error 45 dB down


class Csi:
    """Taps (M, L) and noise power to design for. `version` changes whenever they do."""

    def __init__(self, taps: np.ndarray, noise_power: float) -> None:
        self.taps, self.noise_power = taps, noise_power
        self.version = object()
        self.margin_db = 0.0
        """Extra protection for the control message."""
        self.sounded = 0
        """The latest frame that it rests on."""
        self.images = Images()
        """The antennas' IQ images, as the user last reported them."""
        self.noise_share = 1.0
        """Of all that disturbs the user under the present design."""
        self.interference = 0.0
        """The power that the CSI's error is expected to add to the noise."""

    @property
    def over_noise(self) -> np.ndarray:
        """The taps over the noise amplitude, which frees them of the receiver's gain."""
        return self.taps / self.noise_power**0.5

    @property
    def age_cost(self) -> float:
        """That interference, over all else that disturbs the user under the present design."""
        return self.interference * self.noise_share / self.noise_power

    def advance(self, frame: int, time: float) -> bool:
        """Bring the CSI to `frame`, whose payload is at `time`. False if the user is silent."""
        return True

    def forecast(self, time: float) -> np.ndarray:
        return self.taps


class ReportedCsi(Csi):
    """One epoch of a user's reports. Each arrives with its frame unwrapped.

    If only the user's timing has changed since the `earlier` epoch, that one's forecasts serve
    until this one can make its own. The pilots show the user which timing a payload has.
    """

    def __init__(
        self,
        first: ChannelReport,
        time: float,
        now: int,
        config: LinkConfig,
        predictor: str,
        earlier: Csi | None = None,
    ) -> None:
        super().__init__(first.taps, first.noise_power)
        self._sounding_gain = config.layout.sounding_shift
        period = SoundingSchedule(config).longest_period
        self._silent_frames = _SILENT_PERIODS * period
        self._widest_gap = period  # between soundings
        frame_seconds = config.layout.frame_len(0, config.block_period) / config.symbol_rate
        self._name, self._holds = predictor, predictor == "hold"
        self._predictor = self._serving = start_forecaster(predictor, frame_seconds)
        self._reports = 0
        # A first sounding may be spoilt by the search for it, so no lone one is handed on.
        self._predicts = False
        if isinstance(earlier, ReportedCsi) and earlier._predicts and earlier._goes_on_as(first):
            self._serving, self._predicts = earlier._serving, True
        self._least_error = 0.0  # over the taps' energy
        if isinstance(earlier, ReportedCsi) and earlier._reports < _REPORTS_TO_PREDICT:
            # A channel that outruns its soundings makes each an epoch, so no predictor sees it.
            self._least_error = _mismatch(earlier.last.taps, first.taps)
        self._noise = NoiseFloor()
        self.last: ChannelReport = first
        self.add(first, time, now)

    def continues(self, report: ChannelReport, predictor: str) -> bool:
        return (report.epoch, predictor) == (self.last.epoch, self._name)

    def add(self, report: ChannelReport, time: float, now: int) -> None:
        self._steer_margin(report.missed_announcements != self.last.missed_announcements)
        growth = self._predictor.add(time, report.taps, report.noise_power / self._sounding_gain)
        signal_power = float(np.vdot(report.taps, report.taps).real)
        self._noise.add(report.frame, report.noise_power, signal_power, growth)
        self._reports += 1
        if self._reports >= _REPORTS_TO_PREDICT:
            self._serving, self._predicts, self._least_error = self._predictor, True, 0.0
        self.images = report.images
        self.last, self.sounded, self._heard_at = report, report.frame, now

    def advance(self, frame: int, time: float) -> bool:
        if frame - self._heard_at > self._silent_frames:
            return False
        taps, error = (self._predictor if self._holds else self._serving).commit(time)
        noise = self._noise.power
        # Each antenna sends 1/M of the energy, so an error's energy over M is interference.
        disturbance = len(taps) * noise / self.noise_share
        error += self._serving.change(_SPREAD_IN_A_FRAME)
        if self._least_error:
            error = max(error, self._least_error * np.vdot(taps, taps).real)
        self.interference = error / len(taps)
        change = taps - self.taps
        moved = np.vdot(change, change).real > _NEGLIGIBLE * disturbance
        if moved or not 0.75 < noise / self.noise_power < 1.33:
            self.taps, self.noise_power, self.version = taps, noise, object()
        return True

    def forecast(self, time: float) -> np.ndarray:
        return self.taps if self._holds else self._serving.predict(time)[0]

    def _steer_margin(self, missed: bool) -> None:
        if not missed:
            self.margin_db = max(self.margin_db - _MARGIN_FALL_DB, 0)
        elif self.margin_db < _MOST_MARGIN_DB:
            self.margin_db += _MARGIN_RISE_DB
        else:  # More margin has not helped, and longer frames may not fit between bursts.
            self.margin_db = 0

    def _goes_on_as(self, report: ChannelReport) -> bool:
        """The antennas' correlations do not depend on the user's timing or phase."""
        before, now = (each.taps @ each.taps.conj().T for each in (self.last, report))
        is_next = report.frame <= self.sounded + self._widest_gap
        return is_next and bool(np.linalg.norm(now - before) < 0.25 * np.linalg.norm(before))


def _mismatch(before: np.ndarray, after: np.ndarray) -> float:
    """The energy of `after` (M, L) that `before` does not explain, over the rest.

    That is at the best phase, gain and timing, which are the receiver's own.
    """
    spectra = np.fft.fft([before, after], 2 * before.shape[1])
    cross = np.fft.fftshift(np.sum(spectra[0].conj() * spectra[1], axis=0))
    shared = np.abs(np.fft.fft(cross, _TIMING_STEPS * len(cross))).max() ** 2
    return float(np.prod(np.sum(np.abs(spectra) ** 2, axis=(1, 2))) / (shared + 1e-300) - 1)


def given_csi(taps: np.ndarray, snr: float, config: LinkConfig) -> dict[int, Csi]:
    """CSI from symbol-spaced `taps` (K, M, at most L), for a link without feedback."""
    taps = Channel.from_taps(taps).taps
    spare = config.taps - taps.shape[2]
    if taps.shape[:2] != (config.users, config.antennas) or spare < 0:
        raise BadInput(
            f"the CSI has shape {taps.shape}, and the link needs {config.users} users, "
            f"{config.antennas} antennas and at most {config.taps} taps"
        )
    before = min(spare, PULSE_TAPS_BEFORE) if config.sps > 1 else 0
    taps = np.pad(taps, ((0, 0), (0, 0), (before, spare - before)))
    noise_power = 10 ** (-real_number("snr", snr, -50, 200) / 10)
    return {user: Csi(taps[user], noise_power) for user in range(config.users)}
