"""Which of the receivers that answer as one user is served."""

import math

# Frames of silence after which another takes over: a receiver that has been restarted, and one that
# has been heard beside the incumbent. A busy host can put one process that far behind another.
_SUCCESSOR_FRAMES, _RIVAL_FRAMES = 16, 256
_MOST_CHALLENGERS = 8


class Incumbent:
    """The first keeps the link for as long as it answers, so one started by mistake gets none of
    its data."""

    def __init__(self) -> None:
        self.name: int | None = None
        self.handovers = 0
        self._heard_at = self._challenged_at = -math.inf
        self._challengers: dict[int, int] = {}  # the frame that each first answered

    @property
    def has_rivals(self) -> bool:
        """Whether another has lately been answering the same frames."""
        is_recent = self._challenged_at > self._heard_at - _RIVAL_FRAMES
        return is_recent and any(first < self._heard_at for first in self._challengers.values())

    def admits(self, name: int, frame: int) -> bool:
        """Receiver `name` has answered `frame`, which is unwrapped."""
        if name != self.name:
            is_rival = self._challengers.setdefault(name, frame) < self._heard_at
            if len(self._challengers) > _MOST_CHALLENGERS:
                del self._challengers[next(iter(self._challengers))]
            if frame - self._heard_at <= (_RIVAL_FRAMES if is_rival else _SUCCESSOR_FRAMES):
                self._challenged_at = frame
                return False
            self.handovers += self.name is not None
            self.name, self._challengers = name, {}
        self._heard_at = max(self._heard_at, frame)
        return True
