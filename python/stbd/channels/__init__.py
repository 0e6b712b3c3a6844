"""Channel models, channel files, and the air between the antennas and the users."""

from .air import Air
from .channel import Channel
from .files import load_channel, save_channel
from .impairments import FRONT_ENDS, Impairments
from .models import draw_taps, open_channel
from .profiles import MODEL_NAMES, exponential_profile
from .subcarriers import fit_taps

__all__ = [
    "FRONT_ENDS",
    "MODEL_NAMES",
    "Air",
    "Channel",
    "Impairments",
    "draw_taps",
    "exponential_profile",
    "fit_taps",
    "load_channel",
    "open_channel",
    "save_channel",
]
