"""The header, which gives a frame's length, and the control message, with each user's MCS.

lib/link/messages.h describes their fields.
"""

from .._native import ControlInfo, Grant, Header
from ..precoding.methods import METHODS, name_on_air
from . import announced_filters
from .mcs import Mcs

__all__ = ["ControlInfo", "Grant", "Header", "mcs_name", "mcs_of", "room_for_filters"]


def room_for_filters(method: str, users: int) -> int:
    """The most bytes that `ControlInfo.filters` can hold."""
    return announced_filters.largest_size(users) * METHODS[name_on_air(method)].joint


def mcs_of(grant: Grant) -> Mcs:
    return Mcs(grant.bits_per_symbol, grant.packets)


def mcs_name(grant: Grant, data_len: int) -> str:
    return mcs_of(grant).name(data_len - grant.reserved) if grant.packets else "off"
