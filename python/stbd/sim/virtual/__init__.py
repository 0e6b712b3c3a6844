"""The air and the motherboards behind the UHD device `type=stbd_virtual`."""

from .models import MODELS, NOMINAL_GAIN
from .module import module_environment
from .server import AirServer
from .world import FAULTS, World

__all__ = ["FAULTS", "MODELS", "NOMINAL_GAIN", "AirServer", "World", "module_environment"]
