"""The grid of `stbd sweep`: from each --vary to the runs of `loopback` that it asks for."""

import argparse
import copy
import dataclasses
import hashlib
import json
import math
import shutil
import tempfile
from functools import partial
from itertools import product
from pathlib import Path
from typing import Any

from ..channels import MODEL_NAMES, Impairments
from ..dsp.pool import set_threads
from ..errors import BadInput, LinkFailure
from ..files.pipes import is_pipe
from ..host.long_work import interruptibly
from ..io.link_file import load_link
from ..limits import MAX_STUDY_TRIALS, whole_number
from ..mac.predictors import PREDICTORS
from ..phy.config import PARTS
from ..precoding import METHODS, POWER_RULES, SCHEDULERS, method_named
from ..precoding.plugins import Plugin
from ..precoding.threads import single_threaded_blas
from ..study.sweep import Row, Run
from . import flags, loopback
from .results import NOT_SETTINGS
from .units import Quantity

# These say how the sweep is run, and change no run's result.
_OWN = ("vary", "seeds", "out", "json", "jobs", "scheduler", *NOT_SETTINGS)
_FIXED = (*_OWN, "help", "seed", "plugin", "save_link")
_SWITCH = {"yes": True, "true": True, "1": True, "no": False, "false": False, "0": False}


@dataclasses.dataclass(frozen=True)
class _Axis:
    name: str
    label: str
    action: argparse.Action
    texts: list[str]

    @property
    def setting(self) -> str:
        """What it changes, under whichever name."""
        return self.name if self.action.dest == "impair" else self.action.dest


class Grid:
    """Every run of a sweep, checked before any starts."""

    def __init__(self, args: argparse.Namespace) -> None:
        axes = [_axis(args.parser, text) for text in args.vary]
        if len(varied := [axis.setting for axis in axes]) > len(set(varied)):
            raise BadInput(f"--vary names {max(varied, key=varied.count)} twice; give one list")
        whole_number("--seeds", args.seeds, 1, MAX_STUDY_TRIALS)
        if (count := args.seeds * math.prod(len(axis.texts) for axis in axes)) > MAX_STUDY_TRIALS:
            raise BadInput(
                f"this sweep has {count:,} runs, and the limit is {MAX_STUDY_TRIALS:,}; "
                "give fewer values or --seeds"
            )
        for axis in axes:
            _check_values(args, axis)
        self.labels = {axis.name: axis.label for axis in axes}
        """Of the varied settings, for the plots."""
        self.sha256: dict[str, str] = {}
        """Of each file that a run reads. A run that finds other bytes there ends the sweep."""
        self.has_plugins = bool(args.plugin)
        self.runs: list[Run] = []
        self._shared = {name: value for name, value in vars(args).items() if name not in _OWN}
        self._plugins = [Plugin.read(path) for path in args.plugin]
        for texts in product(*(axis.texts for axis in axes)):
            point = copy.copy(args)
            values = (_set(point, axis, text) for axis, text in zip(axes, texts, strict=True))
            self._add(point, dict(zip(self.labels, values, strict=True)))

    def _add(self, point: argparse.Namespace, labels: Row) -> None:
        _check(point)
        files = {path: self.sha256.get(path) or _sha256(path) for path in _input_files(point)}
        self.sha256 |= files
        self.has_plugins |= _names_a_plugin(point)
        shared = self._shared
        own = {name: new for name in shared if (new := getattr(point, name)) != shared[name]}
        described = json.dumps([shared | own | {"seed": None}, files], sort_keys=True, default=str)
        digest = hashlib.sha256(described.encode()).hexdigest()
        for seed in range(point.seed, point.seed + point.seeds):
            simulate = partial(_simulate, shared, own | {"seed": seed}, files, self._plugins)
            self.runs.append(Run(labels | {"seed": seed}, f"{digest} {seed}", simulate))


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


def _check_values(args: argparse.Namespace, axis: _Axis) -> None:
    seen = set()
    for text in axis.texts:
        if (value := _set(copy.copy(args), axis, text)) in seen:
            raise BadInput(f"--vary gives {axis.name} the value {value} twice")
        seen.add(value)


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
            # --impair would overrule it.
            point.impair = [each for each in point.impair if not each.startswith(f"{action.dest}=")]
        words = [flag, *text.split()] if action.nargs else [f"{flag}={text}"]
        point.parser.parse_args(words, point)
        value = getattr(point, action.dest)
    value = value[0] if isinstance(value, list | tuple) and len(value) == 1 else value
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


def _names_a_plugin(point: argparse.Namespace) -> bool:
    """An installed one needs no --plugin."""
    link = load_link(point.link) if point.link else None
    for setting, built_in in (PARTS | {"predictor": PREDICTORS.built_in}).items():
        name = getattr(point, setting) or getattr(link, setting, None)
        if name and name not in built_in:
            return True
    return False


def _input_files(point: argparse.Namespace) -> list[str]:
    channel = None if point.channel.lower() in MODEL_NAMES else point.channel
    return [str(path) for path in (channel, point.link, *(point.send or ())) if path]


def _sha256(path: str) -> str:
    if is_pipe(path) or not Path(path).is_file():
        raise BadInput(f"every run reads {path} anew, so it must be a regular file, and is not")
    digest = hashlib.sha256()
    with Path(path).open("rb") as file:
        while piece := file.read(1 << 20):
            digest.update(piece)
    return digest.hexdigest()


def _use_copies(args: argparse.Namespace, files: dict[str, str], scratch: str) -> None:
    """Give a run its own copy of each file, so that it uses the very bytes that were checked."""
    copies = {}
    for path, digest in files.items():
        copies[path] = shutil.copyfile(path, f"{tempfile.mkdtemp(dir=scratch)}/{Path(path).name}")
        if _sha256(copies[path]) != digest:
            raise LinkFailure(f"{path} has changed since the sweep began; run the sweep again")
    if args.channel.lower() not in MODEL_NAMES:
        args.channel = copies[args.channel]
    args.link = args.link and copies[str(args.link)]
    args.send = args.send and [Path(copies[str(path)]) for path in args.send]


def _simulate(shared: Row, own: Row, files: dict[str, str], plugins: list[Plugin]) -> list[Row]:
    """On a worker, or with one job in the command's own process."""
    args = argparse.Namespace(**shared | own)
    for plugin in plugins:
        plugin.load()
    single_threaded_blas()  # BLAS rounds differently on different numbers of threads.
    with tempfile.TemporaryDirectory(prefix="stbd-") as scratch:
        _use_copies(args, files, scratch)
        channel = flags.simulated_channel(args, quiet=True)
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
