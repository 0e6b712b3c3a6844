"""`stbd survey`: sounds the room, sends no data, and says what is wrong."""

import argparse
import dataclasses
import math
import shlex
import shutil
import textwrap
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

from ..blocks.ends import transmitter
from ..blocks.radio.ends import radio_sink
from ..blocks.radio.feedback import feedback_source
from ..blocks.radio.surveyor import surveyor
from ..errors import BadInput, LinkFailure
from ..files.atomic import atomic_write
from ..host.capacity import TX_PRIORITY, real_time_priority
from ..io.link_file import load_link, save_link
from ..io.sockets import DEFAULT_ADDRESS
from ..phy.config import LinkConfig
from ..stations.station import Station
from ..survey import text
from ..survey.files import frames_to_keep, save_room
from . import flags, radio_flags, results
from .output import print_json
from .process import DEFAULT_TIMEOUT, on_radios, prepare_process
from .tx import DEFAULT_BACKOFF_DB, add_lead_flag, describe_faults
from .units import add_quantity

FORMAT_VERSION = 1
_PLOT_FORMATS = (".pdf", ".png", ".svg")
_LEAST_FRAMES = 40  # for a drift or a Doppler shift to show
_USER_SECONDS = 10.0
_REDRAW_SECONDS = 0.5
_FINDING_LINES = 6


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add_survey_flags(add, 5.0)
    text = "write the channel, as a file for --channel; an .npz or .mat holds it over time"
    add("--save-csi", metavar="FILE", help=text)
    text = (
        f"go on without a user that has not reported by then (default {_USER_SECONDS:g}), and give "
        f"up a radio that has stuck (default {DEFAULT_TIMEOUT:g}); 0 never does"
    )
    add_quantity(add, "--timeout", "s", (0, math.inf), help=text)
    add("--json", action="store_true", help="print one JSON object")
    text = f"each antenna's RMS below full scale (default {DEFAULT_BACKOFF_DB:g})"
    add_quantity(add, "--backoff", "dB", default=DEFAULT_BACKOFF_DB, help=text)
    add_lead_flag(radio_flags.add_radio_flags(parser, "tx").add_argument)
    flags.add_link_flags(parser)


def add_survey_flags(add: Callable[..., object], seconds: float) -> None:
    text = f"on the air, once all users have reported; 0 lasts until Ctrl-C (default {seconds:g})"
    add_quantity(add, "--duration", "s", (0, math.inf), default=seconds, help=text)
    add("--plot", type=Path, metavar="FILE", help="draw a page of plots, as .pdf, .png or .svg")


def check_plot(args: argparse.Namespace) -> None:
    if args.plot and args.plot.suffix.lower() not in _PLOT_FORMATS:
        raise BadInput(f"--plot must end in {', '.join(_PLOT_FORMATS)}, and {args.plot} does not")


class _SurveyStation(Station):
    """The reports never reach the transmitter, which therefore only sounds.

    It does not close the link either, so the users stay for the next survey, or for `stbd tx`.
    """

    radio: radio_sink

    def __init__(self, config: LinkConfig, args: argparse.Namespace) -> None:
        settings = radio_flags.radio_settings(args, "args", "carrier")
        from ..blocks.radio.usrp import usrp_sink  # Loads UHD.

        super().__init__(0)
        self._duration = args.duration or math.inf
        self._patience = _USER_SECONDS if args.timeout is None else args.timeout or math.inf
        self._began_at = self._all_heard_at = math.inf
        self._end = transmitter(config, backoff_db=args.backoff)
        feedback = feedback_source(config, args.feedback, args.key, args.insecure)
        self.radio = usrp_sink(config, lead=args.lead * 1e-3, **settings)
        self.surveyor = surveyor(config, frames_to_keep(config))
        for antenna in range(config.antennas):
            self.connect((self._end, antenna), (self.radio, antenna))
        for port in "due", "retuned":
            self.msg_connect(self.radio, port, self._end, port)
            self.msg_connect(self.radio, port, self.surveyor, port)
        self.msg_connect(feedback, "reports", self.surveyor, "reports")
        self.surveyor.count_clipping(self._end)

    def _signal_seconds(self) -> float:
        return self.surveyor.room.seconds

    def _tend(self) -> bool:
        room, now = self.surveyor.room, time.monotonic()
        self._began_at = min(self._began_at, now)
        if room.has_heard_everyone():
            self._all_heard_at = min(self._all_heard_at, room.seconds)
        elif now > self._began_at + self._patience:
            self._all_heard_at = 0.0
        duration = max(self._duration, _LEAST_FRAMES * room.frame_seconds)
        return room.seconds < self._all_heard_at + duration


@on_radios
def run(args: argparse.Namespace) -> int:
    prepare_process()
    config = flags.link_config(args)
    check_plot(args)
    if args.save_link:
        save_link(config, args.save_link)
    station = _SurveyStation(config, args)
    with (
        radio_flags.live_lines(lambda: _live(station.surveyor), _REDRAW_SECONDS) as show,
        real_time_priority(TX_PRIORITY * (not args.no_priority)),
    ):
        station.operate(show)

    room, survey = station.surveyor.room, station.surveyor.survey()
    heard = [bool(view.reports) for view in survey.users]
    result = {"version": FORMAT_VERSION, "seconds": room.seconds, **survey.figures()}
    result |= {"table": text.table(survey), "radio": station.radio.stats(), "csi_snr_db": None}
    problem = None
    if args.save_csi:
        try:
            result["csi_snr_db"] = save_room(args.save_csi, room)
        except LinkFailure as error:
            problem = error
    if args.plot:
        from ..study.survey_figure import draw_survey  # Matplotlib is slow to load.

        with atomic_write(args.plot) as file:
            file.write(draw_survey(room, survey, args.plot.suffix[1:].lower()))
    if not any(heard) and not any(view.statuses for view in survey.users):
        problem = LinkFailure(
            "no user reported; start stbd rx at each, with this --feedback address"
        )
    if not problem:
        args.files.succeed()
    report(args, config, result, _on_these_radios(args, config, bool(survey.findings)))
    if problem:
        raise problem
    return 0


def _live(block: surveyor) -> list[str]:
    """Always as many lines."""
    survey = block.survey()
    advice = text.advice_lines(survey.findings) or ["no fault was found"]
    width = shutil.get_terminal_size().columns - 1
    lines = [line for each in advice for line in textwrap.wrap(each, width, subsequent_indent="  ")]
    lines = (lines if block.settled else ["listening"]) + [""] * _FINDING_LINES
    return [*text.table(survey), *lines[:_FINDING_LINES]]


def report(
    args: argparse.Namespace, config: LinkConfig, result: dict[str, Any], next_command: list[object]
) -> None:
    """Print `result`, with the commands that may follow it."""
    commands = {"next_command": shlex.join(map(str, next_command)), "loopback_command": None}
    if result["csi_snr_db"] is not None and all(user["heard_share"] for user in result["users"]):
        replay = results.simulation_flags(args.save_csi, result["csi_snr_db"])
        words = ["stbd", "loopback", *_link_flags(args, config), *replay]
        commands["loopback_command"] = shlex.join(map(str, words))
    if args.json:
        print_json(result | commands | results.provenance(args, config))
        return
    print(*result["table"], sep="\n")
    print(f"{radio_flags.tuning(result['radio'])}: {describe_faults(result['radio'])}\n")
    radio_flags.print_findings(result["findings"])
    if not result["findings"]:
        print("No fault was found.")
    if commands["loopback_command"]:
        print(f"To simulate this room: {commands['loopback_command']}")
    then = "Once that is mended" if result["findings"] else "To send random data"
    print(f"{then}: {commands['next_command']}")


def _link_flags(args: argparse.Namespace, config: LinkConfig) -> list[object]:
    """The shortest that give `config` whatever the channel."""
    plugins = [word for path in args.plugin for word in flags.as_words("plugin", path)]
    path = args.save_link or args.link
    if path and load_link(path) == config:
        return [*plugins, *flags.as_words("link", path)]
    default, words = LinkConfig(), list[object]()
    for name in (field.name for field in dataclasses.fields(config)):
        if (value := getattr(config, name)) != getattr(default, name) or name == "taps":
            words += flags.as_words(name, value)
    return [*plugins, *words]


def _on_these_radios(args: argparse.Namespace, config: LinkConfig, again: bool) -> list[object]:
    words = ["stbd", "survey" if again else "tx", *_link_flags(args, config)]
    words += [word for device in args.args for word in ("--args", device)]
    words += flags.as_words("carrier", config.carrier) * ("--carrier" not in words)
    usual = {"backoff": DEFAULT_BACKOFF_DB, "lead": 10.0, "feedback": DEFAULT_ADDRESS}
    names = "gain", "clock_source", "time_source", "subdev", "port", "lo_offset", "key", *usual
    for name in names:
        if (value := getattr(args, name)) != usual.get(name) and (value or name in usual):
            words += flags.as_words(name, value)
    return words + ["--insecure"] * args.insecure + ["--no-priority"] * args.no_priority
