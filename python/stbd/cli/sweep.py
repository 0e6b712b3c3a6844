"""`stbd sweep`: `loopback` over a grid of settings and seeds."""

import argparse
import copy
import dataclasses
import json
import math
import tempfile
from functools import partial
from itertools import product
from pathlib import Path
from typing import Any

from ..atomic import atomic_write
from ..channels import Impairments
from ..errors import BadInput, LinkFailure
from ..limits import MAX_STUDY_TRIALS, whole_number
from ..long_work import interruptibly
from ..pool import set_threads
from ..precoding import METHODS, POWER_RULES, SCHEDULERS, method_named
from ..precoding.plugins import Plugin
from ..precoding.threads import single_threaded_blas
from ..study.checkpoint import open_checkpoint
from ..study.statistics import CONFIDENCE
from ..study.sweep import FORMAT_VERSION, Row, Run, run_grid, write_table
from ..study.sweep_figures import METRICS, summarise, write_figures
from ..study.workers import open_workers
from . import flags, loopback
from .data import add_data_flags, add_fault_flags, output_folder
from .output import as_json, cell, print_json, print_table, warn
from .process import prepare_process
from .results import digests, provenance
from .study import add_worker_flags
from .units import Quantity

# These say how the sweep is run, and change no run's result.
_OWN = ("vary", "seeds", "out", "json", "jobs", "scheduler", "help", "run", "words", "parser")
_FIXED = (*_OWN, "seed", "plugin", "save_link")
_SWITCH = {"yes": True, "true": True, "1": True, "no": False, "false": False, "0": False}


@dataclasses.dataclass(frozen=True)
class _Axis:
    name: str
    label: str
    action: argparse.Action
    texts: list[str]


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    text = "a flag below, or an impairment, and its values, such as snr=5,15,25; may be repeated"
    add("--vary", action="append", default=[], metavar="NAME=A,B,...", help=text)
    text = "runs at each point, with the seeds from --seed on (default 5)"
    add("--seeds", type=int, default=5, metavar="N", help=text)
    text = "where the table and plots go, and the progress that a rerun resumes (default sweep)"
    add("--out", type=Path, default=Path("sweep"), metavar="DIR", help=text)
    add("--json", action="store_true", help="print the content of results.json, and nothing else")
    add_worker_flags(parser)
    add_data_flags(parser)
    flags.add_link_flags(parser)
    flags.add_air_flags(parser)
    add_fault_flags(parser)
    parser.set_defaults(parser=parser)


def run(args: argparse.Namespace) -> int:
    prepare_process()
    if args.save_link:
        raise BadInput("a sweep has many links, so it takes no --save-link")
    axes = [_axis(args.parser, text) for text in args.vary]
    if len(names := [axis.name for axis in axes]) > len(set(names)):
        raise BadInput(f"--vary names {max(names, key=names.count)} twice; give one list")
    runs, folder = _runs(args, axes), output_folder(args.out)
    try:
        with (
            open_workers(args.jobs, args.scheduler) as workers,
            open_checkpoint(folder / "progress.sqlite") as checkpoint,
        ):
            table = run_grid(runs, workers, checkpoint)
    except KeyboardInterrupt:
        raise LinkFailure("interrupted; the same command resumes the sweep") from None
    if len(refused := [row["problem"] for row in table if "user" not in row]) == len(table):
        raise BadInput(refused[0])

    summary = summarise(table, names)
    record = {"format": "stbd-sweep", "version": FORMAT_VERSION, "confidence": CONFIDENCE}
    record |= {"runs": len(runs), "points": summary} | provenance(args)
    write_table(folder / "results.csv", table)
    with atomic_write(folder / "results.json") as file:
        file.write(as_json(record).encode() + b"\n")
    if axes:
        write_figures(folder, summary, {axis.name: axis.label for axis in axes})
    if args.json:
        print_json(record)
    else:
        _print(summary, names, folder)
    if problems := [row["problem"] for row in table if row["problem"]]:
        warn(f"{len(problems)} of {len(table)} rows have a problem, such as: {problems[0]}")
    return 0


def _axis(parser: argparse.ArgumentParser, text: str) -> _Axis:
    name, _, values = text.partition("=")
    name, texts = name.strip(" -").replace("-", "_"), [each.strip() for each in values.split(",")]
    if not all(texts):
        raise BadInput(f"--vary takes a name and its values, as in snr=5,15,25, not {text!r}")
    actions = {
        flag[2:].replace("-", "_"): action
        for action in parser._actions
        for flag in action.option_strings
        if action.dest not in _FIXED
    }
    if name not in actions and name not in [each.name for each in dataclasses.fields(Impairments)]:
        cure = "--seeds sets how many" if name == "seed" else "it takes a flag of loopback's"
        raise BadInput(f"--vary cannot vary {name!r}; {cure}")
    action = actions.get(name, actions["impair"])
    unit = action.type.unit if isinstance(action.type, Quantity) else ""
    label = "SNR" if name == "snr" else name.replace("_", " ").capitalize()
    return _Axis(name, f"{label} ({unit})" if unit else label, action, texts)


def _runs(args: argparse.Namespace, axes: list[_Axis]) -> list[Run]:
    seeds = range(args.seed, args.seed + whole_number("--seeds", args.seeds, 1, MAX_STUDY_TRIALS))
    count = len(seeds) * math.prod(len(axis.texts) for axis in axes)
    whole_number("the number of runs", count, 1, MAX_STUDY_TRIALS)
    plugins = [Plugin.read(path) for path in args.plugin]
    runs: list[Run] = []
    for texts in product(*(axis.texts for axis in axes)):
        point = copy.copy(args)
        labels = {
            axis.name: _set(point, axis, text) for axis, text in zip(axes, texts, strict=True)
        }
        if any(run.labels == labels | {"seed": args.seed} for run in runs[:: len(seeds)]):
            raise BadInput(f"--vary gives {labels} twice")
        _check(point)
        settings = {name: value for name, value in vars(point).items() if name not in _OWN}
        files = digests(point, ("channel", "link", "plugin", "send"))
        for seed in seeds:
            own = argparse.Namespace(**settings | {"seed": seed})
            description = json.dumps([vars(own), files], sort_keys=True, default=str)
            runs.append(Run(labels | {"seed": seed}, description, partial(_simulate, own, plugins)))
    return runs


def _set(point: argparse.Namespace, axis: _Axis, text: str) -> Any:
    """Apply one value as its flag would, and return it as the table shows it."""
    action, flag = axis.action, axis.action.option_strings[0]
    if action.nargs == 0:
        if text.lower() not in _SWITCH:
            raise BadInput(f"--vary {axis.name} takes yes and no, not {text!r}")
        setattr(point, action.dest, _SWITCH[text.lower()])
        return "yes" if _SWITCH[text.lower()] else "no"
    if action.dest == "impair" and axis.name != "impair":
        point.impair = [*point.impair, f"{axis.name}={','.join(text.split())}"]
        value = getattr(flags.impairments(point), axis.name)
    else:
        if action.dest != "impair":  # A flag that gathers values must start afresh.
            setattr(point, action.dest, action.default)
        point.parser.parse_args([flag, *(text.split() if action.nargs else [text])], point)
        value = getattr(point, action.dest)
    value = value[0] if isinstance(value, list) and len(value) == 1 else value
    return value if isinstance(value, int | float) else text


def _check(point: argparse.Namespace) -> None:
    """Refuse a misspelt name now. Sizes that cannot work only get a row that says so."""
    flags.prediction(point)
    flags.impairments(point)
    flags.simulated_channel(point)
    if point.method and point.method not in METHODS:
        method_named(point.method)
    for registry in POWER_RULES, SCHEDULERS:
        if name := getattr(point, registry.setting):
            registry.check(name)


def _simulate(args: argparse.Namespace, plugins: list[Plugin]) -> list[Row]:
    """On a worker, or with one job in the command's own process."""
    for plugin in plugins:
        plugin.load()
    single_threaded_blas()  # BLAS rounds differently on different numbers of threads.
    channel = flags.simulated_channel(args, quiet=True)
    with tempfile.TemporaryDirectory(prefix="stbd-") as scratch:
        try:
            config = flags.link_config(args, channel)
        except BadInput as error:
            return [{"problem": str(error)}]
        set_threads(args.threads or 1)  # The runs share the cores.
        link = loopback.build(args, config, channel, Path(scratch))
        try:
            interruptibly(link.run)
        except KeyboardInterrupt:
            link.stop()
            raise
    rows = []
    for user in link.results():
        row = {"last_mcs" if name == "mcs" else name: value for name, value in user.items()}
        rows.append(row | {"problem": user["problem"] or ""})
    return rows


def _print(summary: list[Row], names: list[str], folder: Path) -> None:
    def shown(interval: dict[str, float], spec: str) -> str:
        margin = interval["high"] - interval["mean"]
        return cell(interval["mean"], spec) + f" ± {margin:{spec}}" * math.isfinite(margin)

    rows = [
        [f"{point[name]:g}" if isinstance(point[name], float) else point[name] for name in names]
        + [
            shown(point[name], spec)
            for name, spec in zip(METRICS, (".2f", ".1f", ".1%"), strict=True)
        ]
        for point in summary
    ]
    print_table([*names, "sum bit/symbol", "SINR dB", "packets lost"], rows)
    print(
        f"\nMeans over the seeds, with {CONFIDENCE:.0%} intervals. Every run: {folder}/results.csv"
    )
