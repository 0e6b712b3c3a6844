"""The paper's claims on interference, rates and bit errors."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from itertools import pairwise

import numpy as np

from ..plan import HIGH_DB, PAPER_METHODS
from ..points import Results, Series
from ..statistics import Positive, derived, ratio
from ..style import name
from ..trials import adaptive_bits
from .comparisons import least_ratio, multiplexing_slope, rate_ratio
from .verdicts import Finding

_BD = PAPER_METHODS[1:]
_ISI_LIMITED = PAPER_METHODS[:3]
_TARGET_BER = 1e-3
_NEGLIGIBLE_DB = -80.0  # under the noise at every energy studied


def _leaks(results: Results, scheme: str, what: str, **span: float) -> Iterator[Finding]:
    for series in results.select("interference", scheme=scheme):
        label = f"{name(scheme)}, K = {series.point.users}: {what} over signal"
        yield Finding(label, series.estimate(f"{what.lower()}_db"), unit="dB", **span)


def bd_removes_iui(results: Results) -> Iterator[Finding]:
    """Block diagonalization removes inter-user interference."""
    for scheme in _BD:
        yield from _leaks(results, scheme, "IUI", most=_NEGLIGIBLE_DB)


def jpbd_removes_isi(results: Results) -> Iterator[Finding]:
    """JPBD removes inter-symbol interference."""
    yield from _leaks(results, "jpbd", "ISI", most=_NEGLIGIBLE_DB)


def precoding_alone_leaves_isi(results: Results) -> Iterator[Finding]:
    """No precoder removes ISI without help from the receiver."""
    yield from _leaks(results, "stzf", "ISI", least=_NEGLIGIBLE_DB)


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


def bd_has_fewer_errors_than_tr(results: Results) -> Iterator[Finding]:
    """Every BD method has a lower bit error rate than time reversal."""
    for scheme in _BD:
        findings = []
        for series in results.select("ber", scheme=scheme):
            point = series.point
            tr = results.one("ber", scheme="tr", antennas=point.antennas)
            mean, margin = ratio(series.samples["ber"], tr.samples["ber"])
            for at in np.flatnonzero(np.isfinite(margin)):
                label = f"{name(scheme)} over TR, M = {point.antennas}, {point.x[at]:g} dB"
                findings.append(Finding(label, Positive(mean[at], margin[at]), most=1, unit="×"))
        if findings:
            for extreme, word in ((max, "worst"), (min, "best")):
                found = extreme(findings, key=lambda finding: float(finding.measured.mean))
                yield replace(found, label=f"{found.label} (its {word})")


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
    # The theory lets the order grow continuously, which it does from one step up to the next.
    steps = (np.diff(adaptive_bits(series.point), prepend=np.inf) > 0) & (decades >= 3)
    if steps.sum() < 2:
        return
    x = decades[steps] - decades[steps].mean()
    slope = derived(lambda ber: -x @ np.log10(ber[steps]) / (x @ x), series.samples["ber_adaptive"])
    gain = 1 - series.point.efficiency
    label = f"Slope through the steps in order, from 30 dB up, in theory {gain:.3f}"
    yield Finding(label, slope, 0.75 * gain, 1.25 * gain)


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
    bd_has_fewer_errors_than_tr,
    six_db_per_doubling,
    isi_sets_a_ber_floor,
    jpbd_diversity_gain,
)
