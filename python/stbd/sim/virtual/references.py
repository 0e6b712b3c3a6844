"""A virtual motherboard's 10 MHz and PPS inputs."""

from .models import DeviceModel
from .protocol import Refusal


class References:
    """`changes` counts how often the sources were changed, which takes a real N3xx many seconds."""

    def __init__(self, model: DeviceModel) -> None:
        self.sources = {"clock_source": "internal", "time_source": "internal"}
        self.changes = 0
        self.has_pps = True  # Whether the cable is there.
        self.has_gpsdo = False
        self._gpsdo_bars_external = model.follows_rate  # as UHD's manual says of the B200 and B210
        self.steady = True  # Whether the oscillator is where it should be.
        self._on_lost_lock = model.on_lost_lock
        self._latched = False

    @property
    def external(self) -> bool:
        return self.sources["clock_source"] == "external"

    @property
    def locked(self) -> bool:
        """As the sensor `ref_locked` gives it."""
        barred = self.has_gpsdo and self._gpsdo_bars_external
        return not self.external or (self.steady and not self._latched and not barred)

    def lose(self) -> None:
        self.steady = False
        self._latched = self.external and self._on_lost_lock != "recovers"

    def select(self, **wanted: str) -> None:
        for name, source in wanted.items():
            if source not in ("internal", "external"):
                raise Refusal(f"the {name} is 'internal' or 'external', not '{source}'")
        sources = self.sources | wanted
        if self._on_lost_lock == "recovers":
            self.sources = sources
            return
        if sources == {"clock_source": "internal", "time_source": "external"}:
            # There is no such pair, so the source that was not named follows the other.
            sources = dict.fromkeys(sources, next(iter(wanted.values())))
        if sources == self.sources:
            return
        self.sources, self._latched = sources, False
        self.changes += 1
        if self.external and not self.steady:
            if self._on_lost_lock == "falls back":
                self.sources = dict.fromkeys(sources, "internal")
            self._latched = self.external
            raise Refusal("the clocks found no reference to lock to")
