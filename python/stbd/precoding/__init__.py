"""Precoder designs, power allocation, and the kernels that apply them. Needs no GNU Radio."""

from . import threads
from .designs import Design, design, joint_combiner
from .feasibility import check_feasible, redundancy_for
from .gains import Gains
from .kernels import Combiner, Precoder
from .methods import BUILT_IN, METHODS, method_named, register_method
from .modulo import DENSE_MODULO, fold, modulo_for, modulo_rate
from .null_spaces import singular_values
from .plugins import load_plugin
from .power import POWER_RULES, allocate_power, register_power
from .schedulers import SCHEDULERS, register_scheduler
from .system import channel_matrix

__all__ = [
    "BUILT_IN",
    "DENSE_MODULO",
    "METHODS",
    "POWER_RULES",
    "SCHEDULERS",
    "Combiner",
    "Design",
    "Gains",
    "Precoder",
    "allocate_power",
    "channel_matrix",
    "check_feasible",
    "design",
    "fold",
    "joint_combiner",
    "load_plugin",
    "method_named",
    "modulo_for",
    "modulo_rate",
    "redundancy_for",
    "register_method",
    "register_power",
    "register_scheduler",
    "singular_values",
    "threads",
]
