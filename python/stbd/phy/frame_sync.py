"""Locks to a frame's head: its timing, its carrier, the channel and the header.

The timing is always that at which the channel best matches those measured before. So successive
reports describe one slowly changing channel, whatever the two sample clocks do. Each time that
reference has to be chosen anew, a new epoch starts.
"""

import math
import zlib
from collections import deque
from operator import itemgetter
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from .._native import ControlChannel, Heard, hit_symbols, squared_correlation, usual_power
from ..errors import BadInput
from .config import LinkConfig
from .crc import CRC_BYTES
from .formats import Formats
from .frame_format import FrameFormat
from .header import Header
from .layout import PREAMBLE_PERIOD, PULSE_REACH
from .placement import Placement
from .samples import Clock, SampleHistory
from .sounding import Sounding
from .timing_reference import TimingReference

SAME_CHANNEL = 0.5  # Above this squared correlation, a sounding shows the same channel as before.
PHASES = 8  # timings that are tried in each symbol
PROFILE_PERIOD = 4  # soundings between checks of where the window of taps lies
_PROFILE_MEMORY = 0.7
_MOST_REPAIRED = 0.55  # the share of a sounding that a pulse may hide
# The preamble leaves the carrier open by multiples of this, up to a quarter of the symbol rate.
_ALIASES = [2 * math.pi * n / PREAMBLE_PERIOD for n in range(-4, 5)]
_MOST_BLUR = 0.2  # radians across a sounding, which is an error of -25 dB in its samples


class Head(NamedTuple):
    clock: Clock
    """Symbol 0 is the frame's first, through the first of the L taps."""
    format: FrameFormat
    header: Header
    packed: bytes
    """The header as it was sent."""
    sounding: np.ndarray
    responses: np.ndarray
    """Each antenna's impulse response, as `Sounding.responses` gives them."""
    taps: np.ndarray
    """(M, L): their window."""
    gains: np.ndarray
    """Of the subcarriers."""
    new_epoch: bool
    squared_correlation: float
    """Of the taps to the timing reference."""
    sounded: bool = True
    """Otherwise the frame was bare or a pulse hid its sounding, and those fields are the last's."""


class FrameSync:
    def __init__(
        self,
        config: LinkConfig,
        history: SampleHistory,
        control_channel: ControlChannel,
        paired: bool,
    ) -> None:
        self._config, self._layout, self._formats = config, config.layout, Formats(config, paired)
        self._history, self._control_channel = history, control_channel
        self._sounding, self._form = Sounding(self._layout), Header.format(config)
        self._reader = self._sounding.reader()
        self._start = self._layout.sequence_start
        self._reference: TimingReference | None = None
        self._profile = np.zeros(self._layout.sounding_shift)
        self._placement = Placement(self._layout.sounding_shift, self._layout.taps)
        self.reach = self._layout.control_start + self._layout.sounding_shift + PULSE_REACH
        """How many symbols past a frame's supposed start `acquire` and `follow` may read."""
        self._adopted = 0
        self.noise_share = 0.0
        """Of the recent taps' energy."""
        self._misfits: deque[tuple[bytes, int]] = deque(maxlen=16)
        self.hears_another_link = False

    def follow(self, clock: Clock) -> Head | None:
        """Read a frame that is expected within 0.4 symbol of `clock`."""
        if self._reference is None:
            return self.acquire(clock)
        head = self._read(clock, self._reference.taps)
        return head and self._adopt(head)

    def follow_unsounded(self, clock: Clock, last: Head, start: int) -> Head | None:
        """Read a header at symbol `start` of a frame at `clock`, through the channel of `last`."""
        symbols = self._history.symbols(clock, [start], self._layout.header_len)
        read = self._read_header(symbols, last.gains, last.sounding)
        if read is None:
            return None
        (kind, header, heard, data), gains = read, last.gains
        if header.bare and header.control_symbols:  # That message needs better than aged gains.
            noise = self._sounding.measure(last.responses)[1]
            gains = self._control_channel.renewed(gains, heard, self._form, noise)
        return last._replace(
            clock=clock, format=kind, header=header, packed=data, gains=gains, sounded=False
        )

    def look_back(self, head: Head) -> Head | None:
        """The frame before `head`'s, if that ends in a postamble."""
        start = -self._layout.silence - self._layout.header_len
        earlier = self.follow_unsounded(head.clock, head, start)
        if earlier is None or not earlier.header.postamble:
            return None
        return earlier._replace(clock=head.clock.moved(-earlier.header.frame_len(self._config)))

    def is_hit(self, clock: Clock, last: Head) -> bool:
        """Whether a pulse lies on the sounding or the header of a frame at `clock`."""
        symbols = self._history.symbols(
            clock, [self._start], self._layout.control_start - self._start
        )
        return bool(hit_symbols(symbols, usual_power(last.sounding)))

    def resolve_carrier(self, clock: Clock) -> tuple[float, Clock]:
        """Of the carriers that a preamble at `clock` allows, that under which its sounding is one.

        Under any other, the responses spread evenly over all delays. Before the clock comes its
        `leak`.
        """
        trials = (
            clock._replace(cfo=sign * clock.cfo + alias, inverted=sign < 0)
            for sign in (1, -1)
            for alias in _ALIASES
        )
        return min(((self.leak(trial), trial) for trial in trials), key=itemgetter(0))

    def leak(self, clock: Clock) -> float:
        """The share of a sounding's energy that lies outside the taps, for a frame at `clock`."""
        heard = self._history.symbols(clock, [self._start], self._layout.sounding_len)
        profile = np.sum(np.abs(self._sounding.responses(heard)) ** 2, axis=0)
        return float(self._placement.leaks(profile).min())

    def acquire(self, clock: Clock) -> Head | None:
        """Read a frame whose preamble was detected at `clock`."""
        clock, _ = self._scan(clock, phases=1, reference=None)
        known = self._reference.taps if self._reference else None
        clock, reference = self._scan(clock, PHASES, known)
        if not (head := self._read(clock, reference)):
            return None
        # The header has refined the carrier offset, which blurred the first sounding. The timing
        # that is picked now is kept for the whole epoch, so a blurred one is picked again.
        blur, clock = abs(head.clock.cfo - clock.cfo) * self._layout.sounding_len, head.clock
        if blur > _MOST_BLUR:
            clock, reference = self._scan(clock, PHASES, known)
        head = self._read(clock, reference)
        return head and self._adopt(head)

    def forget_reference(self) -> None:
        """Place the window of taps anew at the next sounding, which starts an epoch."""
        self._reference = None

    def snr_of(self, head: Head) -> float:
        """Linear, without beamforming."""
        taps, noise = self._sounding.measure(head.responses)
        return float(np.vdot(taps, taps).real) / (len(taps) * noise + 1e-300)

    def _adopt(self, head: Head) -> Head:
        if self._reference is None or head.new_epoch:
            self._reference = TimingReference(head.taps)
        else:
            self._reference.add(head.taps, head.squared_correlation, self.noise_share)
        self._adopted += 1
        if not head.new_epoch and self._adopted % PROFILE_PERIOD:
            return head
        profile = np.sum(head.responses.real**2 + head.responses.imag**2, axis=0)
        memory = 0 if head.new_epoch else _PROFILE_MEMORY
        self._profile = memory * self._profile + (1 - memory) * profile
        quiet, window = profile[self._sounding.quiet], profile[self._sounding.window]
        self.noise_share = float(quiet.sum() * len(window) / (window.sum() * len(quiet)))
        if self._placement.is_poor(self._profile, self._sounding.lead):
            self.forget_reference()
        return head

    def _scan(
        self, clock: Clock, phases: int, reference: np.ndarray | None
    ) -> tuple[Clock, np.ndarray | None]:
        """Try every delay. Returns the best, and `reference` if that is what it matches."""
        layout = self._layout
        offsets = np.arange(phases) / phases if self._config.sps > 1 else np.zeros(1)
        heard = self._history.symbols(clock, (self._start + offsets).tolist(), layout.sounding_len)
        responses = self._sounding.responses(heard.reshape(len(offsets), -1)).astype(complex)
        profiles = np.sum(np.abs(responses) ** 2, axis=1)
        costs = self._placement.costs(profiles)
        if reference is not None:
            windows = sliding_window_view(responses, layout.taps, axis=2)
            matches = np.abs(np.einsum("pmdl,ml->pd", windows, reference.conj())) ** 2
            matches /= sliding_window_view(profiles, layout.taps, axis=1).sum(axis=2).max() + 1e-300
            if matches.max() > SAME_CHANNEL * np.vdot(reference, reference).real:
                costs = -matches
            else:
                reference = None
        phase, delay = np.unravel_index(np.argmin(costs), costs.shape)
        return clock.moved(float(offsets[phase] + delay - self._sounding.lead)), reference

    def _read(self, clock: Clock, reference: np.ndarray | None) -> Head | None:
        layout = self._layout
        shift, correlation, symbols, responses, taps = self._reader.read(
            self._history, clock, reference
        )
        sounding = symbols[: layout.sounding_len]
        if (hit := hit_symbols(sounding)) and np.mean(hit) < _MOST_REPAIRED:
            sounding = self._sounding.repaired(sounding, np.array(hit))
            responses = self._sounding.responses(sounding)
            taps = responses[self._sounding.window].copy()
            correlation = 1 if reference is None else squared_correlation(taps, reference)
        if not correlation > SAME_CHANNEL:
            return None
        gains = self._control_channel.gains(taps)
        header_len = layout.header_len
        read = self._read_header(symbols[-header_len:], gains, sounding)
        if read is None or read[1].bare:
            return None
        kind, header, heard, data = read
        turn = self._control_channel.phase(heard, self._form)
        lag = (
            len(symbols)
            - (layout.sounding_len + header_len - layout.ofdm_period + layout.subcarriers) / 2
        )
        clock = Clock(clock.sample_at(shift), clock.step, clock.cfo + turn / lag, clock.inverted)
        return Head(
            clock,
            kind,
            header,
            data,
            sounding,
            responses,
            taps,
            gains,
            reference is None,
            correlation,
        )

    def _read_header(
        self, symbols: np.ndarray, gains: np.ndarray, sounding: np.ndarray
    ) -> tuple[FrameFormat, Header, Heard, bytes] | None:
        parsed: list[tuple[FrameFormat, Header]] = []

        def accept(data: bytes) -> bool:
            try:
                parsed.append(self._formats.read(data))
            except BadInput:
                self._note_misfit(data)
            return bool(parsed)

        heard = self._control_channel.read(symbols, gains, sounding, self._form, accept)
        return heard and (*parsed[0], heard, heard.data)

    def _note_misfit(self, header: bytes) -> None:
        """Under another fingerprint, different headers all miss their CRC by the same amount."""
        body, check = header[:-CRC_BYTES], int.from_bytes(header[-CRC_BYTES:], "little")
        miss = zlib.crc32(body) ^ check
        self.hears_another_link |= any(old != body and by == miss for old, by in self._misfits)
        self._misfits.append((body, miss))
