"""`stbd rehearse`: tx and every rx as separate processes on virtual USRPs."""

import argparse
import filecmp
import shlex
import tempfile
from itertools import zip_longest
from pathlib import Path
from typing import Any

from tqdm import tqdm

from ..blocks.feedback_channel import LONGEST_DELAY
from ..blocks.multipath_channel import noise_power_at
from ..channels import Air, Channel
from ..errors import BadInput
from ..limits import real_number
from ..link.link_file import save_link
from ..link.rehearsal import ALL_FAULTS, Rehearsal, virtual_world
from ..link.virtual import NOMINAL_GAIN, AirServer, World, module_environment
from ..mac.files import check_sendable
from ..phy.config import LinkConfig
from . import flags
from .data import (
    add_simulation_flags,
    output_folder,
    print_users,
    raise_for_missing_data,
    random_files,
)
from .output import print_json
from .process import prepare_process
from .tx import DEFAULT_BACKOFF_DB, add_lead_flag, print_saved_csi


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_simulation_flags(parser)
    add = parser.add_argument_group("the virtual USRPs").add_argument
    add("--tx-devices", type=int, default=1, metavar="N", help="share the antennas among N")
    add_lead_flag(add)
    add("--fault", nargs="+", default=[], choices=ALL_FAULTS, help="inject these, in turn")
    add("--record", type=Path, metavar="DIR", help="keep SigMF recordings of tx, rx0, rx1, ...")
    add("--save-csi", metavar="FILE", help="write the CSI gathered, as a file for --channel")
    add(
        "--timeout",
        type=float,
        default=30.0,
        metavar="S",
        help="give up after this long without progress (default 30)",
    )
    add("--air-only", action="store_true", help="serve the devices to your own tx and rx")


def run(args: argparse.Namespace) -> int:
    prepare_process()
    several = len(args.send) if args.send and len(args.send) > 1 else None
    channel = flags.simulated_channel(args, several)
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
        rehearsal = Rehearsal(config, server, Path(scratch), args.fault)
        files = args.send or random_files(Path(scratch), config.users, args.bytes, args.seed)
        out = output_folder(args.out or Path(scratch)).absolute()
        tx_flags, rx_flags = _flags_of_ends(args, config, files, out)
        with tqdm(desc="on air", bar_format="{desc}: {n:.3f} s", leave=False, disable=None) as bar:
            tx, receivers = rehearsal.run(
                tx_flags, rx_flags, lambda: bar.update(world.seconds_on_air - bar.n)
            )
        users = [
            _merge(sent, rx, file, out)
            for sent, rx, file in zip_longest(tx["users"], receivers, files)
        ]

    if args.json:
        print_json(tx | {"faults": rehearsal.injected, "users": users})
    else:
        print_users(users, config.symbol_rate)
        if args.fault:
            print(f"faults injected before the end: {', '.join(rehearsal.injected) or 'none'}")
        print_saved_csi(args.save_csi, tx["csi_snr_db"])
    raise_for_missing_data(users)
    return 0


def _world(args: argparse.Namespace, config: LinkConfig, channel: Channel) -> World:
    air = Air(
        channel,
        sps=config.sps,
        symbol_rate=config.symbol_rate,
        carrier=config.carrier,
        noise_power=noise_power_at(args.snr),
        impairments=flags.impairments(args),
        seed=args.seed,
    )
    latency = real_number("--feedback-delay", args.feedback_delay, 0, 1e3 * LONGEST_DELAY) * 1e-3
    options = {"tx_boards": args.tx_devices, "latency": latency, "seed": args.seed}
    return virtual_world(config, channel, air, DEFAULT_BACKOFF_DB, **options)


def _flags_of_ends(
    args: argparse.Namespace, config: LinkConfig, files: list[Path], out: Path
) -> tuple[list[object], list[list[object]]]:
    if len(files) > config.users:
        raise BadInput(f"there are {len(files)} files for {config.users} users")
    for file in files:
        check_sendable(file)
    timeout = real_number("--timeout", args.timeout, 0)
    tx: list[object] = ["--send", *(file.absolute() for file in files), "--timeout", timeout]
    tx += ["--lead", real_number("--lead", args.lead, 1, 1000)]
    tx += ["--no-prediction"] * args.no_prediction
    tx += ["--save-csi", Path(args.save_csi).absolute()] if args.save_csi else []
    receivers: list[list[object]] = [["--timeout", 0, "--out", out] for _ in range(config.users)]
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
        "goodput": 8 * received / max(sent["delivered_at"], 1),
        "bytes_received": received,
        "overflows": rx["radio"]["overflows"],
        "delivered": problem is None,
        "problem": problem,
    }


def _serve_air(server: AirServer, as_json: bool) -> int:
    environment = module_environment()
    receivers = [server.rx_args(user) for user in range(len(server.world.receivers))]
    if as_json:
        devices = {"tx_args": server.tx_args(), "rx_args": receivers, "gain": NOMINAL_GAIN}
        print_json({"environment": environment, **devices})
    else:
        for name, value in environment.items():
            print(f"export {name}={shlex.quote(value)}")
        print(f"transmitter: --args {server.tx_args()} --gain {NOMINAL_GAIN:g}")
        for user, device in enumerate(receivers):
            print(f"user {user}: --args {device} --gain {NOMINAL_GAIN:g}")
        print("Ctrl-C ends the air.", flush=True)
    try:
        while True:
            server.serve()
    except KeyboardInterrupt:
        return 0
