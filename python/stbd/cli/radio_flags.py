"""What `stbd tx` and `stbd rx` share: their flags, and their live lines."""

import argparse
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

from tqdm import tqdm

from ..blocks.radio.sockets import DEFAULT_ADDRESS
from ..errors import BadInput
from ..phy.config import LinkConfig


def add_radio_flags(parser: argparse.ArgumentParser, end: str) -> argparse._ArgumentGroup:
    """The flags of `end`, which is "tx" or "rx". Returns their group."""
    add = parser.add_argument
    add("--record", metavar="NAME", help="write the samples to NAME.sigmf-data and -meta")
    add(
        "--timeout",
        type=float,
        default=60.0,
        metavar="S",
        help="give up after this long without progress; 0 never does (default 60)",
    )
    add("--json", action="store_true", help="print one JSON object")

    group = parser.add_argument_group("the radio and its feedback")
    add = group.add_argument
    add("--args", help="UHD's device arguments, such as addr=192.168.10.2")
    add("--gain", type=float, metavar="DB", help="the device's gain; there is no default")
    for flag, signal_name in ("--clock-source", "10 MHz"), ("--time-source", "PPS"):
        text = f"of the {signal_name}: internal, external or gpsdo (several devices: external)"
        add(flag, default="", metavar="SOURCE", help=text)
    add("--subdev", default="", metavar="SPEC", help="UHD's subdevice specification")
    add("--port", default="", metavar="NAME", help="the connector, such as TX/RX or RX2")
    add("--lo-offset", type=float, default=0.0, metavar="HZ", help="moves the LO off the carrier")
    where = "where to listen for reports" if end == "tx" else "where the transmitter listens"
    add(
        "--feedback",
        default=DEFAULT_ADDRESS,
        metavar="HOST:PORT",
        help=f"{where} (default {DEFAULT_ADDRESS})",
    )
    add("--key", metavar="FILE", help=f"the {end}.key of 'stbd keys'")
    return group


def radio_settings(args: argparse.Namespace, *required: str) -> dict[str, Any]:
    """The arguments of a USRP block. The gain and the `required` flags must have been given."""
    if missing := [f"--{name}" for name in (*required, "gain") if getattr(args, name) is None]:
        raise BadInput(f"a radio has no defaults: give {' and '.join(missing)}")
    names = "args", "gain", "clock_source", "time_source", "subdev", "port", "lo_offset"
    return {name: getattr(args, name) for name in names}


def open_recorder(stack: ExitStack, name: str | None, config: LinkConfig, channels: int) -> Any:
    """The block for --record, if it was given. Its files appear when `stack` closes cleanly."""
    if name is None:
        return None
    from ..blocks.radio.recording import RecordingWriter, recorder  # Needs the sigmf package.

    return recorder(stack.enter_context(RecordingWriter(name, config, channels)))


@contextmanager
def live_lines(describe: Callable[[], list[str]]) -> Iterator[Callable[[], None]]:
    """Gives a function that redraws the lines of `describe`, if standard error is a terminal."""
    with ExitStack() as stack:
        bars = [
            stack.enter_context(tqdm(bar_format="{desc}", position=row, leave=False, disable=None))
            for row, _ in enumerate(describe())
        ]

        def show() -> None:
            if not bars[0].disable:
                for bar, line in zip(bars, describe(), strict=True):
                    bar.set_description_str(line)

        yield show


def tuning(radio: dict[str, Any]) -> str:
    """What the device really set."""
    rate, carrier = radio["sample_rate"] / 1e6, radio["carrier"] / 1e6
    return f"{rate:.8g} MS/s at {carrier:.10g} MHz, gain {radio['gain']:g} dB"
