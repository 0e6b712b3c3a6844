"""The radio block on SoapySDR. Its arguments are those of SoapyRx."""

from functools import partial

from ...phy.config import LinkConfig
from ...radio.soapy.receiver import SoapyRx
from ...radio.watchdog import WATCHDOG
from .ends import radio_source


class soapy_source(radio_source):
    """One user's samples, at the link's rate. `args` must have `driver=`."""

    def __init__(
        self,
        config: LinkConfig,
        args: str,
        gain: float | str,
        *,
        port: str = "",
        lo_offset: float = 0.0,
    ) -> None:
        make = partial(SoapyRx, config, args, gain, port, lo_offset)
        super().__init__(WATCHDOG.set_up("SoapySDR", make))
