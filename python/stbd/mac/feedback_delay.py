"""A feedback path that runs on the transmitter's sample time, so that a seed gives one result."""

from collections import deque
from collections.abc import Callable

from ..errors import BadInput, LinkFailure
from .reports import ACKNOWLEDGEMENT, CHANNEL, frame_of, kind_and_user


class _UserPath:
    def __init__(self) -> None:
        self.waiting: dict[int, deque[bytes]] = {CHANNEL: deque(), ACKNOWLEDGEMENT: deque()}
        self.taken = {CHANNEL: 0, ACKNOWLEDGEMENT: 0}
        self.progress: deque[tuple[int, dict[int, int]]] = deque()
        self.tells_progress = False
        self.checkpoint = self.counted = -1
        self.absent_since: int | None = None

    def note(self, frame: int, totals: dict[int, int]) -> None:
        self.progress.append((frame, totals))
        self.absent_since = None

    def due(self, frame: int, bare: bool) -> dict[int, int] | None:
        """How many of each kind were sent by `frame`'s checkpoint, once all of them are here."""
        if bare and not self.tells_progress:
            return {}
        while self.progress and self.progress[0][0] < frame:
            self.progress.popleft()
        if not self.progress:
            return None if self.absent_since is None else {}
        due = {kind: total - self.taken[kind] for kind, total in self.progress[0][1].items()}
        return due if all(due[kind] <= len(self.waiting[kind]) for kind in due) else None


class FeedbackDelay:
    """Holds each report until the transmitter reaches the time at which it would arrive.

    A report counts as sent at the first checkpoint after the samples that gave rise to it. Users
    say how many they had sent at each checkpoint, so it is known when none is still on its way.
    If the checkpoints' tags do not reach a user, each of its channel reports stands for one,
    and a bare frame has none.
    Times are in symbols. `passes(user, frame)` says whether a report is delivered or lost.
    """

    def __init__(
        self, users: int, delay: float, checkpoint: int, passes: Callable[[int, int], bool]
    ) -> None:
        self._paths = [_UserPath() for _ in range(users)]
        self._latency, self._passes = checkpoint + delay, passes
        self._frames: deque[tuple[int, int]] = deque()
        self._bare: set[int] = set()
        self._latest = self._cut = 0

    def add_report(self, data: bytes) -> None:
        kind, user = kind_and_user(data)
        if kind not in (CHANNEL, ACKNOWLEDGEMENT):
            raise BadInput(f"a report is of the unknown kind {kind}")
        path = self._path(user)
        path.waiting[kind].append(data)
        if kind == CHANNEL and not path.tells_progress:
            totals = {each: path.taken[each] + len(path.waiting[each]) for each in path.waiting}
            path.note(frame_of(data, self._latest), totals)

    def add_progress(self, user: int, frame: int, soundings: int, payloads: int) -> None:
        path = self._path(user)
        if frame <= path.checkpoint:
            raise LinkFailure(f"two receivers are user {user}; give each its own number")
        path.tells_progress, path.checkpoint = True, frame
        totals = {CHANNEL: soundings, ACKNOWLEDGEMENT: payloads}
        if soundings + payloads < path.counted:  # A new receiver counts from nothing.
            path.progress.clear()
            path.taken = {kind: totals[kind] - len(path.waiting[kind]) for kind in totals}
        path.counted = soundings + payloads
        path.note(frame, totals)

    def add_frame(self, frame: int, time: int, after_bare: bool = False) -> None:
        if after_bare and self._frames:
            self._bare.add(frame - 1)
        self._frames.append((frame, time))
        self._latest = frame

    def note_cut(self) -> None:
        """A stop has emptied the buffers, so users may never pass the checkpoints sent so far."""
        self._cut = self._latest

    def awaited(self) -> list[int]:
        """The users that hold the next delivery up."""
        return [user for user, due in enumerate(self._dues(self._frames[0][0])) if due is None]

    def go_on_without(self, user: int) -> None:
        """Do not wait for `user` again until it has been heard from."""
        path = self._paths[user]
        # Reports that it counted and that never came are lost, as when a pause empties a buffer.
        for kind, total in path.progress[-1][1].items() if path.progress else ():
            path.taken[kind] = max(path.taken[kind], total - len(path.waiting[kind]))
        path.progress.clear()
        path.tells_progress, path.absent_since = False, self._latest

    def absent_for(self, frames: int) -> list[int]:
        """The users that have just now been absent for this many frames."""
        since = self._latest - frames
        return [user for user, path in enumerate(self._paths) if path.absent_since == since]

    def deliver(self, now: int) -> tuple[list[bytes], bool]:
        """Return reports that have arrived by `now`, and whether that was all of them."""
        arrived: list[bytes] = []
        while self._frames and self._frames[0][1] + self._latency <= now:
            frame = self._frames[0][0]
            if None in (dues := self._dues(frame)):
                return arrived, False
            for user, (path, due) in enumerate(zip(self._paths, dues, strict=True)):
                for kind, count in (due or {}).items():
                    path.taken[kind] += max(count, 0)
                    sent = [path.waiting[kind].popleft() for _ in range(count)]
                    arrived += [report for report in sent if self._passes(user, frame)]
            self._frames.popleft()
            self._bare.discard(frame)
        return arrived, True

    def _dues(self, frame: int) -> list[dict[int, int] | None]:
        dues = [path.due(frame, frame in self._bare) for path in self._paths]
        return [due or {} if frame < self._cut else due for due in dues]

    def _path(self, user: int) -> _UserPath:
        if not 0 <= user < len(self._paths):
            raise BadInput(f"it is from user {user}, and the link has {len(self._paths)} users")
        return self._paths[user]
