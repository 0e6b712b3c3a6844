"""The tags by which a simulated feedback channel knows that no report is still on its way.

The transmitter marks the sample by which a user has reported on each frame. A user that passes the
mark says how many reports it has sent. The tags play no part in decoding.
"""

import pmt

from ...phy.config import LinkConfig
from ..messages import CHECKPOINT, pack
from .base import Block


def tag_checkpoint(block: Block, config: LinkConfig, frame: int) -> None:
    """For the frame that `block` is about to put out."""
    block.tag(0, config.sps * config.layout.report_time, CHECKPOINT, pmt.from_long(frame))


class Progress:
    """Counts one user's reports, and publishes the counts on the port `progress`.

    A user that is `watched` puts its symbols out, so it is padded when it has no data. A block that
    takes several users' symbols in step would otherwise stall the flowgraph.
    """

    def __init__(self, user: int, watched: bool) -> None:
        self.counts = {"user": user, "frame": -1, "soundings": 0, "payloads": 0}
        self.counts |= {"watched": True} if watched else {}
        self._ahead = -1

    def reach(self, block: Block, available: int) -> int:
        """How many of its input samples `block` may take before it calls `publish`."""
        if not (tags := block.get_tags_in_window(0, 0, available, CHECKPOINT)):
            return available
        # Each path through an adder brings a tag.
        self._ahead = max(pmt.to_long(tag.value) for tag in tags if tag.offset == tags[0].offset)
        return int(tags[0].offset - block.nitems_read(0) + 1)

    def publish(self, block: Block) -> None:
        if self._ahead > self.counts["frame"]:
            self.counts["frame"] = self._ahead
            block.publish("progress", pack(self.counts))
