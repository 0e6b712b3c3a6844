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
    """Sends M channels in timed bursts, `lead` seconds ahead of the radio.

    Messages out: `retuned` and `due`, for the transmitter. Without `due`, frames wait in buffers
    and their CSI ages there.

    args: UHD's. For devices that it cannot join, a list, or a string with ; between them.
    gain: dB, or such as "max-20".
    settings: `clock_source`, `time_source`, `subdev`, `port` and `lo_offset`, as the flags.
    """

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
    """One user's samples, at the link's rate. The arguments are as for `usrp_sink`."""

    def __init__(self, config: LinkConfig, args: str, gain: float | str, **settings: Any) -> None:
        make = partial(UsrpRx, config, settings_of_each(args, gain, **settings))
        super().__init__(WATCHDOG.set_up("UHD", make))
