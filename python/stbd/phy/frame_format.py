"""How a user reads the parts of a frame."""

from collections.abc import Callable
from contextlib import suppress
from typing import Any

from .. import _native
from ..errors import BadInput
from ..limits import MAX_PDU_BYTES
from .combining import combiner_for
from .config import LinkConfig
from .header import ControlInfo, Header, room_for_filters


class FrameFormat:
    extra_silence = 0
    read_control: Callable[[bytes], ControlInfo | None] | None = None
    """Stands in for the engine's own parser of control messages."""

    def __init__(self, config: LinkConfig) -> None:
        self.config, self.fingerprint = config, config.fingerprint

    @property
    def native(self) -> _native.FrameFormat:
        parts = (
            self.extra_silence,
            self._longest_control,
            self.read_control,
            if_valid(self.combiner),
        )
        return _native.FrameFormat(*parts)

    def decoding(self, user: int, thorough: bool) -> _native.Decoding:
        return _native.usual_decoding(self.config, user, thorough, MAX_PDU_BYTES)

    def header(self, data: bytes) -> Header:
        return Header.parse(data, self.config)

    def largest_control(self, method: str) -> int:
        """In bytes."""
        users = self.config.largest_group
        return ControlInfo.largest_size(users, room_for_filters(method, users))

    def _longest_control(self, method: str, level: int) -> int:
        return self.config.native.symbols_for(level, self.largest_control(method))

    def combiner(self, method: str, control: ControlInfo, user: int) -> _native.BlockCombiner:
        return combiner_for(self.config, method, control, user)


def if_valid(read: Callable[..., Any]) -> Callable[..., Any]:
    def attempt(*given: Any) -> Any:
        with suppress(BadInput):
            return read(*given)

    return attempt
