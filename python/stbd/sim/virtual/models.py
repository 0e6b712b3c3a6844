"""The radios that a virtual one can imitate, from the sources of UHD 4.3 and SoapySDR's drivers."""

import math
from dataclasses import dataclass
from typing import NamedTuple

Span = tuple[float, float, float]  # Lowest, highest and step.


class Stage(NamedTuple):
    """One of a receiver's gains. If it has `only` some values, it ignores any other."""

    name: str
    span: Span
    only: tuple[float, ...] = ()


def _divisors(largest: int, doublings: int) -> tuple[int, ...]:
    """Those of a CIC filter and half-band filters."""
    return tuple(sorted({n << k for n in range(1, largest + 1) for k in range(doublings + 1)}))


@dataclass(frozen=True)
class DeviceModel:
    """name: UHD's `mboard_id`.
    depth: the samples that a transmit channel holds, unless it has `send_frames`.
    send_frames: the default of `num_send_frames`. These USB buffers are shared by the channels.
    muted_samples: the end of a burst that is still in its filters when it mutes its DAC.
    saturation: its amplifier's output, over that of a full-scale sample at the highest gain.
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
    send_frames: int = 0
    muted_samples: int = 0
    saturation: float = 0.3  # Assumed, so that the top of every gain range compresses.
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


@dataclass(frozen=True)
class ReceiverModel(DeviceModel):
    """A SoapySDR device. `name` is its driver's, after `stbd_virtual_`.

    rates: the ends of each range of sample rates.
    stages: of its gain, in the order in which an overall gain fills them. By default it has one.
    bands: for each of several ports, the carriers that it is matched to.
    loses_early_stop: its driver sticks if a stream is stopped as soon as it has been started.
    transfer_samples: the least that its driver hands over. `stream_args` may change that. None is
        the Pluto's rule: the power of two above a sixtieth of a second.
    dc: its DC offset over full scale, and ppm: its oscillator's error. Both are assumed.
    """

    channels: int = 1
    tx_gain: Span = (0, 0, 0)
    rx_gain: Span = (0, 0, 0)
    nominal_gains: tuple[float, float] = (0, 0)
    bandwidth: float = 0.0
    rates: tuple[tuple[float, float], ...] = ()
    stages: tuple[Stage, ...] = ()
    bands: tuple[tuple[str, float, float], ...] = ()
    loses_early_stop: bool = False
    transfer_samples: int | None = 131_072
    stream_args: tuple[str, ...] = ()
    bits: int = 8
    dc: float = 0.0
    ppm: float = 0.0
    hardware_time: bool = False
    reports_overflows: bool = True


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
        send_frames=16,
        muted_samples=70,  # An estimate, from the lengths of the AD9361's filters.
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
_RECEIVERS = (
    ReceiverModel(  # With an R820T tuner.
        "rtlsdr",
        rx_gain=(0, 49.6, 0.1),
        nominal_gains=(0, 19.6),
        bandwidth=8e6,
        carriers=(24e6, 1764e6, 1),
        ports=("", "RX"),
        rates=((225_001, 300e3), (900_001, 3.2e6)),
        stages=(Stage("TUNER", (0, 49.6, 0.1)),),
        loses_early_stop=True,
        stream_args=("bufflen", "buffers"),
        dc=0.005,
        ppm=50,
        hardware_time=True,
    ),
    ReceiverModel(
        "hackrf",
        rx_gain=(0, 116, 2),
        nominal_gains=(0, 32),
        bandwidth=28e6,
        carriers=(1e6, 7250e6, 1),
        ports=("", "TX/RX"),
        rates=tuple((1e6 * n, 1e6 * n) for n in range(1, 21)),
        stages=(Stage("LNA", (0, 40, 8)), Stage("AMP", (0, 14, 14)), Stage("VGA", (0, 62, 2))),
        dc=0.05,
        ppm=20,
    ),
    ReceiverModel(
        "pluto",
        rx_gain=(0, 73, 1),
        nominal_gains=(0, 43),
        bandwidth=10e6,
        carriers=(70e6, 6e9, 2),
        ports=("", "A_BALANCED"),
        rates=((25e6 / 96, 61.44e6),),
        transfer_samples=None,
        bits=12,
        dc=0.002,
        ppm=25,
        reports_overflows=False,
    ),
    ReceiverModel(  # A LimeSDR-USB.
        "lime",
        rx_gain=(-12, 61, 1),
        nominal_gains=(0, 31),
        bandwidth=130e6,
        carriers=(30e6, 3.8e9, 1),
        ports=("", "LNAL"),
        bands=(("LNAH", 2e9, 3.8e9), ("LNAL", 30e6, 900e6), ("LNAW", 700e6, 2.6e9)),
        rates=((100e3, 61.44e6),),
        transfer_samples=4080,
        bits=12,
        dc=0.02,
        ppm=4,
        hardware_time=True,
        reports_overflows=False,  # They show only in the stream's status, which gr-soapy ignores.
    ),
)
RX_MODELS = {model.name: model for model in _RECEIVERS}
GENERIC = MODELS["generic"]
NOMINAL_GAIN = GENERIC.nominal_gains[0]
