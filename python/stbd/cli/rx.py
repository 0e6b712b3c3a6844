"""`stbd rx`: one user, on a radio, or from a pipe or a recording."""

import argparse
import os
from contextlib import ExitStack, suppress
from functools import partial
from pathlib import Path
from typing import Any

from ..blocks.radio.feedback import feedback_sink
from ..blocks.radio.monitor import monitor
from ..blocks.radio.tun import tun_endpoint
from ..blocks.sim.dropouts import dropouts
from ..blocks.tracing import trace
from ..errors import BadInput
from ..files.pipes import is_pipe
from ..host.capacity import RX_PRIORITY, real_time_priority
from ..io.link_file import save_link
from ..io.sockets import DEFAULT_ADDRESS, is_listening
from ..limits import whole_number
from ..mac.csi_history import CsiHistory
from ..mac.outputs import arrival
from ..phy.config import LinkConfig
from ..stations.ip import IpRxStation
from ..stations.piped import PipedRecordingStation, TransmitterFound
from ..stations.rx import RxStation
from . import flags, radio_flags, results, tun_flags
from .data import add_fault_flags, output_for, raise_for_missing_data, target_path
from .output import cell, print_json
from .process import on_radios, prepare_process
from .units import add_quantity

_PIPE, _STANDARD_INPUT = "-", 0


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--user", type=int, required=True, metavar="k", help="which user this is, from 0")
    text = "where userk.bin arrives; or a pipe, or - for standard output, for the data as it comes"
    add("--out", type=target_path, metavar="DIR", help=text)
    text = "in place of a radio, a SigMF, raw, WAV or .npy recording; or a pipe, such as -"
    add("--replay", metavar="FILE", help=text)
    text = "of a raw capture: cf32, ci16, ci8, cu8, ... (default: by its name or content)"
    add("--replay-format", metavar="TYPE", help=text)
    text = "the recording's sample rate (default: its own, or else the link's)"
    add_quantity(add, "--replay-rate", "S/s", (1, 1e12), usual=(1e4, 1e10), help=text)
    text = "where the recording was tuned (default: as it says, or else the link's carrier)"
    add_quantity(add, "--replay-frequency", "Hz", (0, 1e12), usual=(1e5, 1e11), help=text)
    add("--replay-channel", type=int, metavar="N", help="of a recording with several")
    results.add_save_csi_flag(add)
    results.add_trace_flag(add)
    radio_flags.add_run_flags(parser)
    radio_flags.add_radio_flags(parser, "rx")
    tun_flags.add_tun_flags(parser, "rx")
    flags.add_link_flags(parser)
    add_fault_flags(parser)
    add("--seed", type=int, default=0, metavar="N", help="of the faults")
    parser.set_defaults(feedback=None)  # To name a transmitter is to say that a pipe is live.


@on_radios
def run(args: argparse.Namespace) -> int:
    prepare_process()
    tun_flags.check(args, is_live=args.replay is None or _is_pipe(args.replay))
    config = flags.link_config(args)
    whole_number("--user", args.user, 0, config.users - 1)
    if (args.args is None) == (args.replay is None):
        raise BadInput("give either --args and --gain for a radio, or --replay for a recording")
    if args.replay is None and _replay_options(args):
        raise BadInput("--replay-format, -rate, -frequency and -channel go with --replay")
    if args.save_link:
        save_link(config, args.save_link)

    is_live = any(flag is not None for flag in (args.feedback, args.key, args.tun))
    args.feedback = DEFAULT_ADDRESS if args.feedback is None else args.feedback
    out = output_for(args, 1)
    pipe = _open_pipe(args, config) if args.replay and _is_pipe(args.replay) else None
    if pipe and not (is_live or is_listening(args.feedback)):
        with suppress(TransmitterFound):
            return _receive(args, config, pipe, out, is_stored=True)
    return _receive(args, config, pipe, out)


def _receive(
    args: argparse.Namespace,
    config: LinkConfig,
    pipe: Any,
    out: Path | None,
    is_stored: bool = False,
) -> int:
    seed = (args.seed + args.user) % 2**64
    damage = dropouts(args.gaps, args.nan_bursts, seed) if args.gaps or args.nan_bursts else None
    with ExitStack() as stack:
        recorder = radio_flags.open_recorder(stack, args.record, config, 1)
        endpoint = None if args.tun is None else tun_endpoint(args.tun)
        source, feedback = (pipe, None) if is_stored else _open_source(args, config, pipe, seed)
        path = out and arrival(out, args.user)
        parts = config, args.user, source, path, feedback, recorder, args.timeout, damage
        station: RxStation
        if is_stored:
            station = PipedRecordingStation(args.feedback, *parts)
        else:
            station = IpRxStation(endpoint, *parts) if endpoint else RxStation(*parts)
        history = CsiHistory(1, config.antennas, config.taps)
        station.end.decoder.on_report = history.note_own if args.save_csi else None
        if args.trace:
            stack.enter_context(trace(args.trace, station.end))
        watch = None
        if feedback or pipe:
            watch = monitor(config, args.user, getattr(source, "has_full_scale", True))
            watch.pause = 0.0 if args.replay else source.meter.pause
            station.connect(source, watch)
        if feedback:
            station.msg_connect(watch, "reports", feedback, "reports")
        describe = partial(_describe, station, None if args.replay else source, watch)
        with (
            radio_flags.live_lines(describe) as show,
            real_time_priority(RX_PRIORITY * bool(feedback and not args.no_priority)),
        ):
            station.operate(show)

    user, radio = station.stats(), None if args.replay else source.stats()
    findings = _findings(watch)
    csi_snr_db = history.save(args.save_csi) if args.save_csi else None
    results.settle(args, [user])
    if args.json:
        link = {"method": config.method, "block_period": config.block_period}
        link |= {"csi_snr_db": csi_snr_db} | results.provenance(args, config)
        link |= {"load": station.load(), "radio": radio}
        print_json(link | {"users": [user], "findings": findings})
    else:
        if user["frames"]:
            print(_summary(user, user["sinr_db"]))
            print(radio_flags.describe_load(station.load()))
        if radio:
            print(f"{radio_flags.tuning(radio)}: {_input(radio, 'highest_level_dbfs')}")
        radio_flags.print_findings(findings)
        results.print_saved_csi(args.save_csi, csi_snr_db)
    raise_for_missing_data([user], radio_flags.as_note(findings) or _clipping_note(radio))
    return 0


def _findings(watch: monitor | None) -> list[dict[str, Any]]:
    return [finding._asdict() for finding in watch.findings()] if watch else []


def _replay_options(args: argparse.Namespace) -> dict[str, Any]:
    given = {
        "datatype": args.replay_format,
        "rate": args.replay_rate,
        "frequency": args.replay_frequency,
        "channel": args.replay_channel,
    }
    return {name: value for name, value in given.items() if value is not None}


def _is_pipe(name: str) -> bool:
    """A stored recording on standard input goes as one too, unless it is named /dev/stdin."""
    return name == _PIPE or (is_pipe(name) and not os.path.isfile(name))  # noqa: PTH113


def _open_pipe(args: argparse.Namespace, config: LinkConfig) -> Any:
    from ..blocks.radio.recording import pipe_source

    if args.replay_channel is not None:
        raise BadInput("a pipe carries one channel, so it takes no --replay-channel")
    if args.replay in (_PIPE, "/dev/stdin"):
        return pipe_source(config, _STANDARD_INPUT, **_replay_options(args))
    try:
        # To wait here for a writer would be to wait with no timeout.
        descriptor = os.open(args.replay, os.O_RDONLY | os.O_NONBLOCK)
    except OSError as error:
        raise BadInput(f"cannot replay {args.replay}: {error.strerror}") from None
    return pipe_source(config, descriptor, name=args.replay, **_replay_options(args))


def _open_source(
    args: argparse.Namespace, config: LinkConfig, pipe: Any, seed: int
) -> tuple[Any, feedback_sink | None]:
    # Each of these needs a package that the others do not.
    if args.replay is not None and not pipe:
        from ..blocks.radio.recording import replay

        return replay(config, args.replay, **_replay_options(args)), None
    loss = 1.0 if args.user in args.silent_user else args.report_loss
    feedback = feedback_sink(
        config, args.feedback, args.key, loss, seed, queue_limit=tun_flags.queue_limit(args)
    )
    if pipe:
        return pipe, feedback
    settings = radio_flags.radio_settings(args)
    if args.radio == "soapy":
        from ..blocks.radio.soapy import soapy_source

        for_uhd = [settings.pop(name) for name in ("clock_source", "time_source", "subdev")]
        if any(for_uhd):
            raise BadInput("--clock-source, --time-source and --subdev are for --radio uhd")
        os.environ.setdefault("SOAPY_SDR_LOG_LEVEL", "ERROR")
        return soapy_source(config, **settings), feedback
    from ..blocks.radio.usrp import usrp_source

    if "driver=" in args.args:
        raise BadInput(f"{args.args} is for SoapySDR; give --radio soapy")
    return usrp_source(config, **settings), feedback


def _describe(station: RxStation, radio: Any, watch: monitor | None) -> list[str]:
    user = station.stats()
    state = f"user {user['user']}: listening"
    lines = [_summary(user, station.end.sinr_db()) if user["frames"] else state]
    if radio:
        # The first call comes before the start, when there is no load to measure.
        load = radio_flags.describe_load(station.load() if user["frames"] else None)
        lines.append(f"{_input(radio.stats(), 'level_dbfs')}, {load}")
    if watch:
        lines.append(radio_flags.as_note(_findings(watch)) or "")
    return lines


def _input(radio: dict[str, Any], level: str) -> str:
    return (
        f"input {cell(radio[level], '.1f')} dBFS, {radio['clipped']} values clipped, "
        f"{radio['overflows']} overflows"
    )


def _clipping_note(radio: dict[str, Any] | None) -> str | None:
    if not (radio and radio["clipped"]):
        return None
    return f"{radio['clipped']} values clipped at the radio's input, so lower a gain"


def _summary(user: dict[str, Any], sinr_db: float) -> str:
    return (
        f"user {user['user']}: {cell(sinr_db, '.1f')} dB, {user['mcs']}, "
        f"{user['carrier_offset']:+.0f} Hz, {user['packets_ok']} packets ok, "
        f"BLER {cell(user['bler'], '.1%')}, {user['bytes_received']} bytes"
    )
