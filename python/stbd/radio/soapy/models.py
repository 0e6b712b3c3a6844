"""What SoapySDR does not tell about a model of receiver. The facts are from its driver's source."""

import math
from dataclasses import dataclass
from typing import Any


class OverallGain:
    """Leaves it to the driver to share a gain among its stages. Gains are in dB."""

    top: float | None = None
    """What "max" means, if that is not the highest."""

    def __init__(self, block: Any) -> None:
        self._block = block

    def span(self) -> Any:
        return self._block.get_gain_range(0)

    def set(self, gain: float) -> float:
        """Returns what the device took."""
        self._block.set_gain(0, gain)
        return float(self._block.get_gain(0))


class _RtlSdrGain(OverallGain):
    """The tuner's alone. On an E4000, an overall gain would first fill six IF stages."""

    # The driver cuts a gain to whole dB, and of those this tuner ignores all others.
    _E4000_STEPS = -1, 4, 9, 14, 19, 24, 29, 34, 42

    def span(self) -> Any:
        return self._block.get_gain_range(0, "TUNER")

    def set(self, gain: float) -> float:
        if "IF1" in self._block.list_gains(0):
            gain = min(self._E4000_STEPS, key=lambda step: abs(step - gain))
        self._block.set_gain(0, "TUNER", gain)
        return float(self._block.get_gain(0, "TUNER"))


class _HackRfGain(OverallGain):
    """As its maker advises: the LNA and the VGA rise together, and the RF amplifier comes last.

    The driver would switch that on from 52 dB, and ask the other two for gains that they lack.
    """

    top = 62.0  # So "max-30", which suits other receivers, is the maker's start of 16 dB in each.

    def set(self, gain: float) -> float:
        steps = 2 * math.floor(gain / 2)  # the VGA's
        amplifier = 14 if steps > 40 + 62 else 0
        lna = min(8 * ((steps + 8) // 16), 40)
        stages = {"AMP": amplifier, "LNA": lna, "VGA": steps - amplifier - lna}
        for name, value in stages.items():
            self._block.set_gain(0, name, value)
        return float(sum(self._block.get_gain(0, name) for name in stages))


@dataclass(frozen=True)
class Model:
    """module: where its driver comes from.
    rates: the lowest and the highest sample rate at which it is sound, whatever it lists.
    ports: the connector for carriers up to each frequency, in rising order.
    loses_early_stop: it sticks for good if a stream is stopped before its thread has begun.
    """

    module: str = "its module; Debian has most in soapysdr-module-all"
    rates: tuple[float, float] = (0.0, math.inf)
    stream_args: str = ""
    gain: type[OverallGain] = OverallGain
    ports: tuple[tuple[float, str], ...] = ()
    loses_early_stop: bool = False

    def port_for(self, carrier: float, listed: list[str]) -> str:
        """Empty for the device's own choice. A LimeSDR Mini, which lists Auto, has a switch."""
        port = next((name for highest, name in self.ports if carrier <= highest), "")
        return port if port in listed and "Auto" not in listed else ""


_MODELS = {  # By the end of the driver's name.
    "rtlsdr": Model(
        "soapysdr-module-rtlsdr",
        rates=(0.0, 2.56e6),  # It lists up to 3.2 MS/s, but is known to drop samples there.
        # The driver's own transfers of 131,072 samples would hold each report back for 50 ms.
        stream_args="bufflen=16384,buffers=240",
        gain=_RtlSdrGain,
        loses_early_stop=True,
    ),
    # Below 8 MS/s its converter is out of specification, and its filter lets neighbours alias.
    "hackrf": Model("soapysdr-module-hackrf", rates=(8e6, math.inf), gain=_HackRfGain),
    # LimeSuite has LNAL for 700 to 900 MHz, LNAH for 2 to 2.6 GHz, and LNAW for all between.
    "lime": Model(
        "soapysdr-module-lms7", ports=((900e6, "LNAL"), (2e9, "LNAW"), (math.inf, "LNAH"))
    ),
    "plutosdr": Model("SoapyPlutoSDR, which Debian 12 does not package"),
}


def model_of(driver: str) -> Model:
    return next((model for name, model in _MODELS.items() if driver.endswith(name)), Model())
