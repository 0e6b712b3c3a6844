"""Tells a frame's format by its header's CRC, so that old recordings decode too."""

import zlib
from collections import deque
from contextlib import suppress
from typing import Any

from .._native import Payload
from ..errors import BadInput
from .config import LinkConfig
from .crc import CRC_BYTES, crc_matches
from .frame_format import FrameFormat
from .header import ControlInfo, Header
from .legacy import old_formats


class Formats(list[FrameFormat]):
    """Today's comes first. A user that is `paired` with a live transmitter takes no other."""

    def __init__(self, config: LinkConfig, paired: bool = False) -> None:
        super().__init__([FrameFormat(config), *([] if paired else old_formats(config))])
        self._misfits: deque[tuple[bytes, int]] = deque(maxlen=16)
        self.hears_another_link = False

    def read(self, header: bytes) -> tuple[int, Header]:
        """The format's place, and the header."""
        for place, each in enumerate(self):
            if crc_matches(header, each.fingerprint):
                return place, each.header(header)
        raise BadInput("the header is damaged, or belongs to a link with other settings")

    def payload_of(self, tag: dict[str, Any], user: int) -> Payload:
        """What a deframer's `tag` says of a frame."""
        place, header = self.read(tag["header"])
        control = ControlInfo.parse(tag["announcement"], self[0].config)
        if (grant := control.grant_for(user)) is None:
            raise BadInput(f"a frame does not serve user {user}; is the deframer another's?")
        return Payload(place, header, tag["header"], control, grant)

    def find(self, header: bytes) -> tuple[int, Header] | None:
        with suppress(BadInput):
            return self.read(header)
        # Under another fingerprint, different headers all miss their CRC by the same amount.
        body, check = header[:-CRC_BYTES], int.from_bytes(header[-CRC_BYTES:], "little")
        miss = zlib.crc32(body) ^ check
        self.hears_another_link |= any(old != body and by == miss for old, by in self._misfits)
        self._misfits.append((body, miss))
        return None
