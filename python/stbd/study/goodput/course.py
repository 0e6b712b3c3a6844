"""Each frame's plan, and the SINR that it gives on the channel as that has become."""

import math
from collections.abc import Iterator
from itertools import count, repeat
from typing import NamedTuple

import numpy as np

from ... import dsp
from ...channels.fading import complex_normal
from ...errors import BadInput
from ...mac.planning import Plan, Planner
from ...mac.reports import ChannelReport
from ...phy.combining import combiner_for
from ...phy.config import LinkConfig
from ...phy.header import Announcement, Grant
from ...phy.mcs import Mcs
from ...precoding import Precoder
from .air import Air, Scene, Window

_PROBE_SYMBOLS = 1024  # for each user; they measure interference to 0.14 dB
_IN_A_PAYLOAD = 0.5 + np.array([-1, 1]) * 12**-0.5  # Gauss's two points
_FRAMES_TO_SETTLE = 10  # on a still channel


class Served(NamedTuple):
    plan: Plan
    sinr_db: list[float]
    """Of each of the plan's users."""


def report_lag(config: LinkConfig, feedback_delay: float) -> int:
    """Frames from a sounding to the first that is designed on it."""
    latency = config.layout.checkpoint + feedback_delay * config.symbol_rate
    return math.ceil(latency / config.layout.frame_len(1, config.block_period))


def announcement_of(plan: Plan, choices: list[Mcs]) -> Announcement:
    users = zip(plan.users, choices, plan.windows, plan.sinr, strict=True)
    grants = tuple(Grant(user, mcs, window, 0, sinr) for user, mcs, window, sinr in users)
    return Announcement(plan.design, grants, plan.taps)


def follow(scene: Scene, config: LinkConfig, draw: int) -> Iterator[Served]:
    """Every frame from the first with data, which is designed on two reports.

    A user's first report is a frame late, as it has had to search for the preamble.
    BadInput says why, if there is no first design.
    """
    layout, noise = config.layout, scene.noise_power
    planner, rng = Planner(config, scene.prediction), np.random.default_rng([draw, 2])
    period = layout.frame_len(1, config.block_period)
    lag = report_lag(config, scene.feedback_delay) if scene.doppler else 1
    sounding = layout.header_start - layout.sounding_len / 2
    instants = layout.payload_start(1) + _IN_A_PAYLOAD * layout.payload_blocks * config.block_period
    shape = config.users, -(-_PROBE_SYMBOLS // config.block_len) * config.block_len
    probes = np.exp(2j * np.pi * rng.random(shape)).astype(np.complex64)
    precoder, served = None, None

    air = Air(scene, draw)
    windows = [Window(scene, config, gains) for gains in air.gains(0.0)]

    def gains_at(frame: int, symbol: float) -> np.ndarray:
        return air.gains((frame * period + symbol) / config.symbol_rate)

    def sound(frame: int) -> None:
        for user, (window, gains) in enumerate(
            zip(windows, gains_at(frame, sounding), strict=True)
        ):
            taps = window.sound(gains)
            taps = taps + complex_normal(rng, taps.shape) * (noise / layout.sounding_shift) ** 0.5
            planner.take(ChannelReport(user, 0, frame, window.epoch, 0, taps, noise))

    for frame in count():
        planner.timeline.note(frame, frame * period)
        if frame > lag:
            for earlier in (0, 1) if frame == lag + 1 else (frame - lag,):
                sound(earlier)
        plan, design = planner.plan(0, frame, range(config.users))
        if frame <= lag:
            continue
        precoder = design.precoder if design else precoder
        if precoder is None:
            raise BadInput(planner.problem)
        if not plan.users:
            served = Served(plan, [])
        elif design or scene.doppler:
            met = [
                [window.meet(gains[k], planner.csi[k].taps) for k, window in enumerate(windows)]
                for gains in (gains_at(frame, at) for at in (instants if scene.doppler else [0]))
            ]
            channels = [np.array([taps for taps, _ in each]) for each in met]
            leaks = np.mean([[leak for _, leak in each] for each in met], axis=0)
            served = Served(plan, _sinr_db(config, plan, precoder, probes, channels, noise + leaks))
        assert served is not None
        yield served
        if not scene.doppler and frame >= lag + _FRAMES_TO_SETTLE:
            yield from repeat(served)
        planner.look_ahead()


def _sinr_db(
    config: LinkConfig,
    plan: Plan,
    precoder: Precoder,
    probes: np.ndarray,
    channels: list[np.ndarray],
    noise: np.ndarray,
) -> list[float]:
    """Send `probes` (K, n·B) through each of `channels`, and count `noise` (K,) on top."""
    sent = precoder(probes)
    sent = np.concatenate([np.zeros((len(sent), config.taps - 1), np.complex64), sent], axis=1)
    heard = np.array([dsp.mimo_fir(sent, taps) for taps in channels])
    announcement = announcement_of(plan, [Mcs(1, 1)] * config.users)
    sinr_db = []
    for user, known in enumerate(probes):
        combine = combiner_for(config, plan.method, announcement, user)
        symbols = combine(heard[:, user].ravel()).reshape(len(channels), -1)
        gains = symbols @ known.conj() / len(known)
        errors = np.mean(np.abs(symbols - gains[:, None] * known) ** 2, axis=1)
        errors = errors + noise[user] * np.mean(1 / combine.reliabilities)
        sinr_db.append(-10 * math.log10(np.mean(errors / (np.abs(gains) ** 2 + 1e-10 * errors))))
    return sinr_db
