"""The paper's channel as a block: symbol-spaced taps and noise, and nothing else."""

import itertools
from pathlib import Path

import numpy as np
import pmt

from ...channels import MODEL_NAMES, Channel, open_channel
from ...channels.channel import gain_note
from ...errors import BadInput
from ...limits import true_or_false, whole_number
from ...phy.config import LinkConfig
from ..messages import Pmt, symbol
from ..runtime.base import Block
from ..runtime.design_switch import Changes
from ..tx.csi_port import DEFAULT_SNR, csi_message, fitted_taps
from .multipath_channel import noise_power_at

_REPUBLISH = pmt.intern("publish again")
_DRAWS_KEPT = 64
_LAST_SEED = 2**64 - 1


class symbol_channel(Block):
    """M antennas in, K users out, through taps (K, M, L) and white noise. It publishes its taps.

    Message out: `csi`, for the CSI estimator: at the start, and when the taps or the SNR change.
    Messages in: `redraw` (any message) draws the next channel from the model. `design`, from the
    precoder, makes new taps wait for the first block that is precoded for them.

    channel: a model's name, a file, or taps. Draw n of a model is that of the seed `seed` + n.
    snr: dB, for an energy of 1 in each symbol period.
    lifetime: samples after which it draws anew by itself, or 0 for never.
    normalise, delay_spread: as for `channel_taps`.
    """

    def __init__(
        self,
        config: LinkConfig,
        channel: str | Path | np.ndarray = "paper",
        snr: float = DEFAULT_SNR,
        seed: int = 0,
        *,
        lifetime: int = 0,
        normalise: bool = False,
        delay_spread: float | None = None,
    ) -> None:
        self._config, self._channel = config, channel
        self._options = normalise, delay_spread
        self._seed = whole_number("seed", seed, 0, _LAST_SEED)
        self._rng = np.random.default_rng([self._seed, 1])
        self._snr, self._noise_power = snr, noise_power_at(snr)
        self.set_lifetime(lifetime)
        self._numbers = itertools.count()
        self._draws: dict[int, np.ndarray] = {}
        self._draw()
        self._use(0)
        self._history = np.zeros((config.antennas, config.taps - 1), np.complex64)
        self._changes = Changes()
        handlers = {"design": self._changes.on_message, "redraw": self._on_redraw}
        super().__init__(config.antennas, config.users, handlers, ["csi"])
        modelled = isinstance(channel, str) and channel.lower() in MODEL_NAMES
        note = gain_note(Channel.from_taps(self.taps).gain_db, snr, "normalise=True")
        if note and not modelled:
            self.warn(note)
        self._post(symbol("redraw"), _REPUBLISH)

    def redraw(self) -> None:
        self._post(symbol("redraw"), pmt.PMT_T)

    def set_snr(self, snr: float) -> None:
        self._snr, self._noise_power = snr, noise_power_at(snr)
        self._post(symbol("redraw"), _REPUBLISH)

    def set_lifetime(self, lifetime: int) -> None:
        self._lifetime = whole_number("lifetime", lifetime, 0, 1 << 62)

    def resume(self) -> None:
        self._history = np.zeros_like(self._history)

    def process(self, inputs: list[np.ndarray], outputs: list[np.ndarray]) -> int:
        self.handle_waiting("design")
        count = min(len(inputs[0]), len(outputs[0]))
        for change, piece in self._changes.split(self.nitems_read(0), count):
            draw = change.receivers.draw if change else self._in_use
            if draw != self._in_use and draw in self._draws:
                self._use(draw)
            heard = self._propagate(np.array([row[piece] for row in inputs]))
            for out, row in zip(outputs, heard, strict=True):
                out[piece] = row
        if 0 < self._lifetime <= self._age and self._in_use == max(self._draws):
            self._on_redraw(pmt.PMT_T)
        self.consume_each(count)
        return count

    def _propagate(self, sent: np.ndarray) -> np.ndarray:
        count, reach = sent.shape[1], self._history.shape[1]
        sent = np.hstack([self._history, sent])
        self._history = sent[:, count:]
        self._age += count
        # Drawn time by time, the noise does not depend on how the stream is cut.
        noise = self._rng.standard_normal((count, 2 * len(self.taps)), np.float32)
        heard = noise.view(np.complex64).T * np.float32(np.sqrt(self._noise_power / 2))
        for lag, gains in enumerate(self._gains):
            heard += gains @ sent[:, reach - lag : reach - lag + count]
        return heard

    def _on_redraw(self, message: Pmt) -> None:
        if not pmt.eq(message, _REPUBLISH):
            self._draw()
            if not self._changes.heard:
                self._use(max(self._draws))
        number = max(self._draws)
        self.publish("csi", csi_message(self._draws[number], self._snr, number))

    def _draw(self) -> None:
        number = next(self._numbers)
        seed = (self._seed + number) & _LAST_SEED
        opened = _opened(self._config, self._channel, seed, *self._options)
        if opened.motion:
            raise BadInput(f"{self._channel} holds a moving channel, which multipath_channel plays")
        self._draws[number] = fitted_taps(opened.taps, self._config)
        self._draws.pop(number - _DRAWS_KEPT, None)

    def _use(self, number: int) -> None:
        self.taps = self._draws[number]
        """(K, M, L), as now in use."""
        self._gains = np.ascontiguousarray(self.taps.transpose(2, 0, 1), np.complex64)
        self._in_use, self._age = number, 0


def channel_taps(
    config: LinkConfig,
    channel: str | Path | np.ndarray = "paper",
    seed: int = 0,
    normalise: bool = False,
    delay_spread: float | None = None,
) -> np.ndarray:
    """Symbol-spaced taps (K, M, L) for the link's users and antennas: a model's draw, or a file's.

    normalise: scale them to a mean gain of 0 dB.
    delay_spread: RMS, in seconds, for the `tdl-` models.
    """
    return _opened(config, channel, seed, normalise, delay_spread).taps


def _opened(
    config: LinkConfig,
    channel: str | Path | np.ndarray,
    seed: int,
    normalise: bool,
    delay_spread: float | None,
) -> Channel:
    if isinstance(channel, str | Path):
        sizes, rate = (config.users, config.antennas), config.symbol_rate
        opened = open_channel(
            channel, *sizes, seed=seed, symbol_rate=rate, delay_spread=delay_spread
        )
    else:
        opened = Channel.from_taps(channel)
    return opened.normalised() if true_or_false("normalise", normalise) else opened
