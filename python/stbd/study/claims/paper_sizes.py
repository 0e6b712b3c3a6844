"""The paper's claims on how results scale with K, L_p, M and B."""

from collections.abc import Iterator
from functools import partial
from itertools import pairwise

import numpy as np

from ..plan import PAPER_METHODS
from ..points import Results, Series
from ..statistics import Positive, decibels, derived, estimate, ratio
from ..style import name
from .comparisons import rate_ratio
from .verdicts import Finding


def ranking_over_users(results: Results) -> Iterator[Finding]:
    """At every K, JPBD with its best redundancy has the highest sum rate, then EBD, then TRBD."""
    for antennas in results.values("antennas", "users"):
        for better, worse in (("jpbd", "ebd"), ("ebd", "trbd")):
            findings = []
            for other in results.select("users", scheme=worse, antennas=antennas):
                size = {"antennas": antennas, "users": other.point.users}
                if choices := results.select("users", scheme=better, **size):
                    findings.append(rate_ratio(max(choices, key=_mean_rate), other, "sum_rate"))
            yield from sorted(findings, key=lambda finding: float(finding.measured.mean))[:1]


def _mean_rate(series: Series) -> float:
    return series.samples["sum_rate"].mean()


def _jpbd_sweeps(results: Results) -> Iterator[list[list[Series]]]:
    """For each M, JPBD against K at each redundancy, from the least to the most."""
    for antennas in results.values("antennas", "users", scheme="jpbd"):
        select = partial(results.select, "users", scheme="jpbd", antennas=antennas)
        yield [select(redundancy=lp) for lp in sorted({s.point.redundancy for s in select()})]


def jpbd_drops_when_crowded(results: Results) -> Iterator[Finding]:
    """Without redundancy, JPBD's sum rate drops markedly as K nears M."""
    for sweeps in _jpbd_sweeps(results):
        yield from _against_peak(sweeps[0], most=0.75)


def redundancy_restores_growth(results: Results) -> Iterator[Finding]:
    """With redundancy, JPBD's sum rate goes on growing as K nears M."""
    for sweeps in _jpbd_sweeps(results):
        yield from _against_peak(sweeps[-1], least=1)


def _against_peak(sweep: list[Series], **span: float) -> Iterator[Finding]:
    if len(sweep) < 2:
        return
    last = sweep[-1]
    peak = max(sweep[:-1], key=_mean_rate)
    label = (
        f"M = {last.point.antennas}, Lp = {last.point.redundancy}: "
        f"rate at K = {last.point.users} over the best before it, at K = {peak.point.users}"
    )
    share = ratio(last.samples["sum_rate"], peak.samples["sum_rate"])
    yield Finding(label, share, unit="×", **span)


def redundancy_raises_sinr(results: Results) -> Iterator[Finding]:
    """With many users, redundancy raises JPBD's weakest singular value and its SINR."""
    for sweeps in _jpbd_sweeps(results):
        pair = [sweep[-1] for sweep in (sweeps[-1][: len(sweeps[0])], sweeps[0])]
        if pair[0].point.users != pair[1].point.users:
            continue
        for what, powers in (
            ("weakest singular value", [s.samples["singular_values"][:, -1] ** 2 for s in pair]),
            ("SINR", [s.samples["sinr_coefficient"] for s in pair]),
        ):
            rise = derived(np.subtract, *map(decibels, powers))
            yield Finding(_change_label(pair[0], what), rise, least=0, unit="dB")


def redundancy_is_idle_with_few_users(results: Results) -> Iterator[Finding]:
    """With few users, redundancy changes JPBD's sum rate little."""
    for plain, *padded in _jpbd_sweeps(results):
        for sweep in padded:
            change = ratio(sweep[0].samples["sum_rate"], plain[0].samples["sum_rate"])
            yield Finding(_change_label(sweep[0], "rate"), change, 0.9, 1.1, "×")


def _change_label(series: Series, what: str) -> str:
    point = series.point
    return f"M = {point.antennas}, K = {point.users}: change in {what} with Lp = {point.redundancy}"


def low_snr_bound(results: Results) -> Iterator[Finding]:
    """At low SNR, the mean SINR is at most (ρ/η)·M·Bt."""
    shares = {
        f"{name(series.point.scheme)}, M = {series.point.antennas}, B = {series.point.block_len}": (
            series.samples["sinr_coefficient"] / series.point.low_snr_bound
        )
        for series in results.select("low-snr")
    }
    for label in sorted(shares, key=lambda label: shares[label].mean())[-1:]:
        share = Positive(*estimate(shares[label]))  # That it stays under 1 is what is tested.
        yield Finding(f"Share of the bound, at most: {label}", share, most=1)


def low_snr_grows_with_antennas(results: Results) -> Iterator[Finding]:
    """At low SNR, the SINR is proportional to the number of antennas, as its bound is."""
    yield from _low_snr_exponents(results, "antennas", "M")


def low_snr_grows_with_block(results: Results) -> Iterator[Finding]:
    """At low SNR, the SINR is proportional to the block length, as its bound is."""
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
    ranking_over_users,
    jpbd_drops_when_crowded,
    redundancy_restores_growth,
    redundancy_raises_sinr,
    redundancy_is_idle_with_few_users,
    low_snr_bound,
    low_snr_grows_with_antennas,
    low_snr_grows_with_block,
)
