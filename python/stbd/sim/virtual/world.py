"""The boards, the channel between them, and the one clock that they share."""

import math
import time
from collections.abc import Sequence
from functools import partial

import numpy as np

from ...channels import Air
from ...channels.front_end import gaussian_noise
from ...errors import BadInput
from ...limits import whole_number
from ...radio.base import shares_of
from .board import Board
from .models import GENERIC, DeviceModel
from .pace import IDLE_STEP, WaitingPace, WallPace
from .streams import Capture, Playout

FAULTS = ("underflow", "late", "sequence", "overflow", "unlock", "retune")
MISWIRINGS = ("antenna", "user", "pps", "drift")

_BOARD_ERROR = 0.5e-6
_UNLOCK_SECONDS = 3.0
_UNLOCK_DRIFT_HZ = 2e3
_UNLOCK_SLIP_SAMPLES = 40
_OVERFLOW_SAMPLES = 20_000
_LATE_SECONDS = 1e-3
_DRIFT_HZ = 25.0  # 10 parts in a billion, as between two good oscillators that are not shared


class World:
    """Moves samples from the transmit boards through `air` to the receive boards.

    In place of `air`, a number of antennas gives transmit boards alone, whose samples go nowhere.
    The users' boards are of `rx_model`, which may list one for each, or else of `model` too.
    `real_time` chooses WallPace over WaitingPace, and `patience` is the latter's.

    At nominal gains, samples are multiplied by `tx_scale` before the air and `rx_scales` after.
    They reach the receivers `latency` seconds late, which ages their reports by as much.
    """

    def __init__(
        self,
        air: Air | int,
        *,
        sample_rate: float,
        carrier: float,
        tx_scale: float = 1.0,
        rx_scales: Sequence[float] = (),
        model: DeviceModel = GENERIC,
        rx_model: DeviceModel | Sequence[DeviceModel] | None = None,
        tx_boards: int | None = None,
        real_time: bool = False,
        latency: float = 0.0,
        patience: float = 5.0,
        seed: int = 0,
    ) -> None:
        antennas, users = (air, 0) if isinstance(air, int) else (air.antennas, air.users)
        tx_boards = count_boards(model, antennas, tx_boards)
        self.model, self.sample_rate, self._carrier = model, sample_rate, carrier
        rx_models = rx_model if isinstance(rx_model, Sequence) else [rx_model or model] * users
        self._air = None if isinstance(air, int) else air
        self._tx_scale, self._rx_scales = tx_scale, rx_scales
        self._rng = rng = np.random.default_rng(seed)
        self._unplugged: set[int] = set()
        self.finder_log = ""  # "warning TEXT" or "error TEXT", for UHD's log as a board is sought.
        self.can_be_found = True  # A B210 cannot without its firmware image, or its udev rule.
        # The first board's oscillator defines the carrier. `air` holds each receiver's error.
        # UHD compares serials as hexadecimal numbers.
        self.transmitters = [
            Board(f"A{index:03}", model, channels, sample_rate, index * _BOARD_ERROR, rng)
            for index, channels in enumerate(shares_of(antennas, tx_boards))
        ]
        self.receivers = [
            Board(f"B{user:03}", each, 1, sample_rate, 0.0, rng)
            for user, each in enumerate(rx_models)
        ]
        self.antennas = [
            (board, board.chains["tx", channel])
            for board in self.transmitters
            for channel in range(board.channels)
        ]
        self.playouts: dict[int, Playout] = {}  # By antenna.
        self.captures: dict[int, Capture] = {}  # By user.
        self.seconds_on_air = 0.0
        self.seconds_in_use = 0.0  # From the first sample that was sent to the last.
        self._quiet = 0
        self._in_transit = np.zeros((antennas, round(latency * sample_rate)), np.complex64)
        self._relock_at: float | None = None
        self._unlocked = self.transmitters[-1]
        self.pace: WaitingPace | WallPace = WaitingPace(self, patience)
        self.real_time = real_time
        if real_time:
            self.pace = WallPace(self)
            for board in [*self.transmitters, *self.receivers]:
                board.lag = self.pace.lag

    def run(self) -> float:
        """Advance by one step if the pace allows. Returns the seconds until the next is due."""
        if self._relock_at is not None and time.monotonic() >= self._relock_at:
            self._relock()
        return self.pace.run()

    def skip(self, count: int) -> None:
        """Let `count` samples pass, in which nothing is sent or heard."""
        for board in [*self.transmitters, *self.receivers]:
            board.advance(count)

    def step(self, count: int) -> None:
        """Simulate `count` samples."""
        rate, played = self.sample_rate, 0
        if self._air is None:
            played = max([each.play(count) for each in self.playouts.values()], default=0)
        else:
            sent = np.zeros((len(self.antennas), count), np.complex64)
            for antenna, playout in self.playouts.items():
                board, chain = self.antennas[antenna]
                played = max(played, playout.play(count, sent[antenna]))
                chain.mix(sent[antenna], rate, self._tx_scale, self._carrier, board.clock_error)
            if self._in_transit.size:
                sent, self._in_transit = np.hsplit(np.hstack([self._in_transit, sent]), [count])
            if not self.seconds_on_air:  # A recording must not run out while the ends start.
                self._air.rewind()
            self._deliver(self._air.process(sent))
        self._quiet += count - played if self.seconds_on_air else 0
        self.seconds_on_air += played / rate
        if played == count:
            self.seconds_in_use = self.seconds_on_air + self._quiet / rate
        for board in self.transmitters:
            board.advance(count)

    def _deliver(self, arriving: list[np.ndarray]) -> None:
        for user, (board, heard) in enumerate(zip(self.receivers, arriving, strict=True)):
            if user in self._unplugged and self._air:
                heard = gaussian_noise(len(heard), self._air.noise_power, self._rng)
            if user in self.captures:
                self.captures[user].accept(heard, partial(self._mix, user))
            board.advance(len(heard))

    def _mix(self, user: int, samples: np.ndarray, ratio: float) -> None:
        chain, rate = self.receivers[user].chains["rx", 0], ratio * self.sample_rate
        chain.mix(samples, rate, self._rx_scales[user], self._carrier, 0.0)

    @property
    def steady(self) -> bool:
        """Whether every radio is locked and streaming, so that any fault would take effect."""
        sending = [each for each in self.playouts.values() if each.in_burst and each.queue]
        return (
            len(sending) == len(self.antennas)
            and len(self.captures) == len(self.receivers)
            and self._relock_at is None
        )

    def inject(self, fault: str, device: int | None = None) -> None:
        """Cause one of FAULTS. An overflow hits the last user.

        The others hit the transmit board `device`. With none given, that is the last; but boards
        that UHD has joined run dry, run late and retune together.
        """
        board = self.transmitters[-1 if device is None else device]
        hit = self.transmitters if device is None and self.model.joins_others else [board]
        playouts = [each for _, each in sorted(self.playouts.items()) if each.board in hit]
        if fault == "underflow":
            for playout in playouts:
                playout.queue.clear()
            self.step(IDLE_STEP)
        elif fault == "late":
            reach = max((playout.reach() for playout in playouts), default=0)
            for playout in playouts:
                playout.in_burst = False
            self.skip(reach + round(_LATE_SECONDS * self.sample_rate))
            self.step(1)
        elif fault == "sequence" and playouts:
            playouts[-1].loses_next_packet = True
        elif fault == "overflow" and self.captures:
            self.captures[max(self.captures)].samples_to_lose = _OVERFLOW_SAMPLES
        elif fault == "unlock":
            board.references.lose()
            self._unlocked, self._relock_at = board, time.monotonic() + _UNLOCK_SECONDS
            board.chains["tx", board.channels - 1].drift = _UNLOCK_DRIFT_HZ
        elif fault == "retune":
            for owner, chain in self.antennas:
                if owner in hit:
                    chain.draw_phase()

    def miswire(self, kind: str, number: int) -> None:
        """Make one of MISWIRINGS, for good, at the antenna, user or transmit board `number`."""
        counts = {"antenna": len(self.antennas), "user": len(self.receivers)}
        last = counts.get(kind, len(self.transmitters)) - 1
        whole_number(f"the {kind if kind in counts else 'device'} to miswire", number, 0, last)
        if kind == "antenna":
            self.antennas[number][1].connected = False
        elif kind == "user":
            self._unplugged.add(number)
        elif not last:
            raise BadInput(f"'{kind}' needs several transmit devices; give --tx-devices")
        elif kind == "pps":
            self.transmitters[number].references.has_pps = False
        else:
            for chain in self.transmitters[number].chains.values():
                chain.offset = _DRIFT_HZ

    def _relock(self) -> None:
        board = self._unlocked
        board.references.steady, self._relock_at = True, None
        board.time += _UNLOCK_SLIP_SAMPLES
        for chain in board.chains.values():
            chain.drift = 0.0
            chain.draw_phase()


def count_boards(model: DeviceModel, antennas: int, wanted: int | None) -> int:
    """The transmit boards: as many as `wanted`, or the fewest that have enough channels."""
    counts = range(math.ceil(antennas / model.channels), antennas + 1)
    if wanted is not None and wanted not in counts:
        raise BadInput(
            f"{antennas} antennas cannot be shared among {wanted} devices of this model, only "
            f"among {counts[0]} to {antennas}"
        )
    return wanted or counts[0]
