"""Reads recordings of waveforms 1 and 2, which nothing sends any more.

docs/formats.md lists how they differ. Their parts are translated into today's as they are read.
"""

from ..config import LinkConfig
from ..frame_format import FrameFormat
from .waveforms import Waveform1, Waveform2


def old_formats(config: LinkConfig) -> list[FrameFormat]:
    """Those in which the link `config` may have been recorded."""
    return [Waveform2(config), *[Waveform1(config)] * (config.head == "short")]
