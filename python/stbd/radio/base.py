"""What a transmitting and a receiving radio offer. A back end implements one of them, or both.

Nothing here assumes one device. An array of separate devices is a TxRadio whose ports lie on
several blocks, and one device may stand behind both a TxRadio and an RxRadio.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

from ..phy.config import LinkConfig
from ..phy.pulse import ROLLOFF

Port = tuple[Any, int]
"""A GNU Radio block, and the number of one of its streams."""
Tags = Mapping[str, Any]
"""PMTs, by key."""

FAULTS = ("underflows", "late_packets", "sequence_errors")


class Fault(NamedTuple):
    kind: str
    """One of FAULTS."""
    time: float | None
    """By the device's clock, if it says."""


def same(first: float, second: float) -> bool:
    """Whether two rates or frequencies differ by less than oscillators do."""
    return math.isclose(first, second, rel_tol=1e-6)


def bandwidth_of(config: LinkConfig) -> float:
    """Of the link's signal, in Hz."""
    return (1 + ROLLOFF) * config.symbol_rate


def shares_of(antennas: int, devices: int) -> list[int]:
    """How many antennas each device of an array has. The first devices take what is left over."""
    return [antennas // devices + (index < antennas % devices) for index in range(devices)]


class Radio(ABC):
    """A radio that is tuned for the link `config`. Its methods raise LinkFailure if it fails.

    `actual` holds the `master_clock`, `sample_rate`, `carrier` and `gain` that were read back. The
    sample rate differs from the link's if the device cannot give that.
    """

    config: LinkConfig
    actual: dict[str, float]
    gain_range: tuple[float, float]
    """In dB, at the present carrier."""
    port = ""
    """The name of the connector that is in use."""

    @property
    def rate_is_exact(self) -> bool:
        return same(self.actual["sample_rate"], self.config.sample_rate)

    def stats(self) -> dict[str, Any]:
        return self.actual | {"resampled": not self.rate_is_exact, "port": self.port}

    @abstractmethod
    def set_gain(self, gain: float | str) -> None:
        """As `gain.parse_gain` reads it. BadInput leaves the gain as it was."""


class RxRadio(Radio):
    """One channel, which streams without pause."""

    output: Port
    restart_tag: str | None
    """The key of a tag on the first sample, and on the first after each overflow."""
    shift = 0.0
    """The Hz by which it is tuned above the carrier, which the host must take out."""

    @abstractmethod
    def deliver_in_pieces(self, samples: int) -> None:
        """Have the source give about this many at a time."""


class TxRadio(Radio):
    """M coherent channels, which send timed bursts. Times are seconds on the device's clock."""

    inputs: Sequence[Port]
    """One for each antenna."""
    tagged_antennas: Sequence[int]
    """Those whose streams carry a burst's tags: the first of each device."""
    end_tags: Tags
    """For a burst's last sample."""
    padding = 0.0
    """The seconds of zeros that must end a burst, for all of it to leave the device's filters."""

    @abstractmethod
    def now(self) -> float: ...

    @abstractmethod
    def start_burst(self, earliest: float) -> tuple[float, Tags]:
        """The first possible start from `earliest` on, and the tags for its first sample."""

    @abstractmethod
    def faults(self) -> Iterator[Fault]:
        """Those reported since the last call."""

    @abstractmethod
    def expect_silence_in(self, seconds: float) -> None:
        """It will have sent all that it was given by then, and the program may end."""

    @abstractmethod
    def probe(self) -> bool:
        """Check one of its locks, briefly enough to be done while it streams."""

    @abstractmethod
    def relock(self, waited: float) -> bool:
        """Whether a lock that was lost `waited` seconds ago is back."""

    @abstractmethod
    def tune(self, gain: float | str) -> None:
        """Align and tune all channels. Each takes a new phase, and time may start again."""
