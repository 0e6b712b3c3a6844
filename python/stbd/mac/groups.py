"""Keeps a design for each group of users that may soon be served."""

import math
from collections.abc import Sequence

import numpy as np
from cachetools import LRUCache

from .._native import CsiTable
from ..errors import BadInput, MethodFailed
from ..phy.config import LinkConfig
from .designers import Designed, Designer
from .trackers import designer_for


class _Group:
    def __init__(self, designer: Designer) -> None:
        self.designer, self.version, self.problem = designer, -1, ""
        self.designed: Designed | None = None


class GroupDesigns:
    """Times are in frames."""

    def __init__(self, config: LinkConfig, csi: CsiTable) -> None:
        self._config, self._csi, self._shape = config, csi, (-1, config.antennas, config.taps)
        self._groups: LRUCache[tuple, _Group] = LRUCache(math.inf)
        self._key: tuple = ()
        self.problem = ""
        """Why the latest design could not be made, if it could not."""

    def design(self, users: Sequence[int], time: float, keep: int) -> Designed | None:
        """It is made anew only if these users' CSI has changed. Up to `keep` groups are kept."""
        key = tuple(users)
        if (group := self._groups.get(key)) is None:
            group = self._groups[key] = _Group(designer_for(self._config, self._config.method))
            while len(self._groups) > keep:
                self._groups.popitem()
        self._key = key
        if (version := self._csi.version(users)) != group.version:
            group.version, group.designed, group.problem = version, None, ""
            taps, noise, interference = self._csi.gather(users)
            try:
                given = taps.reshape(self._shape), noise, time, interference
                group.designed = group.designer.design(*given)
            except MethodFailed:
                raise
            except BadInput as error:
                group.problem = str(error)
        self.problem = group.problem
        return group.designed

    def look_ahead(self, time: float) -> None:
        """For the group of the latest design."""

        def forecast(frames: float) -> np.ndarray:
            return self._csi.forecast(self._key, time + frames).reshape(self._shape)

        try:
            self._groups[self._key].designer.look_ahead(forecast)
        except MethodFailed:
            raise
        except BadInput:
            pass  # If a renewal fails, the present design stays in use.
