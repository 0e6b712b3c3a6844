"""The transmitter's block for a survey."""

from collections.abc import Callable

from ...phy.config import LinkConfig
from ...survey.room import RECENT_FRAMES, Room, Survey
from ...survey.text import advice_lines, table
from ..messages import Pmt, pdu_bytes, unpack
from ..runtime.base import Block

_SETTLING_FRAMES = 64  # before which a user may just not have reported yet


class surveyor(Block):
    """Listens to the users' reports, and tells what they show of the room. It steers nothing.

    Messages in: `reports`, from the receivers and their monitors; `due` and `retuned`, from a USRP
    sink if there is one. It keeps the last `frames` soundings, in `room`.
    """

    def __init__(self, config: LinkConfig, frames: int = RECENT_FRAMES) -> None:
        self.room = Room(config, frames)
        self.tx_clipped: Callable[[], float] = float
        """Gives the share of the transmitter's values that have clipped."""
        handlers = {
            "reports": lambda message: self.room.take(pdu_bytes(message)),
            "due": self._on_due,
            "retuned": lambda _: self.room.forget(),
        }
        super().__init__(handlers=handlers)

    @property
    def settled(self) -> bool:
        return self.room.frames_since_tuning > _SETTLING_FRAMES

    def survey(self) -> Survey:
        """Of the recent frames. Any thread may ask, and it takes some 20 ms."""
        return self.room.survey(self.tx_clipped())

    def summary(self, survey: Survey | None = None) -> str:
        survey = survey or self.survey()
        advice = advice_lines(survey.findings) or ["No fault was found"]
        return "\n".join([*table(survey), *(advice if self.settled else ["Listening"])])

    def _on_due(self, message: Pmt) -> None:
        due = unpack(message, frame=int, idle=float)
        self.room.note_due(due["frame"], due["idle"])
