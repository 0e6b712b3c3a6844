"""Tells a frame's format by its header's CRC, so that old recordings decode too."""

from ..errors import BadInput
from .config import LinkConfig
from .crc import crc_matches
from .frame_format import FrameFormat
from .header import Header
from .legacy import old_formats


class Formats(list[FrameFormat]):
    """Today's comes first. A user that is `paired` with a live transmitter takes no other."""

    def __init__(self, config: LinkConfig, paired: bool = False) -> None:
        super().__init__([FrameFormat(config), *([] if paired else old_formats(config))])

    def read(self, header: bytes) -> tuple[FrameFormat, Header]:
        for each in self:
            if crc_matches(header, each.fingerprint):
                return each, each.header(header)
        raise BadInput("the header is damaged, or belongs to a link with other settings")
