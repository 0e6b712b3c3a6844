"""Measures the tables and draws the plots of docs/measurements/link.md.

Run it as `.venv/bin/python scripts/link_figures.py [PART...]`. Each run of `stbd loopback` is kept
in build/link-figures, so an interrupted measurement resumes. Delete that after changing the code.
"""

import contextlib
import io
import json
import sys
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
from gnuradio.stbd.cli.main import main as stbd
from gnuradio.stbd.precoding import BUILT_IN
from joblib import Memory

ROOT = Path(__file__).resolve().parents[1]
MOVING = "--doppler 5 --feedback-delay 5 --clock-ppm 2"
IMPAIRMENTS = {
    "none": "",
    "clock 2 ppm": "--clock-ppm 2",
    "phase noise 1°": "--impair phase_noise_deg=1",
    "DC −50 dB": "--impair dc_offset_db=-50",
    "IQ image −35 dB": "--impair iq_image_db=-35",
    "antenna gain and phase": "--impair antenna_gain_db=1 --impair antenna_phase_deg=120",
    "antenna skew 200 ns": "--impair antenna_skew=200e-9",
    "clipping, 12 bits": "--impair headroom_db=12 --impair dac_bits=12 --impair adc_bits=12",
    "b210": "--front-end b210",
    "n310": "--front-end n310",
}
DISTURBANCES = [
    "",
    "--carrier-offset 1.2M",
    "--tone 731k",
    "--tone 731k 1.9M 40k --tone-level 10",
    "--tone 731k 732k",
    "--dc-steps 0",
    "--gain-steps 6",
    "--gain-wander 3",
    "--noise-bursts 10",
    "--noise-bursts -10",
    "--noise-bursts 10 --impair noise_burst_period=0.002 --impair noise_burst_duty=0.05",
]


@Memory(ROOT / "build/link-figures", verbose=0).cache
def loopback(flags: str) -> dict[str, Any]:
    with contextlib.redirect_stdout(io.StringIO()) as output:
        # With padding, no user has the air to itself, so the users' goodputs add up to the link's.
        stbd(["loopback", "--schedule", "all", *flags.split(), "--json"])
    return json.loads(output.getvalue())


class Runs:
    """One setting over several seeds. `runs[field]` is (seeds, users), with NaN for none."""

    def __init__(self, flags: str, size: int, seeds: int = 10) -> None:
        self._block_len = int((flags.partition("--block-len")[2] or "64").split()[0])
        self.reports = [loopback(f"{flags} --bytes {size} --seed {seed}") for seed in range(seeds)]

    def __getitem__(self, field: str) -> np.ndarray:
        return np.array([[user[field] for user in run["users"]] for run in self.reports], float)

    def show(self, name: str) -> None:
        sinr, goodput = self["sinr_db"], self["goodput"].sum(axis=1)
        scale = self._block_len / self.reports[0]["block_period"]
        share = goodput / (scale * np.log2(1 + 10 ** (sinr / 10)).sum(axis=1))
        print(
            f"{name:26} SINR {sinr.mean():5.2f} ({sinr.min():.1f} to {sinr.max():.1f}) dB, "
            f"goodput {goodput.mean():.2f}, {share.mean():.0%} (least {share.min():.0%}) of the "
            f"rate, {self['delivered'].sum():.0f}/{sinr.size} files whole",
            flush=True,
        )


def conditions() -> None:
    locked, free = (Runs(f"--feedback-delay 10 --clock-ppm {ppm}", 1_000_000) for ppm in (0, 20))
    locked.show("locked clocks")
    free.show("20 ppm")
    print(f"  most lost to the clocks: {np.max(locked['sinr_db'] - free['sinr_db']):.2f} dB")
    Runs(MOVING, 1_000_000).show("5 Hz")
    Runs(f"{MOVING} --no-prediction", 1_000_000).show("5 Hz, no prediction")
    for flags in "--method stmmse --block-len 256", "--front-end b210 --snr 35":
        Runs(flags, 1_000_000).show(flags)
    for flags in "", "--report-loss 0.2", "--gaps 2", "--users 6 --schedule fair":
        Runs(flags, 200_000).show(flags)


def interference() -> None:
    for flags in DISTURBANCES:
        Runs(flags, 500_000, seeds=5).show(flags)


def squares() -> None:
    for size in 2, 4:
        for air in "", "--doppler 5", "--front-end b210":
            for method in "stmmse", "stthp":
                flags = f"--antennas {size} --users {size} --power equal --method {method} {air}"
                Runs(flags, 500_000).show(f"{size}×{size} {method} {air}")


def sizes() -> None:
    for antennas, users in (2, 2), (3, 2), (4, 2), (4, 3), (4, 4), (8, 6), (16, 12), (32, 8):
        row = []
        for method in BUILT_IN:
            flags = f"--antennas {antennas} --users {users} --power equal --method {method}"
            # The first three are slow, so a fifth of the file takes them about as many frames.
            runs = Runs(flags, 100_000 if method in ("tr", "trbd", "ebd") else 500_000, seeds=3)
            row.append(f"{runs['goodput'].sum(axis=1).mean():.1f}")
        print(f"| {antennas} × {users} |", " | ".join(row), "|", flush=True)


def soundings() -> None:
    for antennas, users in (4, 2), (16, 4), (32, 8), (64, 16):
        flags = f"--antennas {antennas} --users {users} --power equal --doppler 2"
        for form in "stmmse", "jpbd":
            Runs(f"{flags} --method {form}", 500_000, seeds=3).show(f"{antennas}×{users} {form}")


def long_head() -> None:
    for snr in -8, -6, -3, 0:
        flags = f"--antennas 16 --method stmmse --power equal --head long --snr {snr}"
        Runs(flags, 20_000, seeds=5).show(f"{snr} dB")


def impairments() -> None:
    for name, flags in IMPAIRMENTS.items():
        Runs(flags, 200_000).show(name)


def goodput() -> None:
    for snr in range(5, 40, 5):
        Runs(f"--snr {snr}", 40_000 * snr).show(f"{snr} dB")


def plot_limit(name: str, label: str, values: Sequence[float], curves: dict[str, str]) -> None:
    """Each of `curves` is flags with a {} for the value. A run that found no frame counts 0 dB."""
    figure, axes = plt.subplots(figsize=(5.2, 3.1), layout="constrained")
    places = range(len(values))
    for legend, flags in curves.items():
        # A fixed, sturdy modulation makes every run about equally long.
        runs = [Runs(f"{flags.format(value)} --mcs bpsk-1/2", 30_000, seeds=3) for value in values]
        sinr = np.nan_to_num([run["sinr_db"].ravel() for run in runs]).clip(0)
        print(name, legend, dict(zip(values, sinr.mean(axis=1).round(1), strict=True)), flush=True)
        axes.plot(places, sinr.mean(axis=1), "o-", label=legend, markersize=4)
        axes.fill_between(places, sinr.min(axis=1), sinr.max(axis=1), alpha=0.15)
    axes.set(xlabel=label, ylabel="SINR (dB)", ylim=(-1, 31))
    axes.set_xticks(places, [f"{value:g}" for value in values])
    axes.grid(alpha=0.3)
    axes.legend(loc="lower left")
    figure.savefig(ROOT / f"docs/images/limit-{name}.png", dpi=110)


def limits() -> None:
    rates = {
        "5 Msymbol/s": "--clock-ppm {}",
        "1.25 Msymbol/s": "--clock-ppm {} --symbol-rate 1.25M",
    }
    plot_limit("clock", "Clock offset (ppm)", [0, 20, 60, 120, 160, 240, 400], rates)
    moving = "--doppler {} --clock-ppm 2 --feedback-delay"
    curves = {
        "5 ms of delay": f"{moving} 5",
        "5 ms, no prediction": f"{moving} 5 --no-prediction",
        "no delay, frame_len 4096": f"{moving} 0 --frame-len 4096",
    }
    plot_limit("doppler", "Maximum Doppler (Hz)", [0, 2, 5, 10, 15, 20], curves)
    spread = "--channel tdl-a --delay-spread {}"
    curves = {f"L = {taps}": f"{spread} --taps {taps}" for taps in (16, 32)}
    plot_limit("spread", "RMS delay spread of TDL-A (ns)", [30, 100, 300, 500, 1000, 2000], curves)


_ALL = conditions, interference, impairments, goodput, sizes, soundings, squares, long_head, limits
PARTS: dict[str, Callable[[], None]] = {part.__name__: part for part in _ALL}

if __name__ == "__main__":
    for name in sys.argv[1:] or PARTS:
        PARTS[name]()
