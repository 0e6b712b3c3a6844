"""The simulated air as a block."""

from pathlib import Path

import numpy as np

from ..channels import FRONT_ENDS, Air, Channel, Impairments, open_channel
from ..errors import BadInput
from ..limits import real_number
from ..phy.config import LinkConfig
from .base import Block


def noise_power_at(snr: float) -> float:
    return float(10 ** (-real_number("snr", snr, -50, 200) / 10))


class multipath_channel(Block):
    """M antennas in, K users out: multipath, fading, each user's oscillator, noise, front ends.

    Tags on input 0 go to every user, at the sample that it takes as they leave. Delays that fall
    between samples and clock offsets hold back up to 300 samples, which an ending stream loses.

    channel: a model's name, a file, symbol-spaced taps (K, M, L), or a Channel.
    snr: dB, for the framer's unit energy in each symbol period.
    """

    def __init__(
        self,
        config: LinkConfig,
        channel: str | Path | np.ndarray | Channel = "paper",
        snr: float = 25.0,
        impairments: Impairments = FRONT_ENDS["ideal"],
        seed: int = 0,
    ) -> None:
        if isinstance(channel, str | Path):
            channel = open_channel(
                channel, config.users, config.antennas, seed=seed, symbol_rate=config.symbol_rate
            )
        elif not isinstance(channel, Channel):
            channel = Channel.from_taps(channel)
        if (channel.users, channel.antennas) != (config.users, config.antennas):
            raise BadInput(
                f"the channel has {channel.users} users and {channel.antennas} antennas, and the "
                f"link {config.users} and {config.antennas}"
            )
        self._air = Air(
            channel,
            sps=config.sps,
            symbol_rate=config.symbol_rate,
            carrier=config.carrier,
            noise_power=noise_power_at(snr),
            impairments=impairments,
            seed=seed,
        )
        super().__init__(config.antennas, config.users)
        self.buffer_at_least(2 * config.sps * config.layout.frame_len(0, config.block_period))

    def set_snr(self, snr: float) -> None:
        self._air.noise_power = noise_power_at(snr)

    def process(self, inputs: list[np.ndarray], outputs: list[np.ndarray]) -> None:
        tags = self.get_tags_in_window(0, 0, len(inputs[0]))
        for user, heard in enumerate(self._air.process(inputs)):
            for tag in tags:
                self.add_item_tag(
                    user, self._air.output_index(user, tag.offset), tag.key, tag.value
                )
            self.emit(user, heard)
        self.consume_each(len(inputs[0]))
