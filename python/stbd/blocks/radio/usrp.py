"""The radio blocks on USRPs. Their further arguments are those of RadioSettings."""

from collections.abc import Sequence
from functools import partial
from typing import Any

from ...phy.config import LinkConfig
from ...radio.uhd.radios import UsrpRx, UsrpTx
from ...radio.uhd.settings import settings_of_each
from ...radio.watchdog import WATCHDOG
from .burst_timer import DEFAULT_LEAD
from .ends import radio_sink, radio_source


class usrp_sink(radio_sink):
    """For devices that UHD cannot join, `args` is a list, or a string with ; between them."""

    def __init__(
        self,
        config: LinkConfig,
        args: str | Sequence[str],
        gain: float | str,
        *,
        lead: float = DEFAULT_LEAD,
        **settings: Any,
    ) -> None:
        make = partial(UsrpTx, config, settings_of_each(args, gain, **settings))
        super().__init__(WATCHDOG.set_up("UHD", make), lead)


class usrp_source(radio_source):
    def __init__(self, config: LinkConfig, args: str, gain: float | str, **settings: Any) -> None:
        make = partial(UsrpRx, config, settings_of_each(args, gain, **settings))
        super().__init__(WATCHDOG.set_up("UHD", make))
