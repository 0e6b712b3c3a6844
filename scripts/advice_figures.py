"""Holds `stbd design` to `stbd loopback` on ten channels, for docs/measurements/link.md.

Run it as `.venv/bin/python scripts/advice_figures.py [ROW...]`. It takes about twelve minutes, and
exits with 1 if a channel misses a bound. Each run is kept in build/advice-figures, so an
interrupted check resumes; remove that folder after changing the link or the model.
"""

import contextlib
import io
import json
import os
import shlex
import sys
import time
from pathlib import Path
from typing import Any, NamedTuple

from gnuradio.stbd.cli.main import main as stbd
from gnuradio.stbd.io.link_file import load_link
from joblib import Memory

ROOT = Path(__file__).resolve().parents[1]
CACHE = ROOT / "build/advice-figures"
MEASURED = "../shared/channels"
CHANNELS = [
    "office_2x4.npy --snr 25",
    "office_4x4.npy --snr 30",
    "office_2x4.npy --snr 25 --doppler 3 --feedback-delay 5",
    "office_2x4.npy --snr 18 --doppler 8 --feedback-delay 2 --seed 7",
    "paper --snr 25 --sps 1 --seed 1",
    "paper --antennas 2 --snr 25 --feedback-delay 10 --seed 2",
    "tdl-c --antennas 8 --users 3 --snr 12 --seed 3",
    "paper --snr 25 --doppler 5 --feedback-delay 5 --seed 4",
    "tgn-d --users 4 --snr 25 --doppler 2 --feedback-delay 10 --seed 5",
    "tdl-a --antennas 2 --snr 22 --doppler 10 --feedback-delay 2 --seed 6",
]
MOST_ERROR, LEAST_SHARE = 0.10, 0.95
SWEPT_BLOCK_LENS = {"jpbd": (128, 256), "stmmse": (128, 256, 512), "stthp": (128, 256, 512)}


class Setting(NamedTuple):
    method: str
    block_len: int
    redundancy: int
    frame_len: int

    @property
    def flags(self) -> str:
        return "--method {} --block-len {} --redundancy {} --frame-len {}".format(*self)


@Memory(CACHE, verbose=0).cache
def run(command: str) -> tuple[dict[str, Any] | None, float]:
    """The JSON of an `stbd` command unless it fails, and its CPU seconds."""
    start = time.process_time()
    with contextlib.redirect_stdout(io.StringIO()) as output:
        status = stbd([*shlex.split(command), "--json"])
    return None if status else json.loads(output.getvalue()), time.process_time() - start


def goodput(command: str) -> float:
    report, _ = run(command)
    return sum(user["goodput"] for user in report["users"]) if report else 0.0


def sweep(channel: str, methods: list[str], taps: int) -> dict[Setting, float]:
    """Methods and blocks, then frames, then redundancies and blocks, each about the best so far."""
    tried: dict[Setting, float] = {}

    def attempt(setting: Setting) -> float:
        tried[setting] = goodput(f"loopback --channel {channel} {setting.flags}")
        return tried[setting]

    for method in filter(methods.__contains__, SWEPT_BLOCK_LENS):
        for block_len in SWEPT_BLOCK_LENS[method]:
            if not attempt(Setting(method, block_len, 1, 12288)):
                attempt(Setting(method, block_len, taps, 12288))
    for name, values in {
        "frame_len": (4096, 6144, 8192, 16384, 24576, 32768, 49152),
        "redundancy": (1, taps // 4, taps // 2, taps),
        "block_len": (64, 192, 384, 1024),
    }.items():
        best = max(tried, key=tried.__getitem__)
        for value in values:
            if best.method != "jpbd" or name != "block_len" or value <= 384:
                attempt(best._replace(**{name: value}))
    return tried


def check(row: int) -> bool:
    name = CHANNELS[row - 1]
    channel = f"{MEASURED}/{name}" if ".npy" in name else name
    link_file = (CACHE / f"link{row}.toml").relative_to(ROOT)
    report, seconds = run(f"design {channel} --save-link {link_file}")
    assert report is not None
    link = report["link"]
    measured = goodput(link["command"].removeprefix("stbd "))
    tried = sweep(channel, list(report["links"]), load_link(link_file).taps)

    errors = {}
    for method, other in report["links"].items():
        if method != link["method"] and not other["rough"]:
            setting = Setting(*(other[name] for name in Setting._fields))
            tried[setting] = goodput(f"loopback --channel {channel} {setting.flags}")
            errors[method] = other["goodput"] / tried[setting] - 1
    worst = max(errors, key=lambda method: abs(errors[method]), default=None)
    best = max(tried, key=tried.__getitem__)
    error, share = link["goodput"] / measured - 1, measured / tried[best]
    cells = [
        f"`{name}`",
        ", ".join(str(link[name]) for name in Setting._fields),
        f"{link['goodput']:.2f}",
        f"{measured:.2f}",
        f"{error:+.1%}",
        f"{tried[best]:.2f} ({', '.join(map(str, best))})",
        f"{share:.1%}",
        f"{errors[worst]:+.0%} ({worst})" if worst else "None but rough ones",
    ]
    print(f"| {' | '.join(cells)} |".replace("| -", "| \N{MINUS SIGN}"), flush=True)
    others = ", ".join(f"{method} {each:+.1%}" for method, each in errors.items())
    print(f"  advice in {seconds:.0f} s; {len(tried)} runs; {others}", file=sys.stderr)
    return abs(error) <= MOST_ERROR and share >= LEAST_SHARE


if __name__ == "__main__":
    os.chdir(ROOT)
    if not Path(MEASURED).is_dir():
        sys.exit(f"the measured channels are not in {MEASURED}")
    rows = [int(word) for word in sys.argv[1:]] or range(1, len(CHANNELS) + 1)
    passed = [check(row) for row in rows]
    sys.exit(not all(passed))
