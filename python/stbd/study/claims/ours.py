"""What gr-stbd hopes of its own code and methods, judged as the paper's claims are."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ..plan import MODERATE_DB, WORKING_SNR_DB
from ..points import Results, Series
from ..statistics import Positive, Share, derived, estimate, ratio
from ..style import name
from ..trials import QAM_ORDERS
from .comparisons import least_ratio, multiplexing_slope, rate_ratio
from .verdicts import Finding

_MATCH = 0.99
_ENOUGH_ERRORS = 300


def ber_matches_formula(results: Results) -> Iterator[Finding]:
    """Counted bit errors agree with the QAM formula at the per-slot SINRs."""
    for series in results.select("ber", scheme="jpbd"):
        yield from _counted_over_formula(f"16-QAM, M = {series.point.antennas}", series, "")
    for series in results.select("qam"):
        for order in QAM_ORDERS:
            label = f"{order}-QAM, B = {series.point.block_len}"
            yield from _counted_over_formula(label, series, f"_{order}")


def _counted_over_formula(label: str, series: Series, suffix: str) -> Iterator[Finding]:
    counted, formula = series.samples[f"ber{suffix}"], series.samples[f"formula{suffix}"]
    usable = formula.sum(axis=0) * series.point.bits >= _ENOUGH_ERRORS
    if usable.any():
        share = derived(lambda a, b: np.mean(a[usable] / b[usable]), counted, formula)
        label = f"JPBD, {label}: counted over formula, mean of {usable.sum()} energies"
        yield Finding(label, Positive(*share), 0.95, 1.05, "×")


def plain_receiver_multiplexing_gain(results: Results) -> Iterator[Finding]:
    """ST-ZF and ST-MMSE reach the multiplexing gain B·K/Br with a sample-drop receiver."""
    for scheme in ("stzf", "stmmse"):
        for series in results.select("sum-rate", scheme=scheme):
            gain = series.point.users * series.point.efficiency
            label = f"{name(scheme)}, K = {series.point.users}: slope, in theory {gain:.3f}"
            yield Finding(label, multiplexing_slope(series), 0.97 * gain, 1.03 * gain)


def _against(results: Results, experiment: str, scheme: str) -> Iterator[tuple[Series, Series]]:
    for ours in results.select(experiment, scheme="stmmse"):
        size = {"users": ours.point.users, "block_len": ours.point.block_len}
        yield ours, results.one(experiment, scheme=scheme, **size)


def stmmse_matches_jpbd(results: Results) -> Iterator[Finding]:
    """ST-MMSE's sum rate is within 1% of JPBD's, or higher, at every SNR."""
    for pair in _against(results, "sum-rate", "jpbd"):
        yield least_ratio(*pair, "sum_rate", _MATCH)


def stmmse_matches_ofdm(results: Results) -> Iterator[Finding]:
    """With equal powers at 30 dB, ST-MMSE at least matches regularised OFDM."""
    for pair in _against(results, "sum-rate", "ofdm-rzf"):
        yield rate_ratio(*pair, "sum_rate_equal", MODERATE_DB)


def stmmse_matches_water_filled_ofdm(results: Results) -> Iterator[Finding]:
    """With optimised powers, ST-MMSE is within 1% of regularised OFDM, or higher, at every SNR."""
    for pair in _against(results, "sum-rate", "ofdm-rzf"):
        yield least_ratio(*pair, "sum_rate", _MATCH)


def _longest_blocks(results: Results, scheme: str, least: float) -> Iterator[Finding]:
    for ours, other in _against(results, "block-len", scheme):
        if ours.point.block_len == max(results.values("block_len", "block-len")):
            finding = rate_ratio(ours, other, "sum_rate_equal", least=least)
            yield replace(finding, label=f"{finding.label}, B = {ours.point.block_len}")


def stmmse_matches_ofdm_on_long_blocks(results: Results) -> Iterator[Finding]:
    """With equal powers and long blocks, ST-MMSE is within 1% of regularised OFDM, or higher."""
    yield from _longest_blocks(results, "ofdm-rzf", _MATCH)


def stmmse_nears_the_ceiling(results: Results) -> Iterator[Finding]:
    """With equal powers and long blocks, ST-MMSE reaches 90% of the dirty-paper rate."""
    yield from _longest_blocks(results, "dpc", 0.9)


def stmmse_tolerates_csi_error(results: Results) -> Iterator[Finding]:
    """ST-MMSE is within 1% of regularised OFDM, or higher, at every level of CSI error."""
    for pair in _against(results, "csi-error", "ofdm-rzf"):
        yield least_ratio(*pair, "sum_rate_equal", _MATCH)


def _swept(results: Results, scheme: str) -> list[Series]:
    return [s for s in results.select("dirty-paper", scheme=scheme) if len(s.point.x) > 1]


def stthp_nears_the_ceiling(results: Results) -> Iterator[Finding]:
    """With many users and long blocks at 25 dB for each sample, ST-THP reaches 90% of the
    dirty-paper capacity, its modulo's loss counted."""
    for series in _swept(results, "stthp"):
        label = f"ST-THP, K = {series.point.users}, B = {series.point.block_len}"
        yield Finding(label, Share(*estimate(series.at("share", WORKING_SNR_DB))), 0.9, unit="×")


def stthp_beats_stmmse(results: Results) -> Iterator[Finding]:
    """With many users and QAM that is not shaped, ST-THP beats ST-MMSE at every SNR."""
    for pair in zip(_swept(results, "stthp"), _swept(results, "stmmse"), strict=False):
        for snr_db in pair[0].point.x:
            gain = ratio(*(series.at("share_uniform", snr_db) for series in pair))
            yield Finding(f"K = {pair[0].point.users}, {snr_db:g} dB", gain, 1, unit="×")


def lower_papr_than_ofdm(results: Results) -> Iterator[Finding]:
    """Being single-carrier, JPBD and ST-MMSE have a lower PAPR than OFDM."""
    for scheme in ("jpbd", "stmmse"):
        for series in results.select("papr", scheme=scheme):
            ofdm = results.one("papr", scheme="ofdm-rzf", users=series.point.users)
            excess = derived(np.subtract, series.samples["papr_db"], ofdm.samples["papr_db"])
            label = f"{name(scheme)} less regularised OFDM, K = {series.point.users}"
            yield Finding(label, excess, most=0, unit="dB")


TESTS = (
    ber_matches_formula,
    plain_receiver_multiplexing_gain,
    stmmse_matches_jpbd,
    stmmse_matches_ofdm,
    stmmse_matches_water_filled_ofdm,
    stmmse_matches_ofdm_on_long_blocks,
    stmmse_nears_the_ceiling,
    stmmse_tolerates_csi_error,
    stthp_nears_the_ceiling,
    stthp_beats_stmmse,
    lower_papr_than_ofdm,
)
