"""The messages that carry a design: its matrices, where it starts, and what users are told."""

from functools import lru_cache
from typing import Any, NamedTuple, Protocol

import numpy as np

from ..._native import Plan
from ...errors import BadInput
from ...limits import true_or_false, whole_number
from ...mac.pacing import Request
from ...phy.config import LinkConfig
from ...phy.header import room_for_filters
from ...precoding import METHODS, Design, Precoder
from ..messages import Pmt, field, pack, unpack


class HasPrecoder(Protocol):
    @property
    def precoder(self) -> Precoder: ...


class Receivers(NamedTuple):
    """The users' half of a design."""

    combiners: np.ndarray  # (K, B, Br), at unit gain
    first_kept: np.ndarray  # (K,) each user's window
    draw: int  # which of a simulated channel's draws it was made for, or -1


class Change(NamedTuple):
    """A design takes effect at sample `offset` of the precoder's output."""

    offset: int
    receivers: Receivers


class ReceivedDesign(NamedTuple):
    number: int
    users: list[int]
    precoder: Precoder
    receivers: Receivers | None
    at_once: bool


def precoder_message(
    design: HasPrecoder,
    number: int = 0,
    users: list[int] | None = None,
    *,
    at_once: bool = False,
    draw: int = -1,
) -> Pmt:
    """For the precoder block. `users` are the inputs that it serves: by default, all in order.

    A Design for all users brings its combiners along, for the precoder to hand on. With
    `at_once`, a stream without frame tags changes to it at the next block, not the next frame.

    The message has `number`, `served` (a byte for each of `users`), `at_once` and the arrays of
    `design.precoder.to_arrays()`; and to be handed on, `combiners`, `first_kept` and `draw`.
    """
    whole_number("number", number, 0, 1 << 62)
    whole_number("draw", draw, -1, 1 << 62)
    at_once = true_or_false("at_once", at_once)
    served = range(design.precoder.users) if users is None else users
    fields = {**design.precoder.to_arrays(), "number": number, "served": bytes(served)}
    if users is None and isinstance(design, Design):
        receivers = Receivers(design.combiners.astype(np.complex64), design.windows, draw)
        fields |= receivers._asdict()
    return pack(fields | {"at_once": True} if at_once else fields)


def parse_precoder_message(message: Pmt, config: LinkConfig) -> ReceivedDesign:
    fields = unpack(message, number=int, served=bytes)
    number, users = fields.pop("number"), list(fields.pop("served"))
    at_once = fields.pop("at_once", False) is True
    receivers = _pop_receivers(fields) if "combiners" in fields else None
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
            f"its block period is {precoder.block_period}, and the link's is "
            f"{config.block_period}; give both the same taps and redundancy"
        )
    sizes = (precoder.users, precoder.block_len, precoder.block_period)
    if receivers and receivers.combiners.shape != sizes:
        raise BadInput(f"its combiners are {receivers.combiners.shape}, not {sizes}")
    return ReceivedDesign(number, users, precoder, receivers, at_once)


def change_message(offset: int, receivers: Receivers) -> Pmt:
    """From the precoder's port `design`."""
    return pack(receivers._asdict() | {"offset": offset})


def parse_change_message(message: Pmt) -> Change:
    fields = unpack(message)
    if not isinstance(fields.get("offset"), int):
        raise BadInput("it names no sample to start at, as the precoder's port 'design' does")
    return Change(fields["offset"], _pop_receivers(fields))


def _pop_receivers(fields: dict[str, Any]) -> Receivers:
    combiners, windows, draw = (fields.pop(name, None) for name in Receivers._fields)
    if not (
        isinstance(combiners, np.ndarray)
        and isinstance(windows, np.ndarray)
        and isinstance(draw, int)
        and (combiners.ndim, combiners.dtype, windows.dtype.kind) == (3, np.complex64, "i")
        and combiners.size
        and windows.shape == combiners.shape[:1]
        and 0 <= windows.min() <= windows.max() <= combiners.shape[2] - combiners.shape[1]
        and np.isfinite(combiners).all()
    ):
        raise BadInput("it lacks a usable combiner and window for each user")
    return Receivers(combiners, windows, draw)


def request_message(request: Request) -> Pmt:
    session, frame, time, *state = request
    return pack({"time": time, "frame": frame}, _steady_part(session, *state))


@lru_cache(maxsize=16)
def _steady_part(*values: Any) -> Pmt:
    return pack(dict(zip(("session", *Request._fields[3:]), values, strict=True)))


def parse_request(message: Pmt) -> Request:
    fields = unpack(message, session=int, frame=int, time=int, busy=bytes)
    return Request(**{name: fields[name] for name in Request._fields if name in fields})


def parse_release(message: Pmt) -> tuple[float, bytes]:
    """What a feedback channel adds to a request: its delay, and the users that are watched."""
    return field(message, "delay", float, 0.0), field(message, "watched", bytes, b"")


def combiner_message(frame: int, plan: Plan, delay: float = 0.0) -> Pmt:
    """For the packet encoder, which has the frame carry it to the users.

    The message has `frame`, which is the request's; `delay`, the seconds for which a simulated
    feedback channel holds reports; and the fields of the Plan, which serves G users:

    method: its name. "stmmse" stands for any receiver that only drops samples.
    design: the precoder message's `number`, or -1 for a frame that only sounds.
    users: G bytes, as in that message's `served`.
    sinr, windows: (G,) the linear SINRs that set the rates, with 0 for a user that is off; and
        each user's first kept sample.
    taps: bytes, JPBD's announced filters. Empty for other methods.
    level, bare_level: how robustly the control message is coded, with 0 the most. The second is
        for frames with no sounding; at -1 a control message always has one.
    sounded, age_costs_db: the oldest frame that the CSI rests on, and the SINR that each user is
        expected to lose to that.
    heard, problem: bytes, for messages: the users that have ever reported, and why there is no
        design.
    images: bytes, each antenna's IQ image as complex64, or empty.
    """
    fields = dict(zip(Plan._fields, plan, strict=True))
    fields |= {"windows": np.array(plan.windows, int), "users": bytes(plan.users)}
    return pack(fields | {"frame": frame, "delay": delay})


def parse_combiner_message(message: Pmt, config: LinkConfig) -> tuple[int, Plan, float]:
    kinds = {"sinr": np.ndarray, "windows": np.ndarray, "users": bytes, "taps": bytes}
    fields = unpack(message, frame=int, method=str, design=int, level=int, sounded=int, **kinds)
    method, users, sinr, windows = (fields[key] for key in ("method", "users", "sinr", "windows"))
    _check_users(list(users), config)
    if method not in METHODS or not 0 <= fields["level"] < len(config.layout.head.levels):
        raise BadInput("it names an unknown method or level")
    bare_level = fields.setdefault("bare_level", -1)
    if not isinstance(bare_level, int) or not -1 <= bare_level <= fields["level"]:
        raise BadInput("its level for a bare frame must be from -1 to its other level")
    last_window = config.period_of(method) - config.block_len
    if not (
        sinr.shape == windows.shape == (len(users),)
        and (sinr.dtype.kind, windows.dtype.kind) == ("f", "i")
        and all(0 <= value < 1e300 for value in sinr.tolist())
        and all(0 <= window <= last_window for window in windows.tolist())
    ):
        raise BadInput("it lacks a usable SINR and window for each user")
    if len(fields["taps"]) > room_for_filters(method, len(users)):
        raise BadInput("it has more filters than its method announces")
    images = fields.get("images", b"")
    if not isinstance(images, bytes) or len(images) not in (0, 8 * config.antennas):
        raise BadInput("it lacks an IQ image for each antenna")
    fields["users"] = list(users)
    try:
        plan = Plan(**{name: fields[name] for name in Plan._fields if name in fields})
    except RuntimeError:
        raise BadInput("one of its fields has the wrong type") from None
    return fields["frame"], plan, fields.get("delay", 0.0)


def _check_users(users: list[int], config: LinkConfig) -> None:
    distinct = len(set(users)) == len(users) <= config.largest_group
    if not distinct or any(user >= config.users for user in users):
        raise BadInput(f"it serves the users {users}, and the link has {config.users}")
