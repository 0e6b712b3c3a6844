"""The simulated air as a block."""

from pathlib import Path
from typing import Any

import numpy as np
import pmt
from numpy.typing import ArrayLike

from ...channels import FRONT_ENDS, MODEL_NAMES, Air, Channel, Impairments, open_channel
from ...channels.channel import gain_note
from ...channels.movers import with_movers
from ...channels.stored import MovingChannel
from ...errors import BadInput, LinkFailure
from ...limits import real_number, true_or_false
from ...phy.config import LinkConfig
from ..messages import FRAME, unpack
from ..runtime.base import Block

# Samples in one step. Its temporary arrays then fit the cache, and do not fragment the heap.
_PIECE = 1 << 14


def noise_power_at(snr: ArrayLike) -> Any:
    """A number, or an array if `snr` has one for each user."""
    if isinstance(snr, list | tuple) or np.ndim(snr):
        return np.array([noise_power_at(each) for each in np.asarray(snr, object).flat])
    return float(10 ** (-real_number("snr", snr, -50, 200) / 10))


class multipath_channel(Block):
    """M antennas in, K users out: multipath, fading, each user's oscillator, noise, front ends.

    Tags on input 0 go to every user, at the sample that it takes as they leave. Delays that fall
    between samples and clock offsets hold back up to 300 samples, which an ending stream loses.

    channel: a model's name, a file, symbol-spaced taps (K, M, L), a MovingChannel or a Channel.
    snr: dB, for the framer's unit energy in each symbol period; or one for each user.
    normalise: scale the channel to a mean gain of 0 dB, so that `snr` is what the users get.
    delay_spread: of the tdl models, in seconds.
    axes, interval: a file's, as `load_moving_channel` takes them.
    movers: people who walk through a still channel. speed: plays them or a moving file faster.
    repeat: past its end a moving file plays back and forth, which no real channel does. Unless
        this is set, a transfer that met such a turn fails when it closes.
    """

    def __init__(
        self,
        config: LinkConfig,
        channel: str | Path | np.ndarray | MovingChannel | Channel = "paper",
        snr: ArrayLike = 25.0,
        impairments: Impairments = FRONT_ENDS["ideal"],
        seed: int = 0,
        normalise: bool = False,
        delay_spread: float | None = None,
        *,
        axes: str | None = None,
        movers: int = 0,
        speed: float = 1.0,
        interval: float | None = None,
        repeat: bool = False,
    ) -> None:
        if not isinstance(impairments, Impairments):
            raise BadInput(f"impairments must be stbd.Impairments, not {impairments!r:.40}")
        is_model = isinstance(channel, str) and channel.lower() in MODEL_NAMES
        measured = not is_model and not isinstance(channel, Channel)
        if isinstance(channel, str | Path):
            channel = open_channel(
                channel,
                config.users,
                config.antennas,
                seed=seed,
                symbol_rate=config.symbol_rate,
                delay_spread=delay_spread,
                axes=axes,
                interval=interval,
            )
        elif interval is not None:
            raise BadInput("an interval applies to a channel file")
        elif isinstance(channel, MovingChannel):
            channel = channel.as_channel(config.symbol_rate)
        elif not isinstance(channel, Channel):
            channel = Channel.from_taps(channel)
        if (channel.users, channel.antennas) != (config.users, config.antennas):
            raise BadInput(
                f"the channel has {channel.users} users and {channel.antennas} antennas, and the "
                f"link {config.users} and {config.antennas}"
            )
        channel = channel.normalised() if true_or_false("normalise", normalise) else channel
        channel = with_movers(channel, movers, carrier=config.carrier, seed=seed)
        self.channel = channel.at_speed(speed)
        self._air = Air(
            self.channel,
            sps=config.sps,
            symbol_rate=config.symbol_rate,
            carrier=config.carrier,
            noise_power=noise_power_at(snr),
            impairments=impairments,
            seed=seed,
        )
        self._may_turn = true_or_false("repeat", repeat) or not self.channel.motion
        self._sample_rate, self._carried = config.sample_rate, 0
        self.filters_at = self._air.filters_at
        super().__init__(config.antennas, config.users)
        self.buffer_at_least(2 * config.sps * config.layout.frame_len(0, config.block_period))
        if measured and (note := gain_note(self.channel.gain_db, snr, "normalise=True")):
            self.warn(note)

    def set_snr(self, snr: ArrayLike) -> None:
        self._air.noise_power = noise_power_at(snr)

    def set_doppler(self, doppler: ArrayLike) -> None:
        self._air.set_doppler(doppler)

    def process(self, inputs: list[np.ndarray], outputs: list[np.ndarray]) -> None:
        count = min(len(inputs[0]), _PIECE)
        tags = self.get_tags_in_window(0, 0, count)
        for user, heard in enumerate(self._air.process([row[:count] for row in inputs])):
            for tag in tags:
                self.add_item_tag(
                    user, self._air.output_index(user, tag.offset), tag.key, tag.value
                )
            self.emit(user, heard)
        if not self._may_turn:
            self._check_closing(tags)
        self._carried += count
        self.consume_each(count)

    def _check_closing(self, tags: list[Any]) -> None:
        """A flowgraph that runs for ever has no closing frame, and no final figures."""
        for tag in tags:
            if pmt.eq(tag.key, FRAME) and unpack(tag.value).get("closing"):
                self._may_turn, sample = True, self._carried + tag.offset - self.nitems_read(0)
                try:
                    self.channel.check_lasts(sample / self._sample_rate, "set repeat, send less")
                except LinkFailure as error:
                    self.fail_once_ended(error)
                return
