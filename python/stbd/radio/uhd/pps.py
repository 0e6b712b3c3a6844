"""Gives several motherboards one time, at an edge of the PPS that they share."""

import itertools
import time
from collections.abc import Sequence

from gnuradio import uhd

from ...errors import LinkFailure
from .device import Usrp

_ATTEMPTS = 3  # A busy host can miss an edge.
_EDGE_SECONDS = 1.5
_POLL_SECONDS = 0.005
# Each board samples the PPS with its own clock, so an edge may fall on either side of a tick.
_TOLERANCE_TICKS = 1.5


class SharedTime:
    """UHD's `set_time_unknown_pps` serves only one device, and misses a board that has no PPS."""

    def __init__(self, devices: Sequence[Usrp]) -> None:
        self._boards = [(device.block, board) for device in devices for board in device.boards]
        self._devices = devices
        self._names = [name for device in devices for name in device.names]
        self._tolerance = _TOLERANCE_TICKS / min(device.master_clock for device in devices)
        if len(self._boards) == 1:
            devices[0].block.set_time_now(uhd.time_spec(0.0), 0)

    def holds(self) -> bool:
        """Whether all boards gave the last edge the same time."""
        return len(self._boards) == 1 or self._agree() or self._agree()  # An edge may split one.

    def align(self) -> None:
        """Time starts again near 0. This takes up to two seconds."""
        if len(self._boards) == 1:
            return
        for _ in range(_ATTEMPTS):
            if deaf := self._wait_for_edge(self._latches()):
                continue
            # A latch that no edge reaches keeps its value, which is 0 after a reset. One that an
            # edge reaches before the new time does goes up by 1. Neither may pass for the start.
            before = self._latches()
            taken = {round(latch) + edges for latch in before for edges in (0, 1)}
            start = next(second for second in itertools.count() if second not in taken)
            for device in self._devices:
                device.block.set_time_next_pps(uhd.time_spec(float(start)))
            deaf = self._wait_for_edge(before)
            if all(abs(latch - start) < self._tolerance for latch in self._latches()):
                return
        cause = f"{' and '.join(deaf)} get{'s' * (len(deaf) == 1)} no PPS"
        raise LinkFailure(
            f"the devices' times do not align: {cause if deaf else 'their PPS edges differ'}; "
            "check each cable from the distributor"
        )

    def _latches(self) -> list[float]:
        return [block.get_time_last_pps(board).get_real_secs() for block, board in self._boards]

    def _agree(self) -> bool:
        latches = self._latches()
        return max(latches) - min(latches) < self._tolerance

    def _wait_for_edge(self, before: list[float]) -> list[str]:
        """Returns the boards that saw none."""
        deadline = time.monotonic() + _EDGE_SECONDS
        while True:
            late = time.monotonic() > deadline
            pairs = zip(self._names, before, self._latches(), strict=True)
            deaf = [name for name, then, now in pairs if then == now]
            if late or not deaf:
                return deaf
            time.sleep(_POLL_SECONDS)
