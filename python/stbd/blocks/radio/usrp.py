"""The radio blocks on USRPs. Their further arguments are those of RadioSettings."""

from typing import Any

from ...phy.config import LinkConfig
from ...radio.uhd.radios import UsrpRx, UsrpTx
from ...radio.uhd.settings import RadioSettings
from .burst_timer import DEFAULT_LEAD
from .ends import radio_sink, radio_source


class usrp_sink(radio_sink):
    def __init__(
        self,
        config: LinkConfig,
        args: str,
        gain: float | str,
        *,
        lead: float = DEFAULT_LEAD,
        **settings: Any,
    ) -> None:
        super().__init__(UsrpTx(config, RadioSettings(args, gain, **settings)), lead)


class usrp_source(radio_source):
    def __init__(self, config: LinkConfig, args: str, gain: float | str, **settings: Any) -> None:
        super().__init__(UsrpRx(config, RadioSettings(args, gain, **settings)))
