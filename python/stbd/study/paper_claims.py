"""The paper's claims, each with the measurements that decide it.

Where the paper uses words such as "slightly", the figure that stands for them is ours.
"""

from collections.abc import Iterator
from functools import partial
from itertools import pairwise

import numpy as np

from .comparisons import NEGLIGIBLE_DB, least_ratio, level_db, multiplexing_slope, rate_ratio
from .plan import HIGH_DB, PAPER_METHODS
from .points import Results, Series
from .statistics import derived, estimate, ratio
from .style import name
from .verdicts import Finding

_BD = PAPER_METHODS[1:]
_ISI_LIMITED = PAPER_METHODS[:3]
_TARGET_BER = 1e-3


def bd_removes_iui(results: Results) -> Iterator[Finding]:
    """Block diagonalization removes inter-user interference."""
    for users in results.values("users", "sum-rate")[-1:]:
        for scheme in _BD:
            level = level_db(results.one("sum-rate", scheme=scheme, users=users), "iui_ratio")
            label = f"{name(scheme)}, K = {users}: IUI over signal"
            yield Finding(label, level, most=NEGLIGIBLE_DB, unit="dB")


def jpbd_removes_isi(results: Results) -> Iterator[Finding]:
    """JPBD removes inter-symbol interference."""
    for series in results.firsts("sum-rate", scheme="jpbd"):
        label = f"K = {series.point.users}: ISI over signal"
        yield Finding(label, level_db(series, "isi_ratio"), most=NEGLIGIBLE_DB, unit="dB")


def precoding_alone_leaves_isi(results: Results) -> Iterator[Finding]:
    """No precoder removes ISI without help from the receiver."""
    for series in results.select("sum-rate", scheme="stzf"):
        label = f"ST-ZF, K = {series.point.users}: ISI over signal"
        yield Finding(label, level_db(series, "isi_ratio"), least=NEGLIGIBLE_DB, unit="dB")


def only_jpbd_region_grows(results: Results) -> Iterator[Finding]:
    """From 20 to 50 dB JPBD's rate region expands, and the others improve only slightly."""
    for scheme in PAPER_METHODS:
        low, high = (results.one("region", scheme=scheme, energy_db=db) for db in (20, HIGH_DB))
        growth = ratio(high.at("rate_0", 0.5), low.at("rate_0", 0.5))
        least, most = (2, np.inf) if scheme == "jpbd" else (-np.inf, 2)
        yield Finding(f"{name(scheme)}: growth at an even split", growth, least, most, "×")


def regions_are_square(results: Results) -> Iterator[Finding]:
    """The rate regions of the BD methods are close to square."""
    for series in results.select("region"):
        if series.point.scheme in _BD:
            label = f"{name(series.point.scheme)}, {series.point.energy_db:g} dB"
            corner = ratio(series.at("rate_0", 0.5), series.at("rate_0", 1))
            yield Finding(f"{label}: corner (triangle 0.5, square 1)", corner, least=0.75)


def isi_bounds_the_rate(results: Results) -> Iterator[Finding]:
    """TR, TRBD and EBD have no multiplexing gain."""
    for series in results.select("sum-rate"):
        if series.point.scheme in _ISI_LIMITED:
            label = f"{name(series.point.scheme)}, K = {series.point.users}: slope"
            yield Finding(label, multiplexing_slope(series), most=0.05)


def jpbd_multiplexing_gain(results: Results) -> Iterator[Finding]:
    """JPBD's multiplexing gain is B·K/Br."""
    for series in results.select("sum-rate", scheme="jpbd"):
        point = series.point
        gain = point.users * point.efficiency
        label = f"K = {point.users}, Lp = {point.redundancy}: slope, in theory {gain:.3f}"
        yield Finding(label, multiplexing_slope(series), 0.97 * gain, 1.03 * gain)


def bd_beats_tr(results: Results) -> Iterator[Finding]:
    """Every BD method has a higher rate than time reversal."""
    for tr in results.select("sum-rate", scheme="tr"):
        for scheme in _BD:
            series = results.one("sum-rate", scheme=scheme, users=tr.point.users)
            yield least_ratio(series, tr, "sum_rate")


def jpbd_is_best_of_four(results: Results) -> Iterator[Finding]:
    """Of the paper's four methods, JPBD has the highest sum rate at high SNR."""
    for jpbd in results.firsts("sum-rate", scheme="jpbd"):
        others = [results.one("sum-rate", scheme=s, users=jpbd.point.users) for s in _ISI_LIMITED]
        best = max(others, key=lambda series: series.at("sum_rate", HIGH_DB).mean())
        yield rate_ratio(jpbd, best, "sum_rate", HIGH_DB)


def jpbd_is_best_known(results: Results) -> Iterator[Finding]:
    """JPBD has the highest known rates for this channel."""
    for jpbd in results.firsts("sum-rate", scheme="jpbd"):
        ofdm = results.one("sum-rate", scheme="ofdm-rzf", users=jpbd.point.users)
        yield rate_ratio(jpbd, ofdm, "sum_rate", HIGH_DB)


def six_db_per_doubling(results: Results) -> Iterator[Finding]:
    """Doubling the antennas saves JPBD about 6 dB at the same bit error rate."""
    for few, many in pairwise(results.select("ber", scheme="jpbd")):
        saving = derived(partial(_saving_db, few), few.samples["ber"], many.samples["ber"])
        label = f"M = {few.point.antennas} to {many.point.antennas}, at a BER of {_TARGET_BER:g}"
        yield Finding(label, saving, 5, 7, "dB")


def _saving_db(series: Series, *curves: np.ndarray) -> float:
    def needed_db(ber: np.ndarray) -> float:
        falling = np.minimum.accumulate(np.log(np.maximum(ber, 1e-9)))
        return float(np.interp(-np.log(_TARGET_BER), -falling, series.point.x, np.nan, np.nan))

    return needed_db(curves[0]) - needed_db(curves[1])


def isi_sets_a_ber_floor(results: Results) -> Iterator[Finding]:
    """TR, TRBD and EBD have a floor on their bit error rate, which falls with more antennas."""
    for scheme in _ISI_LIMITED:
        fewest = results.one("ber", scheme=scheme)
        most = results.select("ber", scheme=scheme)[-1]
        floor, earlier = fewest.samples["ber"][:, -1], fewest.at("ber", fewest.point.x[-1] - 10)
        label = f"{name(scheme)}, M = {fewest.point.antennas}: BER left by the last 10 dB"
        yield Finding(label, ratio(floor, earlier), least=0.5, unit="×")
        label = f"{name(scheme)}: floor at M = {most.point.antennas} over that floor"
        yield Finding(label, ratio(most.samples["ber"][:, -1], floor), most=1, unit="×")


def jpbd_diversity_gain(results: Results) -> Iterator[Finding]:
    """With adaptive modulation, JPBD's bit error rate falls with the slope 1 − B/Br."""
    series = results.one("qam")
    decades = np.array(series.point.x) / 10
    high = decades >= 3
    slope = derived(
        lambda ber: -np.cov(decades[high], np.log10(ber[high]))[0, 1] / decades[high].var(ddof=1),
        series.samples["ber_adaptive"],
    )
    gain = 1 - series.point.efficiency
    yield Finding(f"Slope from 30 dB up, in theory {gain:.3f}", slope, 0.75 * gain, 1.25 * gain)


def ranking_over_users(results: Results) -> Iterator[Finding]:
    """At every number of users JPBD has the highest sum rate, then EBD, then TRBD."""
    for antennas in results.values("antennas", "users"):
        for better, worse in (("jpbd", "ebd"), ("ebd", "trbd")):
            pairs = [
                (series, other)
                for series in results.firsts("users", scheme=better, antennas=antennas)
                for other in results.select("users", scheme=worse, antennas=antennas)
                if other.point.users == series.point.users
            ]
            findings = [rate_ratio(*pair, "sum_rate") for pair in pairs]
            yield from sorted(findings, key=lambda finding: finding.measured.mean)[:1]


def _jpbd_sweeps(results: Results) -> Iterator[tuple[list[Series], list[Series]]]:
    """For each M, JPBD against K with the least redundancy and with the most, at the same K."""
    for antennas in results.values("antennas", "users", scheme="jpbd"):
        select = partial(results.select, "users", scheme="jpbd", antennas=antennas)
        choices = sorted(series.point.redundancy for series in select())
        plain, padded = select(redundancy=choices[0]), select(redundancy=choices[-1])
        if choices[0] < choices[-1]:
            yield plain, padded[: len(plain)]


def jpbd_drops_when_crowded(results: Results) -> Iterator[Finding]:
    """Without redundancy, JPBD's sum rate drops markedly as K nears M."""
    for plain, _ in _jpbd_sweeps(results):
        yield _against_peak(plain, most=0.75)


def redundancy_restores_growth(results: Results) -> Iterator[Finding]:
    """With redundancy, JPBD's sum rate goes on growing as K nears M."""
    for _, padded in _jpbd_sweeps(results):
        yield _against_peak(padded, least=1)


def _against_peak(sweep: list[Series], least: float = -np.inf, most: float = np.inf) -> Finding:
    last = sweep[-1]
    peak = max(sweep[:-1] or sweep, key=lambda series: series.samples["sum_rate"].mean())
    label = (
        f"M = {last.point.antennas}, Lp = {last.point.redundancy}: "
        f"rate at K = {last.point.users} over the best before it, at K = {peak.point.users}"
    )
    share = ratio(last.samples["sum_rate"], peak.samples["sum_rate"])
    return Finding(label, share, least, most, "×")


def redundancy_matters_when_crowded(results: Results) -> Iterator[Finding]:
    """Redundancy raises JPBD's SINR with many users, and changes its rate little with few."""
    for plain, padded in _jpbd_sweeps(results):
        for index, quantity, what, least, most in (
            (0, "sum_rate", "rate", 0.9, 1.1),
            (-1, "sinr_coefficient", "SINR coefficient", 1, np.inf),
        ):
            point = padded[index].point
            change = ratio(padded[index].samples[quantity], plain[index].samples[quantity])
            label = f"M = {point.antennas}, K = {point.users}: {what} with Lp = {point.redundancy}"
            yield Finding(label, change, least, most, "×")


def low_snr_bound(results: Results) -> Iterator[Finding]:
    """At low SNR, the mean SINR is at most (ρ/η)·M·Bt."""
    shares = {
        f"{name(series.point.scheme)}, M = {series.point.antennas}, B = {series.point.block_len}": (
            series.samples["sinr_coefficient"] / series.point.low_snr_bound
        )
        for series in results.select("low-snr")
    }
    for label in sorted(shares, key=lambda label: shares[label].mean())[-1:]:
        yield Finding(f"Share of the bound, at most: {label}", estimate(shares[label]), most=1)


def low_snr_grows_with_antennas(results: Results) -> Iterator[Finding]:
    """At low SNR, the SINR is proportional to the number of antennas."""
    yield from _low_snr_exponents(results, "antennas", "M")


def low_snr_grows_with_block(results: Results) -> Iterator[Finding]:
    """At low SNR, the SINR is proportional to the block length."""
    yield from _low_snr_exponents(results, "block_len", "B")


def _low_snr_exponents(results: Results, field: str, symbol: str) -> Iterator[Finding]:
    for scheme in PAPER_METHODS:
        for pair in list(pairwise(results.sweep(field, "low-snr", scheme=scheme)))[-1:]:
            small, large = (getattr(series.point, field) for series in pair)
            exponent = derived(
                lambda before, after, step=large / small: np.log(after / before) / np.log(step),
                *(series.samples["sinr_coefficient"] for series in pair),
            )
            label = f"{name(scheme)}: exponent of {symbol}, from {small} to {large}"
            yield Finding(label, exponent, 0.75, 1.25)


TESTS = (
    bd_removes_iui,
    jpbd_removes_isi,
    precoding_alone_leaves_isi,
    only_jpbd_region_grows,
    regions_are_square,
    isi_bounds_the_rate,
    jpbd_multiplexing_gain,
    bd_beats_tr,
    jpbd_is_best_of_four,
    jpbd_is_best_known,
    six_db_per_doubling,
    isi_sets_a_ber_floor,
    jpbd_diversity_gain,
    ranking_over_users,
    jpbd_drops_when_crowded,
    redundancy_restores_growth,
    redundancy_matters_when_crowded,
    low_snr_bound,
    low_snr_grows_with_antennas,
    low_snr_grows_with_block,
)
