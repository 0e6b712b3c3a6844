"""How a user reads the parts of a frame."""

from collections.abc import Callable
from functools import cache, partial
from typing import Any

from .. import _native
from ..limits import MAX_PDU_BYTES
from .combining import combiner_for
from .config import LinkConfig
from .header import ControlInfo, Header, room_for_filters


class FrameFormat:
    decoder: Callable[..., Any] = _native.PayloadDecoder
    pdu_stream: Callable[[], Any] = partial(_native.PduStream, MAX_PDU_BYTES)
    trusted_share = 1.0
    """Of a frame's packets that must pass, for its decoded bytes to stand for those sent."""

    def __init__(self, config: LinkConfig) -> None:
        self.config, self.fingerprint = config, config.fingerprint
        self.longest_control = cache(self._longest_control)
        """In OFDM symbols, for a method and a level."""

    def header(self, data: bytes) -> Header:
        return Header.parse(data, self.config)

    def frame_len(self, header: Header) -> int:
        return header.frame_len(self.config)

    def largest_control(self, method: str) -> int:
        """In bytes."""
        users = self.config.largest_group
        return ControlInfo.largest_size(users, room_for_filters(method, users))

    def _longest_control(self, method: str, level: int) -> int:
        return self.config.native.symbols_for(level, self.largest_control(method))

    def control(self, data: bytes) -> ControlInfo:
        return ControlInfo.parse(data, self.config)

    def combiner(self, method: str, control: ControlInfo, user: int) -> _native.BlockCombiner:
        return combiner_for(self.config, method, control, user)
