"""Each frame's plan, and the SINR that it gives on the channel as that has become."""

import math
from collections.abc import Iterator, Sequence
from itertools import count, cycle
from typing import NamedTuple

import numpy as np

from ... import dsp
from ..._native import Plan, SoundingSchedule
from ...channels.fading import complex_normal
from ...errors import BadInput
from ...mac.pacing import report_lag
from ...mac.planning import Planner
from ...mac.reports import ChannelReport
from ...phy.combining import combiner_for
from ...phy.config import LinkConfig
from ...phy.header import ControlInfo, Grant
from ...phy.mcs import Mcs
from ...precoding import DENSE_MODULO, Design, fold
from ...precoding.forms import Successive
from ...precoding.tracking import TrackedDesign
from .phy_abstraction import Air, Scene, Window

_PROBE_SYMBOLS = 1024  # for each user; they measure interference to 0.14 dB
_IN_A_PAYLOAD = 0.5 + np.array([-1, 1]) * 12**-0.5  # Gauss's two points
_FRAMES_TO_SETTLE = 10  # on a still channel


class Draw(NamedTuple):
    """Numbers the random parts. The fading is as `Air` takes it."""

    fading: int
    noise: int


class Served(NamedTuple):
    plan: Plan
    sinr_db: list[float]
    """Of each of the plan's users."""


def control_of(plan: Plan, choices: list[Mcs]) -> ControlInfo:
    users = zip(plan.users, choices, plan.windows, plan.sinr, strict=True)
    grants = tuple(Grant(user, *mcs, window, 0, sinr) for user, mcs, window, sinr in users)
    return ControlInfo(plan.design, grants, plan.taps)


def follow(scene: Scene, config: LinkConfig, draw: Draw, busy: Sequence[int]) -> Iterator[Served]:
    """Every frame from the first with data, which is designed on two reports.

    `busy` has the users with data, and under motion the caller may change it between frames.
    A user's first report is a frame late, as it has had to search for the preamble.
    BadInput says why, if there is no first design.
    """
    users, planner = _Users(scene, config, draw), Planner(config, scene.prediction)
    lag = report_lag(config, scene.feedback_delay) if scene.pace else 1
    design, sinr_db = None, []
    latest: dict[tuple[int, ...], Served] = {}  # for each group, where users take turns
    soundings, bare = SoundingSchedule(config), set()
    settled = _FRAMES_TO_SETTLE * math.ceil(len(busy) / config.antennas)  # Each gets its turns.
    for frame in count():
        planner.timeline.note(frame, frame * users.period)
        if frame <= lag:
            planner.plan(0, frame, ())
            continue
        for sounded in (0, 1) if frame == lag + 1 else (frame - lag,):
            planner.take(*() if sounded in bare else users.reports(sounded))
        plan, fresh = planner.plan(0, frame, busy)
        if (design := fresh or design) is None:
            raise BadInput(planner.designs.problem)
        if plan.users and (fresh or scene.pace):
            sinr_db = users.sinr_db(frame, plan, design, list(planner.latest_csi()[plan.users]))
        # Soundings are thinned once the first data is acknowledged.
        if scene.pace and frame > 2 * lag + 1:
            bare |= set() if soundings.is_due else {frame}
            soundings.note(frame in bare, plan.loss_to_csi_error())
        served = Served(plan, sinr_db if plan.users else [])
        yield served
        if frame > lag + settled // 2:
            # A scheduler that must choose among users picks some groups more often than others.
            latest[(frame,) if len(busy) > config.antennas else tuple(plan.users)] = served
        if not scene.pace and frame >= lag + settled:
            yield from cycle(latest.values())
        planner.look_ahead()


class _Users:
    """What the users would report and measure, in frames that are `period` symbols apart."""

    def __init__(self, scene: Scene, config: LinkConfig, draw: Draw) -> None:
        self._config, self._noise, layout = config, scene.noise_power, config.layout
        self._air, self._rng = Air(scene, draw.fading), np.random.default_rng(draw)
        self._windows = [Window(scene, config, gains, self._rng) for gains in self._air.first_gains]
        self.period = layout.frame_len(1, config.block_period)
        shares = _IN_A_PAYLOAD if scene.pace else np.zeros(1)
        self._instants = (
            layout.payload_start(1) + shares * layout.payload_blocks * config.block_period
        )
        # They have unit power, and fill a modulo's period as a link's symbols do.
        length = -(-_PROBE_SYMBOLS // config.block_len) * config.block_len
        parts = self._rng.random((config.users, 2 * length), np.float32) - np.float32(0.5)
        self._probes = (parts * np.float32(DENSE_MODULO)).view(np.complex64)

    def reports(self, frame: int) -> Iterator[ChannelReport]:
        layout = self._config.layout
        gains = self._gains(frame, layout.header_start - layout.sounding_len / 2)
        error = math.sqrt(self._noise / layout.sounding_shift)
        for user, window in enumerate(self._windows):
            taps = window.sound(gains[user])
            taps = taps + error * complex_normal(self._rng, taps.shape)
            yield ChannelReport(user, 0, frame, window.epoch, 0, taps, self._noise)

    def sinr_db(
        self, frame: int, plan: Plan, design: Design | TrackedDesign, designed: list[np.ndarray]
    ) -> list[float]:
        """Send probes through the precoder, which was made for the taps `designed`."""
        config = self._config
        probes = self._probes[list(plan.users)]
        sent = design.precoder(probes)
        sent = np.hstack([np.zeros((config.antennas, config.taps - 1), np.complex64), sent])
        gains = [self._gains(frame, instant) for instant in self._instants]
        control = control_of(plan, [Mcs(1, 1)] * len(probes))
        sinr_db = []
        for place, (user, meant) in enumerate(zip(plan.users, probes, strict=True)):
            window = self._windows[user]
            combine = combiner_for(config, plan.method, control, user)
            if isinstance(design, TrackedDesign) and isinstance(form := design.form, Successive):
                ideal = combine(dsp.mimo_fir(sent, form.taps[[place]])[0]) / form.gains[place]
                meant = ideal - fold(ideal - meant, form.modulo[place])
            taps, leaks = zip(
                *(window.meet(each[user], designed[place]) for each in gains), strict=True
            )
            heard = combine(dsp.mimo_fir(sent, np.array(taps)).ravel()).reshape(len(taps), -1)
            fitted = heard @ meant.conj() / np.vdot(meant, meant).real
            errors = np.mean(np.abs(heard - fitted[:, None] * meant) ** 2, axis=1)
            errors = errors + (self._noise + np.array(leaks)) * np.mean(
                np.reciprocal(combine.reliabilities)
            )
            sinr_db.append(-10 * math.log10(np.mean(errors / (abs(fitted) ** 2 + 1e-10 * errors))))
        return sinr_db

    def _gains(self, frame: int, symbol: float) -> np.ndarray:
        return self._air.gains((frame * self.period + symbol) / self._config.symbol_rate)
