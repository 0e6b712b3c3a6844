"""A survey's page of plots."""

import textwrap

import numpy as np
from matplotlib import rc_context
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ..phy.config import LinkConfig
from ..phy.framing import FrameBuilder
from ..phy.header import Header
from ..survey import spectrum, text
from ..survey.measures import UserView, decibels
from ..survey.room import Room, Survey
from . import style

_COLOURS = "#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#882255", "#8c8c8c"
_MOST_LABELLED_CELLS = 128
_SHADE = {"color": "#000000", "alpha": 0.06, "lw": 0}


def draw_survey(room: Room, survey: Survey, file_format: str) -> bytes:
    config = room.config
    with rc_context(style.RC_PARAMS):
        figure = Figure(figsize=(12, 7.5), constrained_layout=True)
        (snrs, delays, spectra), (levels, phases, inputs) = figure.subplots(2, 3)
        _draw_snrs(snrs, survey)
        _draw_delays(delays, survey, config)
        _draw_spectra(spectra, survey, config)
        _draw_levels(levels, room)
        _draw_phases(phases, room, survey)
        _draw_inputs(inputs, survey)
        figure.suptitle(
            f"Survey of {config.antennas} antennas and {config.users} users, at "
            f"{config.carrier / 1e6:g} MHz and {config.symbol_rate / 1e6:g} Msymbol/s"
        )
        lines = text.advice_lines(survey.findings) or ["No fault was found."]
        words = "\n".join(textwrap.fill(line, 170) for line in lines)
        figure.text(0.01, -0.01, words, va="top", color="#b2182b" if survey.findings else "k")
        return style.render(figure, file_format)


def _look(view: UserView, note: str = "") -> dict:
    return {"color": _COLOURS[view.user % len(_COLOURS)], "label": f"user {view.user}{note}"}


def _legend(axes: Axes, place: str = "best") -> None:
    if 0 < len(axes.get_legend_handles_labels()[0]) <= len(_COLOURS) + 1:
        axes.legend(loc=place)


def _draw_snrs(axes: Axes, survey: Survey) -> None:
    levels = decibels(np.array([view.snrs for view in survey.users]))
    top = max(levels[np.isfinite(levels)], default=0)
    axes.imshow(levels, vmin=top - 30, vmax=top, aspect="auto", cmap="viridis")
    for (user, antenna), level in (
        np.ndenumerate(levels) if levels.size <= _MOST_LABELLED_CELLS else ()
    ):
        label = f"{level:.0f}" if np.isfinite(level) else "-"
        axes.text(
            antenna, user, label, ha="center", va="center", c="w" if level < top - 12 else "k"
        )
    axes.set(title="SNR from each antenna (dB)", xlabel="Antenna", ylabel="User")
    axes.locator_params(integer=True, min_n_ticks=1)
    axes.grid(False)


def _draw_delays(axes: Axes, survey: Survey, config: LinkConfig) -> None:
    shift, period = config.layout.sounding_shift, 1e6 / config.symbol_rate
    delays = period * (np.arange(shift) - (shift - config.taps) // 2)
    for view in survey.users:
        if view.profile is not None:
            look = _look(view, f": RMS {1e9 * view.delay_spread:.0f} ns")
            axes.plot(delays, decibels(view.profile), lw=0.9, **look)
    axes.axvspan(-period / 2, period * (config.taps - 0.5), **_SHADE)
    title = f"Power delay profile, with the {config.taps} taps shaded"
    axes.set(title=title, xlabel="Delay (µs)", ylabel="Share of the power (dB)")
    _legend(axes, "upper left")


def _sent_spectrum(config: LinkConfig) -> np.ndarray:
    """Of the same part of the head that the users measure, as the host hands it to the radio."""
    builder, header = FrameBuilder(config), Header(0, 0, config.method)
    builder.build(header, b"", (), (), samples := builder.room_for(header))
    first, last = (
        config.sps * n for n in (config.layout.sounding_start, config.layout.control_start)
    )
    rows = samples[:, first:last]
    return np.mean([spectrum.power_spectrum(row, config.sps) for row in rows], axis=0)


def _draw_spectra(axes: Axes, survey: Survey, config: LinkConfig) -> None:
    curves = [(_sent_spectrum(config), {"color": "k", "label": "as sent", "ls": "--"})]
    curves += [(view.spectrum, _look(view)) for view in survey.users if view.spectrum is not None]
    for powers, look in curves:
        where, leakage = spectrum.frequencies(powers), spectrum.leakage_db(powers)
        look["label"] += f": {leakage:.0f} dB" * bool(np.isfinite(leakage))
        flat = powers[np.abs(where) <= spectrum.FLAT_EDGE].mean()
        axes.plot(where * config.symbol_rate / 1e6, decibels(powers / flat), lw=0.9, **look)
    low, high = np.array(spectrum.adjacent_band(config.sps)) * config.symbol_rate / 1e6
    for sign in (1, -1) if low < high else ():
        axes.axvspan(sign * low, sign * high, **_SHADE)
    title = "Spectrum, and its leakage into the shaded bands"
    axes.set(title=title, xlabel="From the carrier (MHz)", ylabel="Density (dB)", ylim=(-70, 12))
    _legend(axes, "lower center")


def _draw_levels(axes: Axes, room: Room) -> None:
    for user in range(room.config.users):
        axes.plot(*room.history(user), lw=0.9, **_look(UserView(room.config, user)))
    low, high = axes.get_ylim()
    spare = max(6 - (high - low), 0) / 2  # Or else a still room's noise would fill the plot.
    axes.set(title="SNR of each sounding", xlabel="Time (s)", ylabel="dB")
    axes.set_ylim(low - spare, high + spare)
    _legend(axes)


def _draw_phases(axes: Axes, room: Room, survey: Survey) -> None:
    """Against the first sounding, at the user that hears its weakest antenna best."""
    axes.set(xlabel="Time (s)", ylabel="Degrees", ylim=(-180, 180), yticks=range(-180, 181, 90))
    times, taps = room.channel_over_time()
    best = max(survey.users, key=lambda view: view.snrs.min() if view.reports else -1)
    axes.set_title(f"Each antenna's change of phase, at user {best.user}")
    if not (len(times) and best.reports):
        return
    matches = np.sum(taps[:, best.user] * taps[0, best.user].conj(), axis=-1)
    heard = np.flatnonzero(best.snrs >= best.snrs.max() / 100)
    for antenna, colour in zip(heard, style.shades(len(heard)), strict=True):
        turn = np.angle(matches[:, antenna] * matches[:, heard[0]].conj(), deg=True)
        axes.plot(times, turn, ".", ms=2, color=colour, label=f"antenna {antenna}")
    if len(heard) <= len(_COLOURS):
        axes.legend(loc="upper center", ncol=2, markerscale=4, frameon=True, edgecolor="none")


def _draw_inputs(axes: Axes, survey: Survey) -> None:
    for view in survey.users:
        floor, level = decibels(np.array([view.typical("floor"), view.typical("level")]))
        if np.isfinite(floor + level):
            axes.bar(view.user, level - floor, 0.5, floor, color=_look(view)["color"])
    axes.axhspan(-30, -15, **_SHADE)
    title = "Input, from idle to a frame; aim for the shade"
    axes.set(title=title, xlabel="User", ylabel="dBFS", xlim=(-0.7, len(survey.users) - 0.3))
    axes.set_ylim(min(axes.get_ylim()[0] - 5, -60), 5)
    axes.locator_params("x", integer=True, min_n_ticks=1)
