"""What users tell the transmitter. lib/link/messages.h describes the fields."""

from .._native import Acknowledgement, ChannelReport, parse_report, unwrap
from ..errors import BadInput
from ..phy.config import WAVEFORM

__all__ = ["Acknowledgement", "ChannelReport", "parse_report"]

CHANNEL, ACKNOWLEDGEMENT = 1, 2
_SHORTEST = 11  # bytes


def kind_and_user(data: bytes) -> tuple[int, int]:
    """Read just enough to route a report. Nothing is checked but the length and the version."""
    if len(data) < _SHORTEST:
        raise BadInput(f"a report of {len(data)} bytes is too short")
    if data[1] in (CHANNEL, ACKNOWLEDGEMENT) and data[0] != WAVEFORM:
        raise BadInput(f"a report has version {data[0]}, and this program reads {WAVEFORM}")
    return data[1], data[2]


def frame_of(data: bytes, near: int) -> int:
    """The unwrapped frame number in a report that `kind_and_user` has accepted."""
    return unwrap(int.from_bytes(data[5:7], "little"), near)


def session_and_address(report: bytes) -> tuple[int, int]:
    """In a channel report, as docs/formats.md places them."""
    return int.from_bytes(report[3:5], "little"), int.from_bytes(report[18:20], "little")


def count_arrived(ack: Acknowledgement, packets: range) -> int:
    """Among the data packets with these numbers."""
    later = int.from_bytes(ack.later_packets, "little")
    behind = unwrap(ack.next_packet, packets.start) - packets.start
    arrived = ~(~later << behind) if behind > 0 else later >> -behind
    return (arrived & (1 << len(packets)) - 1).bit_count()


def loss_figures(first_tries: int, failed: int) -> dict[str, float]:
    """Of data packets at their first transmission. Padding and repeats do not count."""
    return {"packets_failed": failed, "bler": failed / (first_tries or float("nan"))}
