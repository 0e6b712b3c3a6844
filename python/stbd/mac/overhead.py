"""What a frame spends before its payload: a sounding, and how much of the control message."""

from ..phy.config import LinkConfig
from ..phy.control_cache import ControlInfoReducer
from ..phy.control_channel import ControlChannel
from ..phy.header import BARE, ControlInfo, Header, longest_control
from .planning import Plan

_STILL_DB = 0.25  # the most that the CSI's error may cost, where soundings are skipped


class Overhead:
    def __init__(self, config: LinkConfig, channel: ControlChannel) -> None:
        self._channel, self._longest = channel, longest_control(config)
        self._reducer = ControlInfoReducer(config.wave.serials)

    def choose(
        self, header: Header, whole: ControlInfo, plan: Plan, acknowledged: int
    ) -> tuple[Header, ControlInfo | None]:
        """Complete `header`, and give what must be sent of the control message `whole`.

        Every user that the frame serves has acknowledged the frame `acknowledged`, or a later one.
        """
        serial, control = self._reducer.shorten(whole, plan.method, header.number, acknowledged)
        if control is None:
            is_still = max(plan.age_costs_db, default=0) < _STILL_DB and not header.postamble
            return header._replace(serial=serial, level=BARE if is_still else 0), None
        # The most robust level that takes no more OFDM symbols than the plan's.
        most, level = min(self._channel.symbols_for(plan.level, control.size), self._longest), 0
        while (count := self._channel.symbols_for(level, control.size)) > most:
            level += 1
        return header._replace(serial=serial, level=level, control_symbols=count), control
