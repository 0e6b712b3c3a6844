"""The USRPs that a virtual one can imitate, from UHD 4.3's source."""

import math
from dataclasses import dataclass

Span = tuple[float, float, float]  # Lowest, highest and step.


def _divisors(largest: int, doublings: int) -> tuple[int, ...]:
    """Those of a CIC filter and half-band filters."""
    return tuple(sorted({n << k for n in range(1, largest + 1) for k in range(doublings + 1)}))


@dataclass(frozen=True)
class DeviceModel:
    """name: UHD's `mboard_id`.
    depth: the samples that a transmit channel holds.
    nominal_gains: of a transmitter and a receiver. At these the air has the SNR it was made for.
    clocks: the master clocks that it can be opened with, the default first. With none it takes
        any, and by default 20 times the air's rate.
    follows_rate: it picks its own master clock, as the rate is set and again as a stream opens.
    start_grid: a burst that starts between multiples of this many ticks is dropped as late.
    on_lost_lock: "recovers"; "latches" until the source changes, which fails without a reference;
        or "falls back", which also latches, and on that failure selects its own oscillator.
    """

    name: str
    channels: int
    tx_gain: Span
    rx_gain: Span
    nominal_gains: tuple[float, float]
    bandwidth: float
    carriers: Span = (10e6, 6e9, 1e3)
    depth: int = 65_536
    clocks: tuple[float, ...] = ()
    divisors: tuple[int, ...] = _divisors(255, 2)
    follows_rate: bool = False
    joins_others: bool = True
    start_grid: int = 1
    on_lost_lock: str = "recovers"
    ports: tuple[str, str] = ("TX/RX", "RX2")

    def highest_clock(self, channels: int) -> float:
        return 61.44e6 / channels if self.follows_rate else math.inf

    def own_clock(self, rate: float, channels: int) -> float:
        """A B210's choice: the rate times the highest power of two that fits, but never twice."""
        factor = 2 ** math.floor(math.log2(self.highest_clock(channels) / rate))
        return float(rate * (1 if factor == 2 else factor))


MODELS = {
    "generic": DeviceModel(
        "Virtual USRP",
        channels=128,
        tx_gain=(0, 60, 0.5),
        rx_gain=(0, 60, 0.5),
        nominal_gains=(30, 30),
        bandwidth=160e6,
    ),
    "b210": DeviceModel(
        "B210",
        channels=2,
        tx_gain=(0, 89.75, 0.25),
        rx_gain=(0, 76, 1),
        nominal_gains=(69.75, 46),
        bandwidth=56e6,
        carriers=(50e6, 6e9, 2),
        depth=40_000,
        divisors=_divisors(128, 2),
        follows_rate=True,
        joins_others=False,
    ),
    "x310": DeviceModel(  # With two UBX-160 daughterboards.
        "X310",
        channels=2,
        tx_gain=(0, 31.5, 0.5),
        rx_gain=(0, 37.5, 0.5),
        nominal_gains=(11.5, 7.5),
        bandwidth=160e6,
        clocks=(200e6, 184.32e6),
    ),
    "n310": DeviceModel(
        "n310",
        channels=4,
        tx_gain=(0, 65, 0.5),
        rx_gain=(0, 75, 0.5),
        nominal_gains=(45, 45),
        bandwidth=100e6,
        clocks=(125e6, 122.88e6, 153.6e6),
        on_lost_lock="latches",
    ),
    "n320": DeviceModel(
        "n320",
        channels=2,
        tx_gain=(0, 60, 1),
        rx_gain=(0, 60, 1),
        nominal_gains=(40, 30),
        bandwidth=200e6,
        clocks=(245.76e6, 200e6, 250e6),
        on_lost_lock="latches",
    ),
    "x410": DeviceModel(  # With a 200 MHz image.
        "x410",
        channels=4,
        tx_gain=(0, 60, 1),
        rx_gain=(0, 60, 1),
        nominal_gains=(40, 30),
        bandwidth=200e6,
        carriers=(1e6, 8e9, 1e3),
        clocks=(245.76e6, 250e6),
        start_grid=2,
        on_lost_lock="falls back",
        ports=("TX/RX0", "RX1"),
    ),
}
GENERIC = MODELS["generic"]
NOMINAL_GAIN = GENERIC.nominal_gains[0]
