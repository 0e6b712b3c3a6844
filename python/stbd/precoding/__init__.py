"""Precoder designs, power allocation, and the kernels that apply them. Needs no GNU Radio."""

from . import threads
from .designs import Design, design, joint_combiner
from .feasibility import check_feasible, redundancy_for
from .gains import Gains
from .kernels import Combiner, Precoder
from .methods import METHODS
from .null_spaces import singular_values
from .power import POWER_RULES, allocate_power
from .system import channel_matrix

__all__ = [
    "METHODS",
    "POWER_RULES",
    "Combiner",
    "Design",
    "Gains",
    "Precoder",
    "allocate_power",
    "channel_matrix",
    "check_feasible",
    "design",
    "joint_combiner",
    "redundancy_for",
    "singular_values",
    "threads",
]
