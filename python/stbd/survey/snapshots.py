"""A user's side of a survey: from a snapshot of its samples to a status report."""

import math
from itertools import islice

import numpy as np

from .. import dsp
from .._native import Head
from ..limits import whole_number
from ..phy.config import LinkConfig
from ..phy.deframing import Deframer, SoundingEvent
from .distortion import DistortionMeter
from .spectrum import power_spectrum
from .status import Status

FULL_SCALE = 0.99  # An eight-bit converter's highest value is 127/128.
_STRETCH_SYMBOLS = 256  # shorter than any head


class SnapshotMeter:
    """Give it `length` samples at a time. Without `has_full_scale` it counts no clipping."""

    def __init__(self, config: LinkConfig, user: int, has_full_scale: bool = True) -> None:
        self._config, self._has_full_scale = config, has_full_scale
        self._user = whole_number("user", user, 0, config.users - 1)
        self._distortion = DistortionMeter(config)
        layout = config.layout
        # A search spoils the first sounding of a long head, whose tones it takes for spurs.
        self._soundings = 1 + layout.head.like_carriers
        frames = self._soundings + 0.5
        self.length = round(config.sps * frames * layout.frame_len(0, config.block_period))
        self.length += 2 * config.sps * layout.report_time
        self.carries_data = False
        """Whether the latest frame that it found did."""

    def __call__(self, samples: np.ndarray) -> Status:
        config, layout = self._config, self._config.layout
        values = np.nan_to_num(samples.view(np.float32), posinf=0, neginf=0).clip(-1e15, 1e15)
        clipped = float(np.mean(np.abs(values) >= FULL_SCALE)) * self._has_full_scale
        samples = values.view(np.complex64)
        samples = samples - samples.mean()
        stretch = _STRETCH_SYMBOLS * config.sps
        stretches = samples[: len(samples) // stretch * stretch].reshape(-1, stretch)
        powers = np.var(stretches, axis=1)
        levels = float(powers.max()), float(powers.min()), clipped
        if (head := self._find_head(samples)) is None:
            spectrum, unknown = power_spectrum(samples[: 32 * stretch], config.sps), math.nan
            return Status(self._user, *levels, unknown, unknown, unknown, spectrum, np.zeros(0))

        self.carries_data = head.header.has_payload
        clock = head.clock
        first, last = (
            round(clock.sample_at(n)) for n in (layout.sounding_start, layout.control_start)
        )
        turn = clock.cfo / config.sps * (1 if clock.inverted else -1)
        spectrum = power_spectrum(dsp.rotate(samples[max(first, 0) : last], 0.0, turn), config.sps)
        profile = np.sum(np.abs(head.responses.astype(complex)) ** 2, axis=0)
        offset = clock.cfo * config.symbol_rate / (2 * math.pi)
        distortions = self._distortion(head.responses.astype(complex))
        return Status(self._user, *levels, offset, *distortions, spectrum, profile / profile.sum())

    def _find_head(self, samples: np.ndarray) -> Head | None:
        events = Deframer(self._config, self._user).feed(samples)
        heads = (event.head for event in events if isinstance(event, SoundingEvent))
        return next(islice(heads, self._soundings - 1, None), None)
