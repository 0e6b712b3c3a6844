"""Channel models, channel files, and the air between the antennas and the users."""

from .air import Air
from .channel import Channel
from .files import load_channel, save_channel
from .impairments import FRONT_ENDS, Impairments
from .models import MODEL_NAMES, draw_taps, exponential_profile, open_channel

__all__ = [
    "FRONT_ENDS",
    "MODEL_NAMES",
    "Air",
    "Channel",
    "Impairments",
    "draw_taps",
    "exponential_profile",
    "load_channel",
    "open_channel",
    "save_channel",
]
