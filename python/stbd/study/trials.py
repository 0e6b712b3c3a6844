"""What each experiment measures on one channel. The noise power is 1, so an energy is P_max/η."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np

from ..channels.fading import complex_normal
from ..errors import BadInput, MethodFailed
from ..phy.config import PULSE_TAPS_BEFORE
from ..phy.layout import HEADS
from ..precoding import (
    DENSE_MODULO,
    Design,
    Gains,
    allocate_power,
    check_feasible,
    design,
    method_named,
    modulo_rate,
    singular_values,
    tracking,
)
from ..precoding.feasibility import TooFewDimensions
from ..precoding.methods.windows import choose_windows
from ..precoding.system import System
from . import baselines, waveforms
from .error_rates import count_ber, formula_ber, uniform_rate
from .plan import BASELINES, OFDM, WORKING_SNR_DB
from .points import Point
from .statistics import decibels

Row = dict[str, Any]

QAM_ORDERS = (4, 16, 64, 256)
_MAX_BITS_PER_SYMBOL = 16
_COLLAPSED_DB = -200.0  # the SINR at the weakest mode that a design accepts
_RATES = {"sum_rate": "sum-rate", "sum_rate_equal": "equal"}


def _linear(decibels: Any) -> Any:
    return 10 ** (np.asarray(decibels, dtype=float) / 10)


def _design(
    point: Point, taps: np.ndarray, energy: float, power: str = "equal", **more: Any
) -> Design:
    sizes = (point.block_len, point.redundancy)
    return design(taps, point.scheme, *sizes, energy, noise_power=1.0, power=power, **more)


def _rates(point: Point, gains: Gains, powers: np.ndarray) -> np.ndarray:
    return point.efficiency * np.log2(1 + gains.sinr(powers, 1.0))


def _sum_rate(point: Point, gains: Gains, energy: float, power: str) -> float:
    return _rates(point, gains, allocate_power(gains, energy, 1.0, power)).sum()


def _ofdm_beams(point: Point, taps: np.ndarray, snr: np.ndarray) -> np.ndarray:
    return baselines.ofdm_beams(taps, point.block_len, snr, point.scheme == "ofdm-rzf")


def _sum_rates(point: Point, taps: np.ndarray, energies_db: Sequence[Any]) -> Row:
    """The sum rate at each energy under both power rules."""
    energies = _linear(energies_db)
    if point.scheme in BASELINES:
        snr = energies / point.block_period
        if point.scheme == "dpc":
            return {n: baselines.dirty_paper_capacity(taps, snr, p) for n, p in _RATES.items()}
        beams = _ofdm_beams(point, taps, snr)
        return {n: baselines.ofdm_sum_rate(taps, beams, snr, p) for n, p in _RATES.items()}
    if not method_named(point.scheme).depends_on_snr:
        gains = [_design(point, taps, energies[0]).gains] * len(energies)
    else:
        gains = [_design(point, taps, energy).gains for energy in energies]
    return {
        name: [_sum_rate(point, *pair, power) for pair in zip(gains, energies, strict=True)]
        for name, power in _RATES.items()
    }


def interference(point: Point, taps: np.ndarray, rng: np.random.Generator) -> Row:
    """Multiplies the matrices out, since a design's own gains take its nulls to be exact."""
    made = _design(point, taps, float(_linear(point.energy_db)))
    gains = Gains.of(waveforms.effective_channel(made, taps))
    leaks = {"isi_db": gains.isi, "iui_db": gains.iui.sum(axis=1)}
    return {name: decibels(np.mean(leak / gains.desired)) for name, leak in leaks.items()}


def region(point: Point, taps: np.ndarray, rng: np.random.Generator) -> Row:
    energy, shares = _linear(point.energy_db), np.array(point.x)
    powers = energy * np.column_stack([shares, 1 - shares])
    rates = _rates(point, _design(point, taps, float(energy)).gains, powers)
    return {"rate_0": rates[:, 0], "rate_1": rates[:, 1]}


def sum_rate(point: Point, taps: np.ndarray, rng: np.random.Generator) -> Row:
    return _sum_rates(point, taps, point.x)


def block_len(point: Point, taps: np.ndarray, rng: np.random.Generator) -> Row:
    row = _sum_rates(point, taps, [point.energy_db])
    return {name: row[name][0] for name in _RATES}


def ber(point: Point, taps: np.ndarray, rng: np.random.Generator) -> Row:
    energies = _linear(point.x)
    if method_named(point.scheme).depends_on_snr:
        designs = [_design(point, taps, energy) for energy in energies]
        return {"ber": [count_ber(d, taps, np.ones(1), 4, point.bits, rng)[0] for d in designs]}
    # One design serves every energy, since more energy is the same as less noise.
    unit = _design(point, taps, 1.0)
    row = {"ber": count_ber(unit, taps, 1 / energies, 4, point.bits, rng)}
    if point.scheme == "jpbd":
        row["formula"] = formula_ber(unit, 1 / energies, 4)
    return row


def adaptive_bits(point: Point) -> np.ndarray:
    """The paper's bits per symbol at each energy: the largest even number up to r_k·log2(P/η)."""
    bits = point.efficiency * np.log2(_linear(point.x)) // 2 * 2
    return np.clip(bits, 2, _MAX_BITS_PER_SYMBOL)


def qam(point: Point, taps: np.ndarray, rng: np.random.Generator) -> Row:
    unit, noise = _design(point, taps, 1.0), 1 / _linear(point.x)
    schedules = {str(order): np.full(len(noise), np.log2(order)) for order in QAM_ORDERS}
    row = {}
    for name, schedule in {**schedules, "adaptive": adaptive_bits(point)}.items():
        counted = row[f"ber_{name}"] = np.empty(len(noise))
        formula = row[f"formula_{name}"] = np.empty(len(noise))
        for bits in np.unique(schedule).astype(int).tolist():
            at = schedule == bits
            counted[at] = count_ber(unit, taps, noise[at], bits, point.bits, rng)
            formula[at] = formula_ber(unit, noise[at], bits)
    return row


def users(point: Point, taps: np.ndarray, rng: np.random.Generator) -> Row:
    energy = float(_linear(point.energy_db))
    sizes = (point.users, point.antennas, point.taps_len, point.block_len, point.redundancy)
    check_feasible(point.scheme, *sizes)
    try:
        gains = _design(point, taps, energy).gains
        rate = _sum_rate(point, gains, energy, "sum-rate")
        coefficient = np.mean(gains.desired / gains.noise)
    except MethodFailed:
        raise
    except BadInput:  # The sizes are feasible, but this channel's weakest mode is lost in rounding.
        rate = coefficient = 0.0
    row: Row = {"sum_rate": rate}
    if point.scheme == "jpbd":
        row["sinr_coefficient"] = coefficient
        values = singular_values(taps, 0, point.block_len, point.redundancy)
        row["singular_values"] = values[: point.block_len]
    return row


def low_snr(point: Point, taps: np.ndarray, rng: np.random.Generator) -> Row:
    made = _design(point, taps, float(_linear(point.energy_db)))
    return {"sinr_coefficient": np.mean(made.sinr / made.powers)}


def csi_error(point: Point, taps: np.ndarray, rng: np.random.Generator) -> Row:
    energy = _linear(point.energy_db)
    error = complex_normal(rng, taps.shape) / np.sqrt(point.taps_len)
    rates: list[Any] = []
    informed = []
    for level in _linear(point.x):
        believed = taps + np.sqrt(level) * error
        if point.scheme in OFDM:
            snr = energy / point.block_period
            rates.append(
                baselines.ofdm_sum_rate(taps, _ofdm_beams(point, believed, snr), snr, "equal")
            )
            continue
        make = partial(_design, point, believed, float(energy))
        if point.scheme == "stthp":
            make = partial(make, modulo=DENSE_MODULO)
        rates.append(_rate_through(point, make(), taps, rng))
        if point.scheme in ("stmmse", "stthp"):
            informed.append(_rate_through(point, make(csi_error=level / point.taps_len), taps, rng))
    return {"sum_rate_equal": rates} | ({"sum_rate_informed": informed} if informed else {})


def _rate_through(point: Point, made: Design, taps: np.ndarray, rng: np.random.Generator) -> float:
    """The sum rate on `taps`, which need not be those of the design."""
    if made.modulo is not None:
        return point.efficiency * modulo_rate(waveforms.folded_sinr(made, taps, rng)).sum()
    return _rates(point, Gains.of(waveforms.effective_channel(made, taps)), made.powers).sum()


def dirty_paper(point: Point, taps: np.ndarray, rng: np.random.Generator) -> Row:
    """Shares of the capacity. `share_uniform` is without shaping, which `stthp` never has."""
    sizes = (point.users, point.antennas, point.taps_len, point.block_len, point.redundancy)
    check_feasible(point.scheme, *sizes)
    snrs = _linear(point.x)
    energies = (snrs * point.block_period).tolist()
    if point.scheme == "stthp":
        designs = [_design(point, taps, each, "sum-rate", modulo=DENSE_MODULO) for each in energies]
        rates = uniform = np.array([made.rates.sum() for made in designs])
    else:
        sinr = np.array([_probed_stmmse_sinr(point, taps, each) for each in energies])
        rates = point.efficiency * np.log2(1 + sinr).sum(axis=1)
        uniform = point.efficiency * uniform_rate(sinr).sum(axis=1)
    capacity = baselines.dirty_paper_capacity(taps, snrs, "sum-rate")
    return {"sum_rate": rates, "share": rates / capacity, "share_uniform": uniform / capacity}


def _probed_stmmse_sinr(point: Point, taps: np.ndarray, energy: float) -> np.ndarray:
    """As the link estimates it, since the exact gains take time in the square of B."""
    system = System(taps, point.block_len, point.redundancy, np.full(point.users, 1 / energy))
    windows = choose_windows(system, system.mmse_loading)
    return tracking.for_windows(system, windows, True, ("sum-rate", 0.0)).one_gain_sinr


def regularised(point: Point, taps: np.ndarray, rng: np.random.Generator) -> Row:
    """Designs see the taps as a link's sounding gives them, and are scored on the true ones."""
    spare, snr = point.taps_len - taps.shape[2], float(_linear(WORKING_SNR_DB))
    taps = np.pad(taps, ((0, 0), (0, 0), (PULSE_TAPS_BEFORE, spare - PULSE_TAPS_BEFORE)))
    variance = 1 / (snr * HEADS["short"].sounding_repeats * point.taps_len)
    sounded = taps + np.sqrt(variance) * complex_normal(rng, taps.shape)

    def sinr_db(regularise: bool) -> float:
        more = {"csi_error": variance, "follow_channel": True, "regularise": regularise}
        made = _design(point, sounded, snr * point.block_period, "equal", **more)
        gains = Gains.of(waveforms.effective_channel(made, taps))
        return float(np.mean(decibels(gains.one_gain_sinr(made.powers, 1.0))))

    row = {"sinr_regularised_db": sinr_db(True)} if method_named(point.scheme).regularised else {}
    try:
        row["sinr_db"] = sinr_db(False)
    except TooFewDimensions:
        pass
    except BadInput:  # The sizes are feasible, but a user's weakest mode is lost in rounding.
        row["sinr_db"] = _COLLAPSED_DB
    return row


def papr(point: Point, taps: np.ndarray, rng: np.random.Generator) -> Row:
    energy = _linear(point.energy_db)
    symbols = waveforms.random_blocks(point.users, point.block_len, rng)
    if point.scheme in OFDM:
        beams = _ofdm_beams(point, taps, energy / point.block_period)
        sent = waveforms.ofdm_signal(beams, symbols, prefix_len=point.taps_len - 1)
    else:
        sent = _design(point, taps, float(energy)).precode(symbols)
    power = waveforms.power_over_mean(sent)
    exceeded = [np.mean(power > level) for level in _linear(point.x)]
    return {"exceeded": exceeded, "papr_db": 10 * np.log10(np.quantile(power, 0.999))}


TRIALS: dict[str, Callable[[Point, np.ndarray, np.random.Generator], Row]] = {
    trial.__name__.replace("_", "-"): trial
    for trial in (
        interference,
        region,
        sum_rate,
        ber,
        qam,
        users,
        low_snr,
        csi_error,
        block_len,
        papr,
        dirty_paper,
        regularised,
    )
}
