"""What each method achieves on the paper's model of one channel, and why it does no better."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import combinations, product

import numpy as np

from ..errors import BadInput
from ..host.long_work import interruptibly, ticking
from ..precoding import METHODS, Design, design, modulo_rate, redundancy_for
from .baselines import frequency_response

TOO_ALIKE_DB = 6.0
"""Two users are too alike if a null on one costs the other this much of its signal."""

NEAR_BEST = 0.9
"""A simpler setting is preferred while it keeps this share of the best rate found."""

_BLOCK_LENS = (16, 32, 64, 128, 256)
_MAX_SEARCH_WORK = 3e7
"""A banded solve takes K·Br·(K·L)² operations. Above this, each setting would take seconds."""


@dataclass(frozen=True)
class Setting:
    method: str
    block_len: int
    redundancy: int
    regularised: bool = False


@dataclass(frozen=True)
class Outcome:
    """One setting's figures, each (K,). Noise, ISI and IUI are over the desired signal."""

    setting: Setting
    block_period: int
    energy_shares: np.ndarray
    sinr: np.ndarray
    one_gain_sinr: np.ndarray
    noise: np.ndarray
    isi: np.ndarray
    iui: np.ndarray
    rates: np.ndarray
    one_gain_sum_rate: float
    """What our receivers can reach, which have one gain for a whole block."""


def make_design(taps: np.ndarray, setting: Setting, snr_db: float, power: str) -> Design:
    """The design at a per-sample SNR, with a noise power of 1."""
    length = taps.shape[-1]
    period = setting.block_len + redundancy_for(setting.method, length, setting.redundancy)
    energy = (period + length - 2) * 10 ** (snr_db / 10)
    given = taps, setting.method, setting.block_len, setting.redundancy, energy, 1.0, power
    return interruptibly(lambda: design(*given, regularise=setting.regularised))


def assess(made: Design) -> Outcome:
    """Split each SINR into its three causes. They are NaN for a user who is switched off."""
    gains, powers = made.gains, made.powers
    signal = np.where(powers * gains.desired > 0, powers * gains.desired, np.nan)
    sinr = made.one_gain_sinr
    bits = np.log2(1 + sinr) if made.modulo is None else modulo_rate(sinr, made.modulo)
    return Outcome(
        Setting(made.method, made.block_len, made.redundancy, made.regularised),
        made.block_period,
        powers / powers.sum(),
        made.sinr,
        made.one_gain_sinr,
        noise=gains.noise / signal,
        isi=powers * gains.isi / signal,
        iui=gains.iui @ powers / signal,
        rates=made.rates,
        one_gain_sum_rate=made.block_len / made.block_period * bits.sum(),
    )


def nulling_loss_db(taps: np.ndarray, user: int, others: Sequence[int]) -> float:
    """How much of a user's signal lies in the span of the others' channels, over all frequencies.

    On independent channels, nulling n others costs about 10·log10(M / (M − n)) dB.
    """
    response = frequency_response(taps[[user, *others]], max(32, 4 * taps.shape[-1]))
    own, rest = response[:, :1], response[:, 1:]
    left = own - own @ np.linalg.pinv(rest, 1e-10) @ rest if others else own
    total = np.sum(np.abs(own) ** 2)
    return -10 * np.log10(max(np.sum(np.abs(left) ** 2) / total, 1e-10)) if total else 0.0


def alike_pairs(taps: np.ndarray) -> list[tuple[int, int, float]]:
    """(user, user, the worse nulling loss in dB) for each pair that is too alike, worst first."""
    pairs = [
        (i, j, max(nulling_loss_db(taps, i, [j]), nulling_loss_db(taps, j, [i])))
        for i, j in combinations(range(len(taps)), 2)
    ]
    return sorted((pair for pair in pairs if pair[2] >= TOO_ALIKE_DB), key=lambda pair: -pair[2])


def search(taps: np.ndarray, snr_db: float, power: str) -> Iterator[Outcome]:
    """Each method at each block length, with ever more redundancy until that stops helping."""
    users, _, length = taps.shape
    for method, block_len in ticking(list(product(METHODS, _BLOCK_LENS)), " settings"):
        choices = (1, (length + 3) // 4, (length + 1) // 2, length)
        best = 0.0
        for redundancy in sorted({redundancy_for(method, length, lp) for lp in choices}):
            if users * (block_len + redundancy + length) * (users * length) ** 2 > _MAX_SEARCH_WORK:
                break
            try:
                made = make_design(taps, Setting(method, block_len, redundancy), snr_db, power)
            except BadInput:
                continue
            yield (outcome := assess(made))
            if outcome.one_gain_sum_rate < best:
                break
            best = outcome.one_gain_sum_rate


def recommend(outcomes: Sequence[Outcome]) -> Outcome:
    """The best setting with the shortest block that comes near the best of all.

    On a still channel a longer block always wins, but it costs latency and arithmetic. Within 1%,
    a sample-drop receiver is preferred to one that needs a matrix.
    """
    best = max(outcome.one_gain_sum_rate for outcome in outcomes)
    near = [outcome for outcome in outcomes if outcome.one_gain_sum_rate >= NEAR_BEST * best]
    shortest = min(outcome.setting.block_len for outcome in near)
    return max(
        (outcome for outcome in near if outcome.setting.block_len == shortest),
        key=lambda o: o.one_gain_sum_rate * (0.99 if METHODS[o.setting.method].joint else 1),
    )
