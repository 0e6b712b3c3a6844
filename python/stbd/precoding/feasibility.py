from .. import limits
from ..errors import BadInput
from .methods import METHODS


def redundancy_for(method: str, taps_len: int, redundancy: int) -> int:
    if method not in METHODS:
        raise BadInput(f"method must be one of {', '.join(METHODS)}, not {method!r}")
    return taps_len if METHODS[method].reverses_time else redundancy


def check_feasible(
    method: str, users: int, antennas: int, taps_len: int, block_len: int, redundancy: int = 1
) -> None:
    limits.whole_number("users", users, 1, limits.MAX_USERS)
    limits.whole_number("antennas", antennas, 1, limits.MAX_ANTENNAS)
    limits.whole_number("taps", taps_len, 1, limits.MAX_TAPS)
    limits.whole_number("block_len", block_len, 1, limits.MAX_BLOCK_LEN)
    limits.whole_number("redundancy", redundancy, 1, limits.MAX_REDUNDANCY)
    sent = block_len + redundancy_for(method, taps_len, redundancy) - 1
    if users > antennas:
        raise BadInput(f"{users} users need at least {users} antennas, not {antennas}")
    short = block_len - antennas * sent + (users - 1) * (sent + taps_len - 1)
    if METHODS[method].nulls_whole_block and short > 0:
        need = redundancy - (-short // (antennas - users + 1))
        raise BadInput(f"{method} is infeasible here; redundancy {need} works")
