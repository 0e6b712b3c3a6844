"""`stbd rehearse`: tx and every rx as separate processes on virtual USRPs."""

import argparse
import filecmp
import shlex
import tempfile
from itertools import zip_longest
from pathlib import Path
from typing import Any

from tqdm import tqdm

from ..blocks.sim.multipath_channel import noise_power_at
from ..blocks.tx.packet_encoder import packet_encoder
from ..channels import MODEL_NAMES, Air, Channel
from ..io.link_file import save_link
from ..io.trace_files import merge_traces
from ..limits import whole_number
from ..mac.files import check_sendable
from ..phy.config import LinkConfig
from ..sim.rehearsal import ALL_FAULTS, Rehearsal, virtual_world
from ..sim.virtual import MODELS, AirServer, World, module_environment
from . import flags, radio_flags, results
from .data import (
    add_fault_flags,
    add_simulation_flags,
    output_folder,
    print_users,
    raise_for_missing_data,
    random_files,
)
from .output import print_json, warn
from .process import prepare_process
from .tx import DEFAULT_BACKOFF_DB, add_lead_flag, describe_faults

_SLIP_TO_MENTION = 0.05  # seconds


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_simulation_flags(parser)
    add_fault_flags(parser)
    add = parser.add_argument_group("the virtual USRPs").add_argument
    add("--device-model", choices=list(MODELS), default="generic", help="which USRP they imitate")
    text = "share the antennas among N (default: as few as the model allows)"
    add("--tx-devices", type=int, metavar="N", help=text)
    add("--real-time", action="store_true", help="keep to the wall clock, and wait for no process")
    add_lead_flag(add)
    add("--fault", nargs="+", default=[], choices=ALL_FAULTS, help="inject these, in turn")
    add("--record", type=Path, metavar="DIR", help="keep SigMF recordings of tx, rx0, rx1, ...")
    results.add_save_csi_flag(add)
    results.add_trace_flag(add)
    radio_flags.add_timeout_flag(add, 30)
    add("--air-only", action="store_true", help="serve the devices to your own tx and rx")


def run(args: argparse.Namespace) -> int:
    prepare_process()
    results.check_folders(args.save_csi, args.trace)
    _fit_defaults_to_a_b210(args)
    channel = flags.simulated_channel(args)
    config = flags.link_config(args, channel)
    world = _world(args, config, channel)
    module_environment()  # Fails now if the virtual USRP was not built.
    with (
        tempfile.TemporaryDirectory(prefix="stbd-") as scratch,
        AirServer(world, Path(scratch, "air")) as server,
    ):
        if args.save_link:
            save_link(config, args.save_link)
        if args.air_only:
            return _serve_air(server, args.json)
        rehearsal = Rehearsal(config, server, Path(scratch), args.fault, args.timeout, warn)
        files = args.send or random_files(Path(scratch), config.users, args.bytes, args.seed)
        out = output_folder(args.out or Path(scratch)).absolute()
        tx_flags, rx_flags = _flags_of_ends(args, config, files, out)
        traces = [Path(scratch, f"trace{end}.csv") for end in range(1 + config.users)]
        for own, path in zip([tx_flags, *rx_flags], traces, strict=True):
            own += ["--trace", path] * bool(args.trace)
        with tqdm(desc="on air", bar_format="{desc}: {n:.3f} s", leave=False, disable=None) as bar:
            tx, receivers = rehearsal.run(
                tx_flags, rx_flags, lambda: bar.update(world.seconds_on_air - bar.n)
            )
        if args.trace:
            merge_traces(args.trace, traces[0], traces[1:])
        users = [
            _merge(sent, rx, file, out)
            for sent, rx, file in zip_longest(tx["users"], receivers, files)
        ]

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
        results.print_saved_csi(args.save_csi, tx["csi_snr_db"])
    raise_for_missing_data(users, rehearsal.overload or flags.channel_gain_note(args, channel))
    return 0


def _fit_defaults_to_a_b210(args: argparse.Namespace) -> None:
    """It cannot drive the default four antennas. With two, exact JPBD cannot serve two users."""
    sized = args.antennas or args.link or args.channel.lower() not in MODEL_NAMES
    if args.device_model == "b210" and not sized:
        args.antennas, args.method = 2, args.method or "stmmse"


def _print_pace(tx: dict[str, Any], users: list[dict[str, Any]]) -> None:
    radio, load = tx["radio"], radio_flags.describe_load
    print(f"tx: on the air {radio['on_air']:.1%}, {describe_faults(radio)}, {load(tx['load'])}")
    for user in users:
        print(f"rx{user['user']}: {user['overflows']} overflows, {load(user['load'])}")


def _world(args: argparse.Namespace, config: LinkConfig, channel: Channel) -> World:
    air = Air(
        channel,
        sps=config.sps,
        symbol_rate=config.symbol_rate,
        carrier=config.carrier,
        noise_power=noise_power_at(args.snr),
        impairments=flags.impairments(args),
        seed=args.seed,
        noise_pool=args.real_time,
    )
    return virtual_world(
        config,
        channel,
        air,
        DEFAULT_BACKOFF_DB,
        model=MODELS[args.device_model],
        tx_boards=args.tx_devices,
        real_time=args.real_time,
        latency=args.feedback_delay * 1e-3,
        seed=args.seed,
    )


def _flags_of_ends(
    args: argparse.Namespace, config: LinkConfig, files: list[Path], out: Path
) -> tuple[list[object], list[list[object]]]:
    packet_encoder.check_files(config, files)
    for file in files:
        check_sendable(file)
    tx: list[object] = ["--send", *(file.absolute() for file in files)]
    tx += ["--timeout", f"{args.timeout}s", "--lead", f"{args.lead}ms"]
    for path in args.plugin:
        tx += ["--plugin", Path(path).absolute()]
    tx += ["--no-prediction"] * (not flags.prediction(args))
    tx += ["--predictor", args.predictor] if args.predictor else []
    tx += ["--save-csi", Path(args.save_csi).absolute()] if args.save_csi else []
    common: list[object] = ["--timeout", 0, "--out", out, "--seed", args.seed]
    common += ["--report-loss", args.report_loss, "--gaps", args.gaps]
    common += ["--nan-bursts", args.nan_bursts]
    receivers = [list(common) for _ in range(config.users)]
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
    copy, received, problem = out / f"user{heard['user']}.bin", heard["bytes_received"], None
    if file and not heard["delivered"]:
        # A receiver that was restarted knows nothing of a file that it wrote before.
        if not sent["pending"] and copy.is_file() and filecmp.cmp(file, copy, shallow=False):
            received = copy.stat().st_size
        else:
            problem = (sent["problem"] if heard["frames"] else None) or heard["problem"]
    return {
        **{name: heard[name] for name in ("user", "sinr_db", "raw_ber", "packets_ok")},
        **{name: sent[name] for name in ("predicted_sinr_db", "packets_sent", "mcs")},
        **{name: sent[name] for name in ("csi_age", "csi_age_cost_db")},
        "goodput": 8 * received / max(sent["delivered_at"], 1),
        "bytes_received": received,
        **{name: rx["radio"][name] for name in ("overflows", "clipped", "highest_level_dbfs")},
        "load": rx["load"],
        "delivered": problem is None,
        "problem": problem,
    }


def _serve_air(server: AirServer, as_json: bool) -> int:
    environment = module_environment()
    receivers = [server.rx_args(user) for user in range(len(server.world.receivers))]
    tx_gain, rx_gain = map(float, server.world.model.nominal_gains)
    if as_json:
        devices = {
            "tx_args": server.tx_args(),
            "rx_args": receivers,
            "gain": tx_gain,
            "rx_gain": rx_gain,
        }
        print_json({"environment": environment, **devices})
    else:
        for name, value in environment.items():
            print(f"export {name}={shlex.quote(value)}")
        print(f"transmitter: --args {server.tx_args()} --gain {tx_gain:g}")
        for user, device in enumerate(receivers):
            print(f"user {user}: --args {device} --gain {rx_gain:g}")
        print("Ctrl-C ends the air.", flush=True)
    try:
        while True:
            server.serve()
    except KeyboardInterrupt:
        return 0
