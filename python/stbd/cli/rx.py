"""`stbd rx`: one user, on a USRP or from a recording."""

import argparse
from contextlib import ExitStack
from functools import partial
from pathlib import Path
from typing import Any

from ..blocks.radio.feedback import feedback_sink
from ..errors import BadInput
from ..limits import whole_number
from ..link.link_file import save_link
from ..link.stations import RxStation
from ..phy.config import LinkConfig
from . import flags, radio_flags
from .data import output_folder, raise_for_missing_data
from .output import cell, print_json
from .process import prepare_process


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--user", type=int, required=True, metavar="k", help="which user this is, from 0")
    add("--out", type=Path, metavar="DIR", help="where userk.bin arrives")
    add("--replay", metavar="FILE", help="decode a SigMF recording in place of a radio")
    radio_flags.add_radio_flags(parser, "rx")
    flags.add_link_flags(parser)


def run(args: argparse.Namespace) -> int:
    prepare_process()
    config = flags.link_config(args)
    whole_number("--user", args.user, 0, config.users - 1)
    if (args.args is None) == (args.replay is None):
        raise BadInput("give either --args and --gain for a radio, or --replay for a recording")
    if args.save_link:
        save_link(config, args.save_link)

    with ExitStack() as stack:
        recorder = radio_flags.open_recorder(stack, args.record, config, 1)
        source, feedback = _open_source(args, config)
        path = output_folder(args.out) / f"user{args.user}.bin" if args.out else None
        station = RxStation(config, args.user, source, path, feedback, recorder, args.timeout)
        with radio_flags.live_lines(partial(_describe, station)) as show:
            station.operate(show)

    user, radio = station.stats(), None if args.replay else source.stats()
    if args.json:
        link = {"method": config.method, "block_period": config.block_period}
        print_json(link | {"radio": radio, "users": [user]})
    elif user["frames"]:
        print(_summary(user, user["sinr_db"]))
        if radio:
            print(f"{radio_flags.tuning(radio)}: {radio['overflows']} overflows")
    raise_for_missing_data([user])
    return 0


def _open_source(args: argparse.Namespace, config: LinkConfig) -> tuple[Any, feedback_sink | None]:
    # Each of these needs a package that the other does not.
    if args.replay is not None:
        from ..blocks.radio.recording import replay

        return replay(config, args.replay), None
    from ..blocks.radio.usrp import usrp_source

    settings = radio_flags.radio_settings(args)
    feedback = feedback_sink(config, args.feedback, args.key)
    return usrp_source(config, **settings), feedback


def _describe(station: RxStation) -> list[str]:
    user = station.stats()
    if not user["frames"]:
        return [f"user {user['user']}: listening"]
    return [_summary(user, station.end.sinr_db())]


def _summary(user: dict[str, Any], sinr_db: float) -> str:
    return (
        f"user {user['user']}: {cell(sinr_db, '.1f')} dB, {user['mcs']}, "
        f"{user['carrier_offset']:+.0f} Hz, {user['packets_ok']} packets ok, "
        f"{user['packets_failed']} lost, {user['bytes_received']} bytes"
    )
