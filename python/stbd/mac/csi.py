"""What the transmitter knows of each user's channel."""

import numpy as np

from ..channels import Channel
from ..errors import BadInput
from ..limits import real_number
from ..phy.config import PULSE_TAPS_BEFORE, LinkConfig
from .prediction import Predictor
from .reports import ChannelReport

_SILENT_FRAMES = 16
_PAYLOAD_CENTRE = 0.5  # frames after the sounding
_NEGLIGIBLE = 0.03  # of the noise: interference that costs 0.13 dB is not worth a new design


class Csi:
    """Taps (M, L) and noise power to design for. `version` changes whenever they do."""

    def __init__(self, taps: np.ndarray, noise_power: float) -> None:
        self.taps, self.noise_power = taps, noise_power
        self.version = object()
        self.margin_db = 0.0
        """Extra protection for the announcement."""
        self.sounded = 0
        """The latest frame that it rests on."""

    def advance(self, frame: int, predict: bool) -> bool:
        """Bring the CSI to `frame`. Returns False if the user has fallen silent."""
        return True


class ReportedCsi(Csi):
    """One epoch of a user's reports. Each arrives with its frame unwrapped."""

    def __init__(self, first: ChannelReport, now: int, config: LinkConfig) -> None:
        super().__init__(first.taps, first.noise_power)
        self._sounding_gain = config.layout.sounding_shift
        self._predictor = Predictor()
        self._noise_power = first.noise_power
        self.last = first
        self.add(first, now)

    def add(self, report: ChannelReport, now: int) -> None:
        missed = report.missed_announcements != self.last.missed_announcements
        self.margin_db = min(self.margin_db + 2, 30) if missed else max(self.margin_db - 0.02, 0)
        # The geometric mean keeps one damaged sounding from counting for long.
        self._noise_power *= (report.noise_power / self._noise_power) ** 0.25
        self._predictor.add(report.frame, report.taps)
        self.last, self.sounded, self._heard_at = report, report.frame, now

    def advance(self, frame: int, predict: bool) -> bool:
        if frame - self._heard_at > _SILENT_FRAMES:
            return False
        taps, noise = self._predictor.latest, self._noise_power
        if predict:
            taps = self._predictor.predict(frame + _PAYLOAD_CENTRE, noise / self._sounding_gain)
        interference = np.linalg.norm(taps - self.taps) ** 2 / len(taps)
        if interference > _NEGLIGIBLE * noise or not 0.8 < noise / self.noise_power < 1.25:
            self.taps, self.noise_power, self.version = taps, noise, object()
        return True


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
