"""One figure for each experiment. Its function's docstring is its caption."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from . import style
from .plan import PAPER_METHODS, WORKING_SNR_DB
from .points import Results, Series
from .statistics import Estimate, estimate
from .trials import QAM_ORDERS

_ENERGY = r"$P_\mathrm{max}/\eta$ (dB)"
_SUM_RATE = "Sum rate (bit/s/Hz)"
_THEORY = {"color": "black", "ls": "-.", "lw": 0.7}


def _curve(axes: Axes, x: Sequence[float], y: Estimate, **line: Any) -> None:
    (drawn,) = axes.plot(x, y.mean, **line)
    # An interval that reaches zero would fill a logarithmic plot to its foot.
    axes.fill_between(x, y.low, y.high, where=y.low > 0, color=drawn.get_color(), alpha=0.2, lw=0)


def _across(axes: Axes, sweep: list[Series], field: str, quantity: str, **line: Any) -> None:
    """A curve with one series for each value of `field`."""
    y = Estimate(*np.array([series.estimate(quantity) for series in sweep]).reshape(-1, 2).T)
    _curve(axes, [getattr(series.point, field) for series in sweep], y, **line)


def _probabilities(axes: Axes, series: Series, quantity: str, **line: Any) -> None:
    """A curve on a log scale, which ends where nothing was counted."""
    mean, margin = series.estimate(quantity)
    _curve(axes, series.point.x, Estimate(np.where(mean > 0, mean, np.nan), margin), **line)
    axes.set_yscale("log")


def _panels(figure: Figure, results: Results, experiment: str, field: str, **options: Any) -> Any:
    """(axes, the series to draw on them) for each value of `field`."""
    values = results.values(field, experiment)
    row = figure.subplots(1, len(values), squeeze=False, **options)[0]
    for axes, value in zip(row, values, strict=True):
        members = results.select(experiment, **{field: value})
        axes.set_title(style.size(members[0].point))
        yield axes, members


def _variant(series: Series, words: str) -> dict[str, Any]:
    line = style.line(series.point)
    return line | {"label": f"{line['label']}, {words}", "ls": "--", "marker": ""}


def region(figure: Figure, results: Results) -> None:
    """Rate regions. Each curve runs over the splits of the block's energy between two users."""
    for axes, members in _panels(figure, results, "region", "energy_db"):
        for series in members:
            rates = (series.estimate(f"rate_{user}").mean for user in (0, 1))
            axes.plot(*rates, markevery=[len(series.point.x) // 2], **style.line(series.point))
        axes.set(xlabel="User 0 (bit/s/Hz)", ylabel="User 1 (bit/s/Hz)", aspect="equal")
        axes.set(xlim=0, ylim=0, title=f"{axes.get_title()}, {members[0].point.energy_db:g} dB")


def sum_rate(figure: Figure, results: Results) -> None:
    """Sum rate with optimised powers. OFDM has the same energy and overhead as a block with
    Lp = 1, and the dirty-paper ceiling has the same energy per sample and no guard."""
    for axes, members in _panels(figure, results, "sum-rate", "users"):
        for series in members:
            _curve(axes, series.point.x, series.estimate("sum_rate"), **style.line(series.point))
        for jpbd in [series for series in members if series.point.scheme == "jpbd"][:1]:
            x, slope = np.array(jpbd.point.x[-4:]), jpbd.point.users * jpbd.point.efficiency
            end = 0.9 * jpbd.estimate("sum_rate").mean[-1]
            line = end + slope * (x - x[-1]) / (10 * np.log10(2))
            axes.plot(x, line, label="Slope $BK/B_r$", **_THEORY)
        axes.set(xlabel=_ENERGY, ylabel=_SUM_RATE, ylim=0)


def ber(figure: Figure, results: Results) -> None:
    """Bit error rate of uncoded 16-QAM with equal powers, counted through precoder, channel and
    combiner. A curve ends where no error was counted."""
    for axes, members in _panels(figure, results, "ber", "antennas", sharey=True):
        for series in members:
            _probabilities(axes, series, "ber", **style.line(series.point))
        axes.set(xlabel=_ENERGY, ylabel="Bit error rate", ylim=(1e-6, 1))
        axes.label_outer()


def qam(figure: Figure, results: Results) -> None:
    """JPBD's bit error rate by QAM order. Markers are counted errors, and lines are the QAM formula
    at the per-slot SINRs. Adaptive modulation takes the largest even number of bits up to
    (B/Br)·log2(Pmax/η)."""
    series, axes = results.one("qam"), figure.subplots()
    x = np.array(series.point.x)
    for order, color in zip(
        (*QAM_ORDERS, "adaptive"), [*style.shades(len(QAM_ORDERS)), "#d55e00"], strict=True
    ):
        label = "Adaptive" if order == "adaptive" else f"{order}-QAM"
        marks = {"marker": "o", "ls": "", "mfc": "none"}
        _probabilities(axes, series, f"ber_{order}", color=color, label=label, **marks)
        axes.plot(x, series.estimate(f"formula_{order}").mean, color=color)
    high = x >= 30
    line = 10 ** (-(1 - series.point.efficiency) * x[high] / 10)
    line *= series.estimate("ber_adaptive").mean[high].max() / line[0]
    axes.plot(x[high], line, label="Slope $1 - B/B_r$", **_THEORY)
    axes.set(xlabel=_ENERGY, ylabel="Bit error rate", ylim=(1e-6, 1))
    axes.set_title(style.size(series.point))


def users(figure: Figure, results: Results) -> None:
    """Against the number of users at 50 dB: the sum rate with optimised powers, the B singular
    values that JPBD uses, and its SINR coefficient. A curve ends where its method is infeasible.
    A point stops on its sum rate's interval, and JPBD's rates under 10 bit/s/Hz are held to the
    margin allowed at 10."""
    sizes = results.values("antennas", "users")
    figure.set_figheight(3 * len(sizes))
    for row, antennas in zip(figure.subplots(len(sizes), 3, squeeze=False), sizes, strict=True):
        rates, singular, coefficient = row
        for scheme in results.values("scheme", "users", antennas=antennas):
            fields = {"antennas": antennas, "scheme": scheme}
            for redundancy in results.values("redundancy", "users", **fields):
                sweep = results.select("users", redundancy=redundancy, **fields)
                line = style.line(sweep[0].point)
                _across(rates, sweep, "users", "sum_rate", **line)
                if scheme == "jpbd":
                    _across(coefficient, sweep, "users", "sinr_coefficient", **line)
        _singular_values(singular, results.select("users", scheme="jpbd", antennas=antennas))
        title = f"$M$ = {antennas}, $B$ = {results.one('users').point.block_len}"
        rates.set(xlabel="Users $K$", ylabel=_SUM_RATE, ylim=0, title=title)
        coefficient.set(xlabel="Users $K$", ylabel=r"$\alpha_D/\alpha_N$", yscale="log")
        for axes in (rates, coefficient):
            axes.locator_params(axis="x", integer=True)


def _singular_values(axes: Axes, members: list[Series]) -> None:
    loads = sorted({series.point.users for series in members})
    shown = sorted({*loads[:1], *loads[len(loads) // 2 :][:1], *loads[-1:]})
    for load, color in zip(shown, style.shades(3), strict=False):
        sweep = [series for series in members if series.point.users == load]
        for series in sweep:
            dashes = style.line(series.point)["ls"]
            _curve(axes, series.point.x, series.estimate("singular_values"), color=color, ls=dashes)
        index = len(sweep[0].point.x) // 2
        place = (index, sweep[0].estimate("singular_values").mean[index])
        box = {"fc": "white", "ec": "none", "pad": 1}
        axes.text(*place, f"$K$ = {load}", color=color, ha="center", va="center", bbox=box)
    axes.set(xlabel="Index", ylabel="Singular value", ylim=0)


def low_snr(figure: Figure, results: Results) -> None:
    """The mean SINR at −20 dB, per unit of a user's energy over the noise, and the paper's bound
    on it."""
    sweeps = {"antennas": "Antennas $M$", "block_len": "Block length $B$"}
    for axes, (field, label) in zip(figure.subplots(1, 2), sweeps.items(), strict=True):
        for scheme in PAPER_METHODS:
            if sweep := results.sweep(field, "low-snr", scheme=scheme):
                _across(axes, sweep, field, "sinr_coefficient", **style.line(sweep[0].point))
                points = [series.point for series in sweep]
        x = [getattr(point, field) for point in points]
        axes.plot(x, [point.low_snr_bound for point in points], label="Bound $MB_t$", **_THEORY)
        axes.set(xlabel=label, ylabel=r"SINR $\cdot\,\eta/\rho$", yscale="log")
        axes.set_title(style.size(points[0], without=field))
        style.doubling_ticks(axes, x)


def csi_error(figure: Figure, results: Results) -> None:
    """Sum rate with equal powers at 40 dB, when the design is made from taps with white Gaussian
    error. The error's power is relative to the channel's. Informed designs know its variance."""
    for axes, members in _panels(figure, results, "csi-error", "users"):
        for series in members:
            rate = series.estimate("sum_rate_equal")
            _curve(axes, series.point.x, rate, **style.line(series.point))
            if "sum_rate_informed" in series.samples:
                line = _variant(series, "informed")
                _curve(axes, series.point.x, series.estimate("sum_rate_informed"), **line)
        axes.set(xlabel="CSI error (dB)", ylabel=_SUM_RATE, ylim=0)


def block_len(figure: Figure, results: Results) -> None:
    """Sum rate with equal powers against the block length, all at the SNR per sample that 30 dB
    gives the usual block."""
    for axes, members in _panels(figure, results, "block-len", "users"):
        for scheme in results.values("scheme", "block-len"):
            if sweep := [series for series in members if series.point.scheme == scheme]:
                _across(axes, sweep, "block_len", "sum_rate_equal", **style.line(sweep[0].point))
        axes.set(xlabel="Block length $B$", ylabel=_SUM_RATE, ylim=0)
        axes.set_title(style.size(members[0].point, without="block_len"))
        style.doubling_ticks(axes, results.values("block_len", "block-len"))


def papr(figure: Figure, results: Results) -> None:
    """How often an antenna's power exceeds the mean of all antennas, guards included, with 16-QAM,
    equal powers and fourfold interpolation. The PAPR is where a curve crosses 0.001."""
    for axes, members in _panels(figure, results, "papr", "users", sharey=True):
        for series in members:
            _probabilities(axes, series, "exceeded", **style.line(series.point))
        axes.set(xlabel="Power over the mean (dB)", ylabel="Share of samples", ylim=(1e-5, 1))
        axes.label_outer()


def dirty_paper(figure: Figure, results: Results) -> None:
    """Sum rate over the dirty-paper capacity, with optimised powers and the guard counted. ST-THP
    pays for its modulo, and has no shaping. ST-MMSE is shown with Gaussian symbols, and with QAM
    that is not shaped either."""
    by_snr, by_users = figure.subplots(1, 2, sharey=True)
    for scheme in results.values("scheme", "dirty-paper"):
        members = results.select("dirty-paper", scheme=scheme)
        swept = max(members, key=lambda series: len(series.point.x))
        lines = {"share": style.line(swept.point)}
        if scheme != "stthp":
            lines["share_uniform"] = _variant(swept, "QAM")
        for quantity, line in lines.items():
            _curve(by_snr, swept.point.x, swept.estimate(quantity), **line)
            shares = [estimate(series.at(quantity, WORKING_SNR_DB)) for series in members]
            loads = [series.point.users for series in members]
            _curve(by_users, loads, Estimate(*np.array(shares).T), **line)
    by_snr.set(xlabel="SNR for each sample (dB)", ylabel="Share of the dirty-paper capacity")
    by_snr.set(ylim=(0, 1), title=style.size(swept.point))
    by_users.set_xlabel("Users $K$")
    by_users.set_title(f"{style.size(swept.point, without='users')}, {WORKING_SNR_DB:g} dB")
    by_users.locator_params(axis="x", integer=True)


def regularised(figure: Figure, results: Results) -> None:
    """Mean SINR with equal powers at 25 dB for each sample. Designs see the taps as a link sounds
    them, in a longer window and with noise. An exact design's curve ends where it is infeasible."""
    panels = zip(figure.subplots(1, 2), [("jpbd", "stmmse"), ("trbd", "ebd")], strict=True)
    for axes, schemes in panels:
        for scheme in schemes:
            sweep = results.select("regularised", scheme=scheme)
            if exact := [series for series in sweep if "sinr_db" in series.samples]:
                _across(axes, exact, "users", "sinr_db", **style.line(exact[0].point))
            if sweep and "sinr_regularised_db" in sweep[0].samples:
                line = _variant(sweep[0], "regularised") | {"marker": "+", "ms": 9, "zorder": 3}
                _across(axes, sweep, "users", "sinr_regularised_db", **line)
        title = style.size(results.select("regularised")[0].point, without="users")
        axes.set(xlabel="Users $K$", ylabel="SINR (dB)", title=title)
        axes.set_ylim(bottom=max(axes.get_ylim()[0], -10))
        axes.locator_params(axis="x", integer=True)


FIGURES: dict[str, tuple[str, Callable[[Figure, Results], None]]] = {
    "region": ("Rate regions", region),
    "sum-rate": ("Sum rate and multiplexing gain", sum_rate),
    "ber": ("Bit error rate", ber),
    "qam": ("QAM order and diversity gain", qam),
    "users": ("Number of users", users),
    "low-snr": ("Low SNR", low_snr),
    "csi-error": ("CSI error", csi_error),
    "block-len": ("Block length", block_len),
    "papr": ("Peak-to-average power", papr),
    "dirty-paper": ("Share of the dirty-paper capacity", dirty_paper),
    "regularised": ("Exact and regularised nulls", regularised),
}
