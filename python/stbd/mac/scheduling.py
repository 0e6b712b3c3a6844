"""Runs a link's scheduler from frame to frame."""

from collections.abc import Callable, Sequence

import numpy as np

from ..phy.config import LinkConfig
from ..precoding.schedulers import SCHEDULERS, SinrOf, bits_per_symbol, own_group, serve_busy
from .turns import Turns

Csi = Callable[[], np.ndarray]
"""Gives all users' taps (K, M, L), over their noise amplitudes."""

_MEMORY_FRAMES = 50
_MOST_GROUPS, _BUSY_GROUPS = 64, 4  # A large array's design takes tens of megabytes.
_PADDED_FRAMES_TO_MENTION = 100  # longer than the ends of two like files are apart


class Scheduler:
    """Keeps the users' mean rates and their turns. `warn(subject, text)` tells the operator."""

    def __init__(self, config: LinkConfig, warn: Callable[[object, str], object]) -> None:
        self._config, self._name, self._warn = config, SCHEDULERS.check(config.schedule), warn
        self._mean_rates = np.full(config.users, 1e-2)
        self._serves_all_at_once = self._name in ("all", "busy") and config.users <= config.antennas
        self._turns = Turns()
        self._group: list[int] = []
        self._padded_frames = 0

    @property
    def groups_to_keep(self) -> int:
        """How many earlier groups may soon be served again."""
        if self._turns.alike or not self._serves_all_at_once:
            return _MOST_GROUPS
        return 1 if self._name == "all" else _BUSY_GROUPS

    def choose(
        self,
        live: list[int],
        csi: Csi,
        busy: Sequence[int],
        frame: int,
        sinr_of: SinrOf,
        watched: Sequence[int] = (),
    ) -> list[int]:
        """The users of `frame`, among those that are `live`.

        Under `busy` there is padding for those whose symbols are `watched`, and for all while none
        has data, as it then costs nobody.
        """
        busy = [user for user in busy if user in live]
        if self._name == "all":
            group = self._in_turn(csi, live, busy, frame)
            self._note_padding(group, busy)
            return group
        if self._serves_all_at_once:
            wanted = [user for user in live if user in busy or user in watched or not busy]
            if sinr_of(group := self._in_turn(csi, wanted, busy, frame)) is not None:
                return group
        return self._pick(live, csi, busy, frame, sinr_of)

    def _pick(
        self, live: list[int], csi: Csi, busy: list[int], frame: int, sinr_of: SinrOf
    ) -> list[int]:
        taps = csi() * np.isin(range(self._config.users), live)[:, None, None]
        if self._name == "fair":
            group = SCHEDULERS["fair"](taps, busy, self._mean_rates, sinr_of)
        elif not busy:  # Frames keep their length, and the likeliest next design stays fresh.
            return [user for user in self._group if user in live] or live[:1]
        elif self._name == "busy":
            group = serve_busy(taps, busy, self._mean_rates, sinr_of)
            group = self._in_turn(csi, group, busy, frame) if group == busy else group
        else:
            group = own_group(self._name, taps, busy, self._mean_rates)
        self._mean_rates *= 1 - 1 / _MEMORY_FRAMES
        if group and (sinr := sinr_of(group)) is not None:
            self._mean_rates[group] += bits_per_symbol(sinr) / _MEMORY_FRAMES
        np.maximum(self._mean_rates, 1e-6, out=self._mean_rates)
        self._group = group
        return group

    def _in_turn(self, csi: Csi, users: list[int], busy: Sequence[int], frame: int) -> list[int]:
        turns = self._turns
        if turns.is_due(users, frame):
            turns.regroup(dict(zip(users, csi()[users], strict=True)), frame)
            if turns.alike:
                self._warn(turns.why, turns.why)
        return turns.group_of(frame, busy)

    def _note_padding(self, group: list[int], busy: Sequence[int]) -> None:
        idle = sum(user not in busy for user in group)
        is_costly = len(group) > idle >= len(group) / 2
        self._padded_frames = self._padded_frames + 1 if is_costly else 0
        if self._padded_frames == _PADDED_FRAMES_TO_MENTION:
            self._warn(
                "padding",
                f"padding for {idle} of {len(group)} users, who have no data, takes power and "
                "nulls from the rest; --schedule busy would leave them out",
            )
