"""What a frame spends before its payload: a sounding, and how much of the control message."""

import math

from ..phy.config import LinkConfig
from ..phy.control_cache import ControlInfoReducer
from ..phy.control_channel import ControlChannel
from ..phy.header import LONGEST_CONTROL, ControlInfo, Header
from .planning import Plan
from .sounding_schedule import REFRESH_PERIOD, SoundingSchedule


class Overhead:
    def __init__(self, config: LinkConfig, channel: ControlChannel) -> None:
        self._channel = channel
        self._reducer = ControlInfoReducer()
        self._soundings = SoundingSchedule(config)
        self._was_bare = False
        self.expects_bare = False
        """Whether the next frame will be bare, if all stays as it is."""

    def choose(
        self,
        header: Header,
        whole: ControlInfo,
        plan: Plan,
        acknowledged: int,
        may_skip: bool,
    ) -> tuple[Header, ControlInfo | None]:
        """Complete `header`, and give what must be sent of the control message `whole`.

        Every user that the frame serves has acknowledged the frame `acknowledged`, or a later one.
        With `may_skip`, none of them needs a preamble to find the stream.
        """
        skips = may_skip and not self._soundings.is_due
        # A user that joins late locks to a sounding, and needs the whole message in that frame.
        refresh = REFRESH_PERIOD
        if skips or self._was_bare:
            refresh = self._soundings.longest_period if skips else 1
        serial, control = self._reducer.shorten(
            whole, plan.method, header.number, acknowledged, refresh
        )
        may_skip &= control is None or plan.bare_level >= 0
        bare = self._was_bare = skips and may_skip
        self._soundings.note(bare, loss_to_csi_error(plan))
        self.expects_bare = may_skip and not self._soundings.is_due
        header = header._replace(serial=serial, bare=bare)
        if control is None:
            return header, None
        # The most robust level that takes no more OFDM symbols than the plan's.
        fastest = plan.bare_level if bare else plan.level
        most, level = min(self._channel.symbols_for(fastest, control.size), LONGEST_CONTROL), 0
        while (count := self._channel.symbols_for(level, control.size)) > most:
            level += 1
        return header._replace(level=level, control_symbols=count), control


def loss_to_csi_error(plan: Plan) -> float:
    """The share of the users' sum rate that the error in their CSI is expected to cost."""
    users = zip(plan.sinr, plan.age_costs_db, strict=False)
    lost = sum(math.log((1 + sinr) / (1 + sinr * 10 ** (-db / 10))) for sinr, db in users)
    return lost / (sum(map(math.log1p, plan.sinr)) or math.inf)
