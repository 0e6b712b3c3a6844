"""Checks of arguments that Python would otherwise take for something else without a word."""

import reprlib
from numbers import Integral

import numpy as np

from .errors import BadInput


def true_or_false(name: str, value: object) -> bool:
    """`value` if it is a truth value, or a widget's 0 or 1. A function or "no" would be true."""
    if not isinstance(value, np.bool_ | Integral) or value not in (0, 1):
        raise BadInput(f"{name} must be True or False, not {reprlib.repr(value)}")
    return bool(value)
