"""The transmitter's block for a survey."""

import pmt

from ...phy.config import LinkConfig
from ...survey.room import RECENT_FRAMES, Room, Survey
from ...survey.text import advice_lines, table
from ..ends import transmitter
from ..messages import Pmt, pdu_bytes, symbol, unpack
from ..runtime.base import Block

_SETTLING_FRAMES = 64  # before which a user may just not have reported yet


class surveyor(Block):
    """Listens to the users' reports, and tells what they show of the room. It steers nothing.

    Messages in: `reports`, from the receivers and their monitors; `due` and `retuned`, from a USRP
    sink if there is one. It keeps the last `frames` soundings, in `room`.
    """

    def __init__(self, config: LinkConfig, frames: int = RECENT_FRAMES) -> None:
        self.room = Room(config, frames)
        self._end: transmitter | None = None
        handlers = {
            "reports": lambda message: self.room.take(pdu_bytes(message)),
            "due": self._on_due,
            "retuned": lambda _: self.room.forget(),
        }
        super().__init__(handlers=handlers)

    def count_clipping(self, end: transmitter) -> None:
        """Take in what `end` clips, which its users could only call compression."""
        self._end = end

    def overhear(self, source: Block, port: str) -> None:
        """Stay out of the flowgraph, and let the messages of `port` wait for `catch_up`.

        A thread that woke for every report would cost the transmitter a twelfth of a core. This
        block must outlive the run of `source`.
        """
        source.message_port_sub(symbol(port), pmt.cons(self.alias_pmt(), symbol(port)))

    def catch_up(self) -> None:
        for port in "reports", "retuned":
            self.handle_waiting(port)

    @property
    def settled(self) -> bool:
        return self.room.frames_since_tuning > _SETTLING_FRAMES

    def survey(self) -> Survey:
        """Of the recent frames. Any thread may ask."""
        config, end = self.room.config, self._end
        values = 2 * config.antennas * config.sps * end.encoder.symbols if end else 0
        return self.room.survey(end.clipped / values if end and values else 0.0)

    def summary(self, survey: Survey | None = None) -> str:
        survey = survey or self.survey()
        advice = advice_lines(survey.findings) or ["No fault was found"]
        return "\n".join([*table(survey), *(advice if self.settled else ["Listening"])])

    def _on_due(self, message: Pmt) -> None:
        due = unpack(message, frame=int, idle=float)
        self.room.note_due(due["frame"], due["idle"])
