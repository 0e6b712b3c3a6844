"""The air and the boards behind UHD's `type=stbd_virtual` and SoapySDR's `stbd_virtual_*`."""

from .models import MODELS, NOMINAL_GAIN, RX_MODELS
from .module import module_environment
from .server import AirServer
from .world import FAULTS, MISWIRINGS, World

__all__ = [
    "FAULTS",
    "MISWIRINGS",
    "MODELS",
    "NOMINAL_GAIN",
    "RX_MODELS",
    "AirServer",
    "World",
    "module_environment",
]
