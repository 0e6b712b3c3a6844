"""`stbd loopback`: the whole link as one flowgraph."""

import argparse
import sys
import tempfile
from pathlib import Path

from ..io.link_file import save_link
from ..long_work import interruptibly, ticking_bar
from ..mac.files import check_sendable
from ..sim.loopback import Conditions, Loopback
from . import flags
from .data import (
    add_fault_flags,
    add_simulation_flags,
    output_folder,
    print_users,
    raise_for_missing_data,
    random_files,
)
from .output import print_json
from .process import prepare_process

_EVERY_FRAME = range(sys.maxsize)
_STOP_SECONDS = 5.0


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_simulation_flags(parser)
    add_fault_flags(parser)


def run(args: argparse.Namespace) -> int:
    prepare_process()
    channel = flags.simulated_channel(args)
    config = flags.link_config(args, channel)
    conditions = Conditions(
        snr=args.snr,
        impairments=flags.impairments(args),
        feedback_delay=args.feedback_delay * 1e-3,
        report_loss=args.report_loss,
        silent=dict.fromkeys(args.silent_user, _EVERY_FRAME),
        gaps=args.gaps,
        bursts=args.nan_bursts,
        seed=args.seed,
    )
    with tempfile.TemporaryDirectory(prefix="stbd-") as scratch:
        files = args.send or random_files(Path(scratch), config.users, args.bytes, args.seed)
        total = sum(map(check_sendable, files))
        out = output_folder(args.out or Path(scratch))
        link = Loopback(config, channel, conditions, files, out, not args.no_prediction)
        if args.save_link:
            save_link(config, args.save_link)
        _run_with_progress(link, total)

    users, encoder = link.results(), link.transmitter.encoder
    if args.json:
        totals = {"frames": encoder.frames, "symbols": encoder.symbols}
        print_json(
            {"method": config.method, "block_period": config.block_period, **totals, "users": users}
        )
    else:
        print_users(users, config.symbol_rate)
    raise_for_missing_data(users, flags.channel_gain_note(args, channel))
    return 0


def _run_with_progress(link: Loopback, total: int) -> None:
    link.handle_sigint = False
    link.start()

    def run() -> None:
        with ticking_bar(total=total, unit="B", unit_scale=True) as bar:
            while not link.transmitter.finished.wait(0.1):
                bar.update(sum(sink.received for sink in link.sinks) - bar.n)
        link.wait()

    try:
        interruptibly(run)
    except KeyboardInterrupt:
        # A design that is under way cannot be stopped, and is not waited for.
        link.stop()
        for sink in link.sinks:
            sink.stopped.wait(_STOP_SECONDS)
        raise
