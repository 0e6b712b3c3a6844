"""A transmitter and its USRPs as one block."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from ...phy.config import LinkConfig
from ..ends import transmitter
from ..runtime.hier import HierBlock
from .usrp import usrp_sink


class usrp_transmitter(HierBlock):
    """It wires the M antennas itself, which a flowgraph that is drawn in GRC cannot do for any M.

    Output: antenna 0's samples. Message in: `reports`. Messages out: `due` and `retuned`.
    `end` is the transmitter, and `radio` the usrp_sink, which takes the further arguments.
    """

    def __init__(
        self,
        config: LinkConfig,
        args: str | Sequence[str],
        gain: float | str,
        *,
        backoff_db: float = 15.0,
        files: Sequence[str | Path] = (),
        **settings: Any,
    ) -> None:
        super().__init__(0, 1)
        self.end = end = transmitter(config, backoff_db=backoff_db, files=files, must_deliver=True)
        self.radio = radio = usrp_sink(config, args, gain, **settings)
        self.config, self.set_gain = config, radio.set_gain
        self.set_method, self.set_mcs = end.set_method, end.set_mcs
        self.set_power, self.set_schedule = end.set_power, end.set_schedule
        for antenna in range(config.antennas):
            self.connect((end, antenna), (radio, antenna))
        self.connect((end, 0), self)
        self.message_port_register_hier_in("reports")
        self.tie(end.estimator, self, "reports", end, "reports")
        for port in "due", "retuned":
            self.msg_connect(radio, port, end, port)
            self.message_port_register_hier_out(port)
            self.tie(radio.timer, radio, port, self, port)
