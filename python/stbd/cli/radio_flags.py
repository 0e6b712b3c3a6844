"""What `stbd tx`, `rx` and `survey` share: their flags, and their live lines."""

import argparse
import math
import textwrap
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from typing import Any

from tqdm import tqdm

from ..errors import BadInput
from ..io.sockets import DEFAULT_ADDRESS
from ..phy.config import LinkConfig
from ..radio.gain import parse_gain
from .flags import LO_OFFSET
from .output import cell
from .process import DEFAULT_TIMEOUT
from .units import add_quantity


def add_run_flags(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--record", metavar="NAME", help="write the samples to NAME.sigmf-data and -meta")
    add_timeout_flag(add, DEFAULT_TIMEOUT)
    add("--json", action="store_true", help="print one JSON object")


def add_radio_flags(parser: argparse.ArgumentParser, end: str) -> argparse._ArgumentGroup:
    """The flags of `end`, which is "tx" or "rx". Returns their group."""
    group = parser.add_argument_group("the radio and its feedback")
    add = group.add_argument
    if end == "tx":
        text = "UHD's device arguments, such as addr=192.168.10.2; once for each of several B210s"
        add("--args", action="append", help=text)
        add("--insecure", action="store_true", help="listen beyond loopback without a key")
    else:
        add("--args", help="the device's arguments, such as serial=31AB2C4 or driver=rtlsdr")
        text = "which library --args is for (default uhd)"
        add("--radio", choices=["uhd", "soapy"], default="uhd", help=text)
    text = "the device's gain, or such as max-20 below its highest; there is no default"
    add("--gain", type=typed_gain, metavar="DB", help=text)
    for flag, signal_name in ("--clock-source", "10 MHz"), ("--time-source", "PPS"):
        text = f"of the {signal_name}: internal, external or gpsdo (several devices: external)"
        add(flag, default="", metavar="SOURCE", help=text)
    add("--subdev", default="", metavar="SPEC", help="UHD's subdevice specification")
    add("--port", default="", metavar="NAME", help="the connector, such as TX/RX or RX2")
    text = "moves the LO off the carrier"
    add("--lo-offset", type=LO_OFFSET, default=0.0, metavar="HZ", help=text)
    add("--no-priority", action="store_true", help="do not ask for real-time scheduling")
    where = "where to listen for reports" if end == "tx" else "where the transmitter listens"
    add(
        "--feedback",
        default=DEFAULT_ADDRESS,
        metavar="HOST:PORT",
        help=f"{where} (default {DEFAULT_ADDRESS})",
    )
    add("--key", metavar="FILE", help=f"the {end}.key of 'stbd keys'")
    return group


def add_timeout_flag(add: Callable[..., object], default: float) -> None:
    text = f"give up after this long without progress; 0 never does (default {default:g})"
    add_quantity(add, "--timeout", "s", (0, math.inf), default=default, help=text)


def typed_gain(text: str) -> str:
    try:
        parse_gain(text)
    except BadInput as error:
        raise argparse.ArgumentTypeError(str(error)) from None
    return text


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
def live_lines(
    describe: Callable[[], list[str]], period: float = 0.0
) -> Iterator[Callable[[], None]]:
    """Gives a function that redraws the lines of `describe`, if standard error is a terminal.

    It does so at most every `period` seconds.
    """
    with ExitStack() as stack:
        bars = [
            stack.enter_context(tqdm(bar_format="{desc}", position=row, leave=False, disable=None))
            for row, _ in enumerate(describe())
        ]
        drawn_at = -math.inf

        def show() -> None:
            nonlocal drawn_at
            if not bars[0].disable and time.monotonic() >= drawn_at + period:
                drawn_at = time.monotonic()
                for bar, line in zip(bars, describe(), strict=True):
                    bar.set_description_str(line)

        yield show


def print_findings(findings: Sequence[dict[str, Any]]) -> None:
    for finding in findings:
        line = f"{finding['kind']}: {finding['advice']}"
        print(textwrap.fill(line, 100, subsequent_indent="  ", break_on_hyphens=False))


def as_note(findings: Sequence[dict[str, Any]]) -> str | None:
    """For the one line of a failure."""
    return "; ".join(finding["advice"] for finding in findings) or None


def tuning(radio: dict[str, Any]) -> str:
    """What the device really set."""
    rate, carrier = radio["sample_rate"] / 1e6, radio["carrier"] / 1e6
    resampled = " (resampled)" if radio["resampled"] else ""
    port = f" on {radio['port']}" if radio["port"] else ""
    return f"{rate:.8g} MS/s{resampled} at {carrier:.10g} MHz{port}, gain {radio['gain']:g} dB"


def describe_load(load: float | None) -> str:
    return f"load {cell(load, '.0%')} of real time"
