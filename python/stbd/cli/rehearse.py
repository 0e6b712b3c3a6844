"""`stbd rehearse`: tx and every rx as separate processes on virtual radios."""

import argparse
import filecmp
import shlex
import tempfile
from functools import partial
from itertools import zip_longest
from pathlib import Path
from typing import Any

from tqdm import tqdm

from ..blocks.sim.multipath_channel import noise_power_at
from ..blocks.tx.packet_encoder import packet_encoder
from ..channels import Air, Channel
from ..dsp.pool import set_threads
from ..errors import BadInput, LinkFailure
from ..files.pipes import is_pipe
from ..io.link_file import save_link
from ..io.trace_files import merge_traces
from ..limits import whole_number
from ..mac.files import check_sendable
from ..mac.outputs import arrival
from ..phy.config import LinkConfig
from ..sim.rehearsal import (
    ALL_FAULTS,
    Rehearsal,
    virtual_world,
    with_board_skews,
    with_own_oscillators,
)
from ..sim.virtual import MISWIRINGS, MODELS, RX_MODELS, AirServer, World, module_environment
from ..sim.virtual.world import count_boards
from . import flags, radio_flags, results, survey
from .data import (
    add_fault_flags,
    add_simulation_flags,
    output_folder,
    output_for,
    print_users,
    raise_for_missing_data,
    random_files,
)
from .output import print_json, warn
from .process import prepare_process
from .tx import DEFAULT_BACKOFF_DB, add_lead_flag, describe_faults

_SLIP_TO_MENTION = 0.05  # seconds
_USER_MODELS = MODELS | RX_MODELS


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_simulation_flags(parser)
    add_fault_flags(parser)
    add = parser.add_argument_group("the virtual radios").add_argument
    add("--device-model", choices=list(MODELS), default="generic", help="which USRP they imitate")
    text = f"the users' radio, or each user's: {', '.join(_USER_MODELS)} (default: --device-model)"
    add("--rx-model", nargs="+", default=[], choices=_USER_MODELS, metavar="NAME", help=text)
    text = "share the antennas among N (default: as few as the model allows)"
    add("--tx-devices", type=int, metavar="N", help=text)
    gain = partial(add, type=radio_flags.typed_gain, metavar="DB")
    gain("--tx-gain", help="the transmitter's --gain (default: that at which the air has --snr)")
    gain("--rx-gain", nargs="+", default=[], help="the same for the users, or for each user")
    add("--real-time", action="store_true", help="keep to the wall clock, and wait for no process")
    add_lead_flag(add)
    add("--fault", nargs="+", default=[], choices=ALL_FAULTS, help="inject these, in turn")
    add("--fault-device", type=int, metavar="N", help="the transmit device that they hit")
    text = "cut the cable of antenna=m or user=k; take the pps=N of a device, or let it drift=N"
    add("--miswire", type=_miswiring, nargs="+", default=[], metavar="WHAT=N", help=text)
    add("--record", type=Path, metavar="DIR", help="keep SigMF recordings of tx, rx0, rx1, ...")
    results.add_save_csi_flag(add)
    results.add_trace_flag(add)
    radio_flags.add_timeout_flag(add, 30)
    add("--air-only", action="store_true", help="serve the devices to your own tx and rx")
    add = parser.add_argument_group("a survey").add_argument
    add("--survey", action="store_true", help="run stbd survey in place of stbd tx")
    survey.add_survey_flags(add, 0.5)


def _miswiring(text: str) -> tuple[str, int]:
    kind, _, number = text.partition("=")
    if kind not in MISWIRINGS or not number.isdecimal():
        raise argparse.ArgumentTypeError(f"takes {'=N, '.join(MISWIRINGS)}=N, not {text!r}")
    return kind, int(number)


def run(args: argparse.Namespace) -> int:
    prepare_process()
    set_threads(args.threads)
    _check_survey_flags(args)
    _fit_defaults_to_an_rtlsdr(args)
    channel = flags.simulated_channel(args)
    config = flags.link_config(args, channel)
    world = _world(args, config, channel)
    is_soapy = any(name in RX_MODELS for name in args.rx_model)
    environment = module_environment(is_soapy)  # Fails if one was not built.
    with (
        tempfile.TemporaryDirectory(prefix="stbd-") as scratch,
        AirServer(world, Path(scratch, "air")) as server,
    ):
        if args.save_link:
            save_link(config, args.save_link)
        if args.air_only:
            return _serve_air(server, environment, args.json)
        rehearsal = Rehearsal(
            config, server, Path(scratch), args.fault, args.timeout, warn, args.fault_device
        )
        files = args.send or []
        if not (files or args.survey):
            files = random_files(Path(scratch), config.users, args.bytes, args.seed)
        out = (output_for(args, len(files)) or Path(scratch)).absolute()
        tx_flags, rx_flags = _flags_of_ends(args, config, files, out)
        rehearsal.piped = [user for user in range(len(files)) if is_pipe(arrival(out, user))]
        traces = [Path(scratch, f"trace{end}.csv") for end in range(1 + config.users)]
        for own, path in zip([tx_flags, *rx_flags], traces, strict=True):
            own += ["--trace", path] * bool(args.trace)
        with tqdm(desc="on air", bar_format="{desc}: {n:.3f} s", leave=False, disable=None) as bar:

            def watch() -> None:
                bar.update(world.seconds_on_air - bar.n)
                less = "give a shorter --duration" if args.survey else "send fewer bytes"
                channel.check_lasts(world.seconds_in_use, less)

            tx, receivers = rehearsal.run(
                tx_flags, rx_flags, watch, "survey" if args.survey else "tx"
            )
        if args.survey:
            return _report_survey(args, config, tx)
        if args.trace:
            merge_traces(args.trace, traces[0], traces[1:])
        users = [
            _merge(sent, rx, file, out)
            for sent, rx, file in zip_longest(tx["users"], receivers, files)
        ]

    results.settle(args, users)
    if world.pace.slipped >= _SLIP_TO_MENTION and not rehearsal.overload:
        warn(f"the simulated air fell {world.pace.slipped:.2f} s behind, so this was not real time")
    if args.json:
        pace = {"real_time": args.real_time, "slipped": world.pace.slipped}
        print_json(
            tx
            | pace
            | {"faults": rehearsal.injected, "users": users}
            | results.provenance(args, config)
        )
    else:
        print_users(users, config.symbol_rate)
        if args.real_time:
            _print_pace(tx, users)
        if args.fault:
            print(f"faults injected before the end: {', '.join(rehearsal.injected) or 'none'}")
        radio_flags.print_findings(tx["findings"])
        results.print_saved_csi(args.save_csi, tx["csi_snr_db"])
    note = rehearsal.overload or flags.channel_gain_note(args, channel)
    raise_for_missing_data(users, note or radio_flags.as_note(tx["findings"]))
    return 0


def _check_survey_flags(args: argparse.Namespace) -> None:
    if args.survey and (args.send or args.out or args.record or args.trace or args.air_only):
        raise BadInput(
            "--survey sends no data: drop --send, --out, --record, --trace and --air-only"
        )
    if args.survey and not args.duration:
        raise BadInput("a rehearsed survey needs a --duration above 0")
    if args.plot and not args.survey:
        raise BadInput("--plot goes with --survey")
    survey.check_plot(args)


def _report_survey(args: argparse.Namespace, config: LinkConfig, result: dict[str, Any]) -> int:
    """The survey's own next command would need this air, which has gone."""
    dropped = {"--miswire"}  # That is what is to be mended.
    if not result["findings"]:
        dropped |= {"--survey", "--json", "--plot", "--duration", "--save-csi"}
    command, flag = list[object](["stbd"]), ""
    for word in args.words:
        flag = word.partition("=")[0] if word.startswith("--") else flag
        command += [word] * (flag not in dropped)
    if is_whole := not (args.save_csi and result["csi_snr_db"] is None):
        args.files.succeed()
    survey.report(args, config, result, command)
    if not is_whole:
        raise LinkFailure("--save-csi wrote nothing: the users heard no sounding in common")
    return 0


def _fit_defaults_to_an_rtlsdr(args: argparse.Namespace) -> None:
    """It has neither the default rate nor the default carrier."""
    if "rtlsdr" in args.rx_model and not args.link:
        args.symbol_rate = args.symbol_rate or 1.25e6
        args.carrier = 915e6 if args.carrier is None else args.carrier


def _print_pace(tx: dict[str, Any], users: list[dict[str, Any]]) -> None:
    radio, load = tx["radio"], radio_flags.describe_load
    print(f"tx: on the air {radio['on_air']:.1%}, {describe_faults(radio)}, {load(tx['load'])}")
    for user in users:
        print(f"rx{user['user']}: {user['overflows']} overflows, {load(user['load'])}")


def _for_each_user(flag: str, values: list[str], config: LinkConfig) -> list[str]:
    if len(values) not in (0, 1, config.users):
        raise BadInput(f"{flag} has {len(values)} values, but there are {config.users} users")
    return values * config.users if len(values) == 1 else values


def _world(args: argparse.Namespace, config: LinkConfig, channel: Channel) -> World:
    model, names = MODELS[args.device_model], args.rx_model or [args.device_model]
    rx_models = [_USER_MODELS[name] for name in _for_each_user("--rx-model", names, config)]
    boards = count_boards(model, config.antennas, args.tx_devices)
    if args.fault_device is not None:
        whole_number("--fault-device", args.fault_device, 0, boards - 1)
    impairments = with_board_skews(flags.impairments(args), config, model, boards, args.seed)
    is_given = args.clock_ppm is not None or "clock_ppm=" in str(args.impair)
    if config.sps > 1 and not is_given:
        impairments = with_own_oscillators(impairments, rx_models)
    air = Air(
        channel,
        sps=config.sps,
        symbol_rate=config.symbol_rate,
        carrier=config.carrier,
        noise_power=noise_power_at(args.snr),
        impairments=impairments,
        seed=args.seed,
        noise_pool=args.real_time,
    )
    world = virtual_world(
        config,
        channel,
        air,
        DEFAULT_BACKOFF_DB,
        model=model,
        rx_model=rx_models,
        tx_boards=boards,
        real_time=args.real_time,
        latency=args.feedback_delay * 1e-3,
        seed=args.seed,
    )
    for kind, number in args.miswire:
        world.miswire(kind, number)
    return world


def _flags_of_ends(
    args: argparse.Namespace, config: LinkConfig, files: list[Path], out: Path
) -> tuple[list[object], list[list[object]]]:
    packet_encoder.check_files(config, files)
    for file in files:
        check_sendable(file)
    tx: list[object] = ["--timeout", f"{args.timeout}s", "--lead", f"{args.lead}ms"]
    if args.survey:
        tx += ["--duration", f"{args.duration}s"]
        tx += ["--plot", args.plot.absolute()] if args.plot else []
    else:
        tx += ["--send", *(file.absolute() for file in files)]
        tx += ["--no-prediction"] * (not flags.prediction(args))
        tx += ["--predictor", args.predictor] if args.predictor else []
        tx += ["--threads", args.threads] if args.threads else []
    for path in args.plugin:
        tx += ["--plugin", Path(path).absolute()]
    tx += [f"--gain={args.tx_gain}"] if args.tx_gain else []
    tx += ["--save-csi", Path(args.save_csi).absolute()] if args.save_csi else []
    common: list[object] = ["--timeout", 0, "--seed", args.seed]
    common += ["--report-loss", args.report_loss, "--gaps", args.gaps]
    common += ["--nan-bursts", args.nan_bursts]
    receivers = [list(common) for _ in range(config.users)]
    for rx in receivers[:1] if is_pipe(out) else receivers:
        rx += ["--out", out]
    for rx, gain in zip(receivers, _for_each_user("--rx-gain", args.rx_gain, config), strict=False):
        rx.append(f"--gain={gain}")
    for user in args.silent_user:
        whole_number("a silent user", user, 0, config.users - 1)
        receivers[user] += ["--silent-user", user]
    if args.record:
        folder = output_folder(args.record).absolute()
        tx += ["--record", folder / "tx"]
        for user, rx in enumerate(receivers):
            rx += ["--record", folder / f"rx{user}"]
    return tx, receivers


def _merge(
    sent: dict[str, Any], rx: dict[str, Any], file: Path | None, out: Path
) -> dict[str, Any]:
    """One user's entry, with the fields that `stbd loopback` gives."""
    heard = rx["users"][0]
    copy, received, problem = arrival(out, heard["user"]), heard["bytes_received"], None
    if file and not heard["delivered"]:
        # A receiver that was restarted knows nothing of a file that it wrote before.
        is_there = not (sent["pending"] or is_pipe(copy)) and copy.is_file()
        if is_there and (is_pipe(file) or filecmp.cmp(file, copy, shallow=False)):
            received = copy.stat().st_size
        else:
            problem = (sent["problem"] if heard["frames"] else None) or heard["problem"]
            problem = heard["problem"] if heard["problem"].startswith(problem) else problem
    return {
        **{name: heard[name] for name in ("user", "sinr_db", "raw_ber", "packets_ok")},
        **{name: sent[name] for name in ("predicted_sinr_db", "packets_sent", "mcs")},
        **{name: sent[name] for name in ("packets_failed", "bler", "csi_age", "csi_age_cost_db")},
        "goodput": 8 * received / max(sent["delivered_at"], 1),
        "bytes_received": received,
        **{name: rx["radio"][name] for name in ("overflows", "clipped", "highest_level_dbfs")},
        "load": rx["load"],
        "delivered": problem is None,
        "problem": problem,
    }


def _serve_air(server: AirServer, environment: dict[str, str], as_json: bool) -> int:
    receivers = [server.rx_args(user) for user in range(len(server.world.receivers))]
    tx_gain = float(server.world.model.nominal_gains[0])
    rx_gains = [float(board.model.nominal_gains[1]) for board in server.world.receivers]
    if as_json:
        devices = {"tx_args": server.tx_args(), "rx_args": receivers}
        gains = {"gain": tx_gain, "rx_gain": rx_gains[0], "rx_gains": rx_gains}
        print_json({"environment": environment, **devices, **gains})
    else:
        for name, value in environment.items():
            print(f"export {name}={shlex.quote(value)}")
        boards = [word for board in server.tx_args().split(";") for word in ("--args", board)]
        print(f"transmitter: {shlex.join(boards)} --gain {tx_gain:g}")
        for user, device in enumerate(receivers):
            library = "--radio soapy " * device.startswith("driver=")
            print(f"user {user}: {library}--args {shlex.quote(device)} --gain {rx_gains[user]:g}")
        print("Ctrl-C ends the air.", flush=True)
    try:
        while True:
            server.serve()
    except KeyboardInterrupt:
        return 0
