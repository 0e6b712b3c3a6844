"""The last step of a Tomlinson-Harashima receiver."""

import numpy as np

from ...limits import real_number
from ...precoding.modulo import DEFAULT_MODULO, MODULO_RANGE, fold
from ..runtime.base import Block


class modulo(Block):
    """Moves each symbol by whole periods, to within ±period/2 on both axes.

    It follows a combiner or a sample drop that has an `stthp` design, and `period` is that
    design's for this user. The default is that of a design that was given none.
    """

    def __init__(self, period: float | None = None) -> None:
        given = DEFAULT_MODULO if period is None else period
        self._period = real_number("period", given, *MODULO_RANGE)
        super().__init__(1, 1)

    def process(self, inputs: list[np.ndarray], outputs: list[np.ndarray]) -> int:
        count = min(len(inputs[0]), len(outputs[0]))
        with np.errstate(invalid="ignore"):
            outputs[0][:count] = fold(inputs[0][:count], self._period)
        self.consume_each(count)
        return count
