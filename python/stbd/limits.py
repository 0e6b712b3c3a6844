"""The largest sizes accepted, and the checks that are made before anything is allocated."""

import math
import reprlib
from numbers import Integral, Real

from .errors import BadInput

MAX_ANTENNAS = 128
MAX_USERS = 64
MAX_TAPS = 256
MAX_BLOCK_LEN = 2048
MAX_REDUNDANCY = 256
MAX_FILTER_LEN = 17  # of a user's receive filter
MAX_HEARD_SAMPLES = 4608  # K·Br, the rows of the channel matrix
MAX_DENSE_ENTRIES = 1 << 25  # in any matrix that is built in full
MAX_FADING_PATHS = 1 << 17
MAX_TONES = 64
MAX_CHANNEL_FILE_BYTES = 64 << 20
MAX_CHANNEL_FILE_VARIABLES = 1024
MAX_CSV_BYTES = 16 << 20
MAX_CSV_LINES = 100_000
MAX_CSV_LINE_LEN = 20_000
MAX_SUBCARRIERS = 4096
MAX_LINK_FILE_BYTES = 64 << 10
MAX_PDU_BYTES = 64 << 10
MAX_QUEUED_BYTES = 16 << 20
MAX_FRAME_LEN = 1 << 17
MAX_FRAME_SAMPLES = 1 << 25
MAX_FEEDBACK_DELAY = 1  # seconds, in simulation
MAX_RANDOM_BYTES = 1 << 32
MAX_STUDY_TRIALS = 100_000
MAX_THREADS = 256
MAX_STUDY_JOBS = 1024
MAX_STUDY_BITS_PER_TRIAL = 100_000


def whole_number(name: str, value: object, low: int, high: int) -> int:
    """Return `value` if it is an integer from `low` to `high`, and raise BadInput if not."""
    if isinstance(value, bool) or not isinstance(value, Integral) or not low <= int(value) <= high:
        raise BadInput(f"{name} must be a whole number from {low} to {high}, not {value!r}")
    return int(value)


def real_number(name: str, value: object, low: float = -math.inf, high: float = math.inf) -> float:
    """Return `value` if it is a finite number from `low` to `high`, and raise BadInput if not."""
    if isinstance(value, bool) or not isinstance(value, Real) or not _is_finite(value):
        raise BadInput(f"{name} must be a finite number, not {reprlib.repr(value)}")
    if not low <= float(value) <= high:
        raise BadInput(f"{name} must be from {low:g} to {high:g}, not {float(value):g}")
    return float(value)


def _is_finite(value: Real) -> bool:
    try:
        return math.isfinite(value)
    except OverflowError:  # an integer beyond any float
        return False


def true_or_false(name: str, value: object) -> bool:
    """`value` if it is a truth value, or a widget's 0 or 1. A function or "no" would be true."""
    is_numpy_bool = type(value).__name__ in ("bool", "bool_")  # `doctor` starts without NumPy.
    if not (isinstance(value, Integral) or is_numpy_bool) or value not in (0, 1):
        raise BadInput(f"{name} must be True or False, not {reprlib.repr(value)}")
    return bool(value)
