"""How often the channel is sounded."""

import math

from ..phy.config import LinkConfig

REFRESH_PERIOD = 4
"""Frames that a small array's late joiner waits at most for a sounding and a control message."""

_LONGEST_PERIOD = 8  # frames; a user that loses the stream waits that long to find it again
_LEARNING_FRAMES = 12  # at the start, in which a sounding is worth more: it trains the predictor
_NEGLIGIBLE_SHARE = 0.025  # of the air time, below which soundings are not thinned further
# The loss to the CSI's error grows as about this power of the time between soundings. The sum of
# the two costs is least where the soundings take that many times the loss. From 4 × 2 to 32 × 8,
# 0.7 and 2 gave goodputs within 2% of those with this.
_LOSS_EXPONENT = 1.2


def sounding_share(config: LinkConfig) -> float:
    """The length of the preamble and the sounding, over that of a frame without them."""
    layout = config.layout
    return layout.header_start / (layout.frame_len(1, config.block_period) - layout.header_start)


def longest_sounding_period(config: LinkConfig) -> int:
    """In frames."""
    period = math.ceil(sounding_share(config) / _NEGLIGIBLE_SHARE)
    return min(max(period, REFRESH_PERIOD), _LONGEST_PERIOD)


class SoundingSchedule:
    """A sounding is due once the CSI's error has cost, since the last, about what one costs.

    So slow users, a high SNR and many antennas each make soundings rarer. Their period grows
    by a frame at a time, since a predictor needs several reports before it knows its own error.
    """

    def __init__(self, config: LinkConfig) -> None:
        self._price = sounding_share(config) / _LOSS_EXPONENT
        self.longest_period = longest_sounding_period(config)
        self._frames, self._loss, self._allowed = 0, 0.0, 1
        self._age, self.is_due = 0, True

    def note(self, bare: bool, loss: float) -> None:
        """A frame has gone, and is expected to lose this share of its rate to the CSI's error."""
        if not bare:
            self._allowed = min(self._frames + 1, self.longest_period)
            self._frames, self._loss = 0, 0.0
        self._frames, self._loss = self._frames + 1, self._loss + loss
        self._age += 1
        price = self._price * min(self._age / _LEARNING_FRAMES, 1)
        self.is_due = self._frames >= self._allowed or self._loss >= price
