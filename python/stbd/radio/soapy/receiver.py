"""A SoapySDR device as an RxRadio."""

import math
import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from ...errors import BadInput, LinkFailure
from ...limits import real_number
from ...phy.config import LinkConfig
from ..base import RxRadio, same
from ..gain import gain_within, parse_gain
from ..watchdog import WATCHDOG
from .models import Model, model_of
from .rates import Ranges, choose_rate, least_from, width_needed, within

_TRIAL_SECONDS = 0.1  # A driver that we do not know may also need its thread to have begun.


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
    port: the connector, or "" for the one that suits the carrier.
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
        self._model = model_of(driver)
        self._block = _open(args, driver, self._model)
        self.output, self._gain = (self._block, 0), self._model.gain(self._block)
        with _soapy_errors("set the device up"):
            self._tune()
            self._choose_port(port)
            if self._block.has_gain_mode(0):
                self._block.set_gain_mode(0, False)
            self.set_gain(gain)
        if not self._model.loses_early_stop:
            # If gr-soapy's start() throws in the block's own thread, top_block.start() hangs.
            with _soapy_errors("open the stream"):
                self._block.start()
                time.sleep(_TRIAL_SECONDS)
                self._block.stop()

    def set_gain(self, gain: float | str) -> None:
        span = self._gain.span()
        self.gain_range = span.minimum(), span.maximum()
        self.actual["gain"] = self._gain.set(gain_within(gain, *self.gain_range, self._gain.top))

    def deliver_in_pieces(self, samples: int) -> None:
        """gr-soapy gives one of the driver's transfers at a time, whatever it is told."""

    def _choose_port(self, port: str) -> None:
        ports = self._block.list_antennas(0)
        if port and port not in ports:
            raise BadInput(f"the device has the ports {', '.join(ports)}, and no {port}")
        if port := port or self._model.port_for(self.config.carrier, ports):
            self._block.set_antenna(0, port)
        self.port = self._block.get_antenna(0)

    def _tune(self) -> None:
        block, tuned = self._block, self.config.carrier + self.shift
        if not (rates := within(_ends(block.get_sample_rate_range(0)), *self._model.rates)):
            raise LinkFailure("the device lists no sample rates")
        rate = choose_rate(self.config, rates, _ends(block.get_frequency_range(0)), self.shift)
        block.set_sample_rate(0, rate)
        if widths := _ends(block.get_bandwidth_range(0)):
            # A device that runs faster than the link needs keeps its filter narrow.
            width = max(self.config.sample_rate, width_needed(self.config, self.shift))
            block.set_bandwidth(0, least_from(widths, min(width, rate)))
        block.set_frequency(0, tuned)
        if not same(given := block.get_frequency(0), tuned):
            raise BadInput(f"the device cannot tune to {tuned:.10g} Hz; it gave {given:.10g}")
        self.actual |= {"sample_rate": block.get_sample_rate(0), "carrier": given - self.shift}


def _open(args: str, driver: str, model: Model) -> Any:
    from gnuradio import soapy

    with _soapy_errors(f"open {args}"):
        try:
            return WATCHDOG.open(soapy.source, args, "fc32", 1, "", model.stream_args, [""], [""])
        except RuntimeError as error:
            if "make() no match" not in str(error):
                raise
            raise LinkFailure(
                f"SoapySDR has no driver named {driver}; install {model.module}"
            ) from None


def _ends(ranges: list[Any]) -> Ranges:
    return [(each.minimum(), each.maximum()) for each in ranges]
