"""A SoapySDR device as an RxRadio."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from ...errors import BadInput, LinkFailure
from ...limits import real_number
from ...phy.config import LinkConfig
from ..base import RxRadio, same
from ..gain import gain_within, parse_gain
from .rates import Ranges, choose_rate, least_from

# An RTL-SDR lists up to 3.2 MS/s, but is known to drop samples above this.
_RTLSDR_RATE = 2.56e6
# Its driver's own transfers of 131,072 samples would hold each report back for 50 ms.
_RTLSDR_STREAM = "bufflen=16384,buffers=240"


def driver_in(args: str) -> str:
    """Raises BadInput if there is none, since SoapySDR would then run every driver's search."""
    pairs = (pair.partition("=") for pair in args.split(","))
    if not (driver := {key.strip(): value.strip() for key, _, value in pairs}.get("driver")):
        raise BadInput(
            "the device arguments must name a driver, such as driver=rtlsdr, hackrf, plutosdr or "
            f"lime; given {args!r}, SoapySDR would search with all of them, on the network too"
        )
    return driver


@contextmanager
def _soapy_errors(doing: str) -> Iterator[None]:
    try:
        yield
    except (BadInput, LinkFailure):
        raise
    except (RuntimeError, ValueError) as error:
        raise LinkFailure(f"SoapySDR could not {doing}: {error}") from None


class SoapyRx(RxRadio):
    """args: SoapySDR's device arguments, with `driver=`.
    gain: the overall gain in dB, or such as "max-30". The device's AGC is switched off.
    port: the connector, or "" for the device's default.
    lo_offset: Hz by which to tune beside the carrier, to move the DC offset out of the signal.
    """

    restart_tag = "rx_rate"  # Unlike the time, gr-soapy tags this on every device.

    def __init__(
        self,
        config: LinkConfig,
        args: str,
        gain: float | str,
        port: str = "",
        lo_offset: float = 0.0,
    ) -> None:
        driver = driver_in(args)
        parse_gain(gain)
        self.config, self.shift = config, real_number("the LO offset", lo_offset)
        self.actual = {"master_clock": math.nan}
        is_rtlsdr = driver.endswith("rtlsdr")
        self._block = _open(args, driver, _RTLSDR_STREAM * is_rtlsdr)
        self.output = self._block, 0
        with _soapy_errors("set the device up"):
            self._tune(_RTLSDR_RATE if is_rtlsdr else math.inf)
            if port:
                if port not in (ports := self._block.list_antennas(0)):
                    raise BadInput(f"the device has the ports {', '.join(ports)}, and no {port}")
                self._block.set_antenna(0, port)
            if self._block.has_gain_mode(0):
                self._block.set_gain_mode(0, False)
            self.set_gain(gain)
        # If gr-soapy's start() throws in the block's own thread, top_block.start() hangs.
        with _soapy_errors("open the stream"):
            self._block.start()
            self._block.stop()

    def set_gain(self, gain: float | str) -> None:
        span = self._block.get_gain_range(0)
        self.gain_range = span.minimum(), span.maximum()
        self._block.set_gain(0, gain_within(gain, *self.gain_range))
        self.actual["gain"] = self._block.get_gain(0)

    def deliver_in_pieces(self, samples: int) -> None:
        """gr-soapy gives one of the driver's transfers at a time, whatever it is told."""

    def _tune(self, highest_rate: float) -> None:
        block, tuned = self._block, self.config.carrier + self.shift
        listed = _ends(block.get_sample_rate_range(0))
        rates = [(low, min(high, highest_rate)) for low, high in listed if low <= highest_rate]
        if not rates:
            raise LinkFailure("the device lists no sample rates")
        rate = choose_rate(self.config, rates, _ends(block.get_frequency_range(0)), self.shift)
        block.set_sample_rate(0, rate)
        if widths := _ends(block.get_bandwidth_range(0)):
            block.set_bandwidth(0, least_from(widths, rate))
        block.set_frequency(0, tuned)
        if not same(given := block.get_frequency(0), tuned):
            raise BadInput(f"the device cannot tune to {tuned:.10g} Hz; it gave {given:.10g}")
        self.actual |= {"sample_rate": block.get_sample_rate(0), "carrier": given - self.shift}


def _open(args: str, driver: str, stream_args: str) -> Any:
    from gnuradio import soapy

    with _soapy_errors(f"open {args}"):
        try:
            return soapy.source(args, "fc32", 1, "", stream_args, [""], [""])
        except RuntimeError as error:
            if "make() no match" not in str(error):
                raise
            raise LinkFailure(
                f"SoapySDR has no driver named {driver}; install its module, such as "
                "soapysdr-module-rtlsdr"
            ) from None


def _ends(ranges: list[Any]) -> Ranges:
    return [(each.minimum(), each.maximum()) for each in ranges]
