"""Channel models, channel files, and the air between the antennas and the users."""

from .air import Air
from .channel import Channel
from .files import load_channel, load_moving_channel, save_channel, save_moving_channel
from .impairments import FRONT_ENDS, Impairments
from .models import draw_taps, open_channel
from .movers import with_movers
from .profiles import MODEL_NAMES, exponential_profile
from .stored import MovingChannel
from .subcarriers import align_csi, fit_taps

__all__ = [
    "FRONT_ENDS",
    "MODEL_NAMES",
    "Air",
    "Channel",
    "Impairments",
    "MovingChannel",
    "align_csi",
    "draw_taps",
    "exponential_profile",
    "fit_taps",
    "load_channel",
    "load_moving_channel",
    "open_channel",
    "save_channel",
    "save_moving_channel",
    "with_movers",
]
