"""A block that damages a user's samples as a busy host or a broken driver would."""

import numpy as np

from ...limits import real_number, whole_number
from ..runtime.base import Block

_LONGEST_GAP = 50_000
_LONGEST_BURST = 2_000


class dropouts(Block):
    """Loses runs of up to 50,000 samples, and overwrites runs of up to 2,000 with NaN or infinity.

    `gaps` and `bursts` are how many of each come in a million samples, on average. Each tag in a
    gap leaves one zero to carry it, so that none is lost.
    """

    def __init__(self, gaps: float = 0.0, bursts: float = 0.0, seed: int = 0) -> None:
        self._gaps = real_number("gaps", gaps, 0, 100)
        self._events = self._gaps + real_number("bursts", bursts, 0, 100)
        self._rng = np.random.default_rng([whole_number("seed", seed, 0, 2**64 - 1), 2])
        self._fill: float | None = None
        self._intact_left, self._damaged_left = 0, 0
        super().__init__(1, 1)
        self.buffer_at_least(1 << 17)

    def process(self, inputs: list[np.ndarray], outputs: list[np.ndarray]) -> None:
        if not self._intact_left and not self._damaged_left:
            self._draw_event()
        intact = self._intact_left > 0
        count = min(len(inputs[0]), self._intact_left or self._damaged_left)
        tags = self.get_tags_in_window(0, 0, count)
        lost = not intact and self._fill is None
        for index, tag in enumerate(tags):
            self.tag(0, index if lost else tag.offset - self.nitems_read(0), tag.key, tag.value)
        if intact:
            self._intact_left -= count
            self.emit(0, inputs[0][:count].copy())
        else:
            self._damaged_left -= count
            self.emit(0, np.full(len(tags) if lost else count, self._fill or 0, np.complex64))
        self.consume_each(count)

    def _draw_event(self) -> None:
        rng = self._rng
        self._intact_left = 1 + int(rng.exponential(1e6 / max(self._events, 1e-9)))
        is_gap = rng.uniform(0, self._events) < self._gaps
        self._fill = None if is_gap else float(rng.choice([np.nan, np.inf, -1e38]))
        self._damaged_left = int(rng.integers(1, _LONGEST_GAP if is_gap else _LONGEST_BURST))
