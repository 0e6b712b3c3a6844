"""`stbd loopback`: the whole link as one flowgraph."""

import argparse
import sys
import tempfile
from contextlib import nullcontext
from pathlib import Path

from ..blocks.tracing import trace
from ..channels import Channel
from ..dsp.pool import set_threads
from ..host.long_work import interruptibly, ticking_bar
from ..io.link_file import save_link
from ..phy.config import LinkConfig
from ..sim.loopback import Conditions, Loopback
from ..sim.true_csi import true_csi
from . import flags
from .data import (
    add_fault_flags,
    add_simulation_flags,
    output_for,
    print_users,
    raise_for_missing_data,
    random_files,
)
from .output import print_json
from .process import prepare_process
from .results import add_save_csi_flag, add_trace_flag, print_saved_csi, provenance, settle

_EVERY_FRAME = range(sys.maxsize)
_STOP_SECONDS = 5.0


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_simulation_flags(parser)
    add_trace_flag(parser.add_argument)
    add_save_csi_flag(parser.add_argument)
    add_fault_flags(parser)


def run(args: argparse.Namespace) -> int:
    prepare_process()
    set_threads(args.threads)
    channel = flags.simulated_channel(args)
    config = flags.link_config(args, channel)
    with tempfile.TemporaryDirectory(prefix="stbd-") as scratch:
        link = build(args, config, channel, Path(scratch), keeps_data=True)
        if args.save_link:
            save_link(config, args.save_link)
        estimator, ends = link.transmitter.estimator, (link.transmitter, *link.receivers)
        if args.save_csi:
            estimator.keep_history()
        with trace(args.trace, *ends) if args.trace else nullcontext():
            _run_with_progress(link)

    users, encoder = link.results(), link.transmitter.encoder
    truth = true_csi(link.air.filters_at, config.sps)
    csi_snr_db = estimator.save_csi(args.save_csi, truth) if args.save_csi else None
    settle(args, users)
    if args.json:
        totals = {"frames": encoder.frames, "symbols": encoder.symbols, "csi_snr_db": csi_snr_db}
        result = {"method": config.method, "block_period": config.block_period, **totals}
        print_json(result | {"users": users} | provenance(args, config))
    else:
        print_users(users, config.symbol_rate)
        print_saved_csi(args.save_csi, csi_snr_db)
    raise_for_missing_data(users, flags.channel_gain_note(args, channel))
    return 0


def build(
    args: argparse.Namespace,
    config: LinkConfig,
    channel: Channel,
    scratch: Path,
    keeps_data: bool = False,
) -> Loopback:
    """The flowgraph that the flags describe. Data is made in `scratch`, and arrives there.

    If it `keeps_data`, that arrives in --out.
    """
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
    files = args.send or random_files(scratch, config.users, args.bytes, args.seed)
    out = output_for(args, len(files)) if keeps_data else None
    link = Loopback(config, channel, conditions, files, out or scratch, flags.prediction(args))
    link.handle_sigint = False
    return link


def _run_with_progress(link: Loopback) -> None:
    link.start()

    def run() -> None:
        with ticking_bar(total=link.total_bytes, unit="B", unit_scale=True) as bar:
            while not link.transmitter.finished.wait(0.1):
                bar.update(sum(sink.received for sink in link.sinks) - bar.n)
        link.wait()
        for sink in link.sinks:
            sink.drain()

    try:
        interruptibly(run)
    except KeyboardInterrupt:
        # A design that is under way cannot be stopped, and is not waited for.
        link.stop()
        for sink in link.sinks:
            sink.stopped.wait(_STOP_SECONDS)
        raise
