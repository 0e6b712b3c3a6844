"""The air and the motherboards behind the UHD device `type=stbd_virtual`."""

from .chain import NOMINAL_GAIN
from .module import module_environment
from .server import AirServer
from .world import FAULTS, World

__all__ = ["FAULTS", "NOMINAL_GAIN", "AirServer", "World", "module_environment"]
