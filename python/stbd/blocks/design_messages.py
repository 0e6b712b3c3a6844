"""The two messages that carry a design: its matrices, and what the users must be told."""

import numpy as np

from ..errors import BadInput
from ..mac.planning import Plan
from ..phy.announced_taps import largest_size
from ..phy.broadcast import LEVELS
from ..phy.config import LinkConfig
from ..precoding import METHODS, Design, Precoder
from .messages import Pmt, pack, unpack


def precoder_message(design: Design, number: int = 0, users: list[int] | None = None) -> Pmt:
    """For the precoder block. `users` are the inputs that it serves: by default, all in order."""
    served = range(design.precoder.users) if users is None else users
    return pack({**design.precoder.to_arrays(), "number": number, "served": bytes(served)})


def parse_precoder_message(message: Pmt, config: LinkConfig) -> tuple[int, list[int], Precoder]:
    fields = unpack(message, number=int, served=bytes)
    number, users = fields.pop("number"), list(fields.pop("served"))
    precoder = Precoder.from_arrays(fields)
    _check_users(users, config)
    shape = (precoder.users, precoder.antennas, precoder.block_len)
    if shape != (len(users), config.antennas, config.block_len):
        raise BadInput(
            f"its (users, antennas, block length) are {shape}, not "
            f"{(len(users), config.antennas, config.block_len)}"
        )
    if precoder.block_period not in map(config.period_of, METHODS):
        raise BadInput(
            f"its block period is {precoder.block_period}, and the link's is {config.block_period}"
        )
    return number, users, precoder


def combiner_message(frame: int, plan: Plan) -> Pmt:
    """For the packet encoder, which has the frame carry it to the users."""
    lists = {"sinr": np.array(plan.sinr, float), "windows": np.array(plan.windows, int)}
    return pack(plan._asdict() | lists | {"frame": frame, "users": bytes(plan.users)})


def parse_combiner_message(message: Pmt, config: LinkConfig) -> tuple[int, Plan]:
    kinds = {"sinr": np.ndarray, "windows": np.ndarray, "users": bytes, "taps": bytes}
    fields = unpack(message, frame=int, method=str, design=int, level=int, sounded=int, **kinds)
    method, users, sinr, windows = (fields[key] for key in ("method", "users", "sinr", "windows"))
    _check_users(list(users), config)
    if method not in METHODS or not 0 <= fields["level"] < len(LEVELS):
        raise BadInput("it names an unknown method or level")
    last_window = config.period_of(method) - config.block_len
    if not (
        sinr.shape == windows.shape == (len(users),)
        and (sinr.dtype.kind, windows.dtype.kind) == ("f", "i")
        and all(0 <= value < 1e300 for value in sinr.tolist())
        and all(0 <= window <= last_window for window in windows.tolist())
    ):
        raise BadInput("it lacks a usable SINR and window for each user")
    room = largest_size(len(users), config.antennas, config.taps) * METHODS[method].joint
    if len(fields["taps"]) > room:
        raise BadInput("it has more taps than its method announces")
    lists = {"users": list(users), "sinr": sinr.tolist(), "windows": windows.tolist()}
    return fields["frame"], Plan(**{name: fields[name] for name in Plan._fields} | lists)


def _check_users(users: list[int], config: LinkConfig) -> None:
    distinct = len(set(users)) == len(users) <= config.largest_group
    if not distinct or any(user >= config.users for user in users):
        raise BadInput(f"it serves the users {users}, and the link has {config.users}")
