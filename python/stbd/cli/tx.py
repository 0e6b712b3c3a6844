"""`stbd tx`: the transmitter, on USRPs or into a recording."""

import argparse
import math
import sys
import tempfile
import time
from collections.abc import Callable
from contextlib import ExitStack
from functools import partial
from pathlib import Path
from typing import Any

from ..blocks.ends import transmitter
from ..blocks.radio.feedback import feedback_source
from ..blocks.radio.surveyor import surveyor
from ..blocks.radio.tun import tun_router
from ..blocks.tracing import trace
from ..blocks.tx.packet_encoder import packet_encoder
from ..channels import Channel, load_channel
from ..dsp.pool import set_threads
from ..errors import BadInput
from ..host.capacity import TX_PRIORITY, rate_to_hold, real_time_priority
from ..host.long_work import interruptibly, ticking_bar
from ..io.link_file import save_link
from ..phy.config import LinkConfig
from ..stations.ip import IpTxStation
from ..stations.tx import TxStation
from . import flags, radio_flags, results, tun_flags
from .data import add_data_flags, raise_for_missing_data, random_files
from .output import cell, print_json, print_table
from .process import on_radios, prepare_process
from .units import add_quantity

DEFAULT_BACKOFF_DB = 15.0
_STARVED_BURSTS_TO_MENTION = 3  # The last burst of a run always ends for want of a frame.
_FINDINGS_SECONDS = 3.0  # between looks, each of which competes with the frames for the GIL
_FAULTS = ("underflows", "late_packets", "sequence_errors", "lost_locks")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_data_flags(parser)
    add = parser.add_argument
    add("--csi", metavar="FILE", help="with no radio: precode for these taps, and --record")
    add("--axes", help="the axes of the --csi file, as for --channel")
    flags.add_normalise_flag(add)
    add_quantity(add, "--snr", "dB", (-50, 200), help="the SNR to design for, with --csi")
    results.add_save_csi_flag(add)
    results.add_trace_flag(add)
    add_quantity(
        add,
        "--backoff",
        "dB",
        help=f"each antenna's RMS below full scale (default {DEFAULT_BACKOFF_DB:g} on a radio; "
        "a recording alone has unit energy in each symbol period)",
    )
    radio_flags.add_run_flags(parser)
    add_lead_flag(radio_flags.add_radio_flags(parser, "tx").add_argument)
    tun_flags.add_tun_flags(parser, "tx")
    flags.add_link_flags(parser)


def add_lead_flag(add: Callable[..., object]) -> None:
    text = "how far ahead of the radio frames are queued (default 10)"
    add_quantity(add, "--lead", "ms", (1, 1000), default=10.0, help=text)


@on_radios
def run(args: argparse.Namespace) -> int:
    prepare_process()
    set_threads(args.threads)
    tun_flags.check(args, is_live=args.args is not None)
    rate = flags.symbol_rate(args)
    csi = load_channel(args.csi, args.axes, symbol_rate=rate) if args.csi else None
    if csi is not None and args.normalise:
        csi = Channel.from_taps(csi).normalised().taps
    config = flags.link_config(args, None if csi is None else Channel.from_taps(csi))
    config = tun_flags.with_schedule(config, args)
    only_saves_link = args.save_link and args.args is None and not (args.record or args.send)
    if not only_saves_link:
        _check_mode(args, config)
    if args.save_link:
        save_link(config, args.save_link)
    if only_saves_link:
        if args.json:
            print_json({"block_period": config.block_period, "link": args.save_link})
        return 0

    with ExitStack() as stack:
        watch = _Watch(config)
        station = _build(stack, args, config, csi, watch)
        if args.save_csi:
            station.end.estimator.keep_history()
        if args.trace:
            stack.enter_context(trace(args.trace, station.end))
        with (
            radio_flags.live_lines(partial(_describe, station, watch)) as show,
            real_time_priority(TX_PRIORITY * bool(station.radio and not args.no_priority)),
        ):
            station.operate(partial(watch.tend, show))
        if station.interrupted and not station.radio:
            raise KeyboardInterrupt  # Half a waveform is of no use, so none is kept.

    users, findings = station.users(), watch.findings() if station.radio else []
    csi_snr_db = station.end.estimator.save_csi(args.save_csi) if args.save_csi else None
    results.settle(args, users)
    _report(args, config, station, users, csi_snr_db, findings)
    raise_for_missing_data(users, radio_flags.as_note(findings))
    return 0


class _Watch:
    """What a survey would find, while data is sent."""

    def __init__(self, config: LinkConfig) -> None:
        self.surveyor, self._line, self._due_at = surveyor(config), "", 0.0

    def listen(self, end: transmitter, radio: Any, feedback: feedback_source) -> None:
        self.surveyor.count_clipping(end)
        self.surveyor.overhear(feedback, "reports")
        self.surveyor.overhear(radio.timer, "retuned")

    def tend(self, show: Callable[[], None]) -> None:
        self.surveyor.catch_up()
        show()

    def findings(self) -> list[dict[str, Any]]:
        """A user that is silent is named with the data that it lacks."""
        self.surveyor.catch_up()
        found = self.surveyor.survey().findings
        return [finding._asdict() for finding in found if finding.kind != "silent_user"]

    def line(self) -> str:
        if self.surveyor.settled and time.monotonic() > self._due_at:
            self._line = radio_flags.as_note(self.findings()) or ""
            self._due_at = time.monotonic() + _FINDINGS_SECONDS
        return self._line


def _check_mode(args: argparse.Namespace, config: LinkConfig) -> None:
    if args.args is not None and (args.csi or args.snr is not None):
        raise BadInput("--csi and --snr are for recordings: a radio must measure its own phases")
    if args.args is None and not (args.csi and args.snr is not None and args.record):
        raise BadInput(
            "give --args, --carrier and --gain for a radio, "
            "or --csi, --snr and --record for a recording"
        )
    packet_encoder.check_files(config, args.send or ())


def _build(
    stack: ExitStack, args: argparse.Namespace, config: LinkConfig, csi: Any, watch: _Watch
) -> TxStation:
    on_air = args.args is not None
    settings = radio_flags.radio_settings(args, "carrier") if on_air else {}
    router = None if args.tun is None else tun_router(config, args.tun, tun_flags.routes(args))
    data: dict[str, Any] = {"queue": "fq_codel", "queue_limit": tun_flags.queue_limit(args)}
    if not router:
        scratch = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="stbd-")))
        data = {"files": args.send or random_files(scratch, config.users, args.bytes, seed=0)}
    make_end = partial(
        transmitter,
        config,
        csi=csi,
        snr=args.snr,
        prediction=flags.prediction(args),
        backoff_db=DEFAULT_BACKOFF_DB if on_air and args.backoff is None else args.backoff,
        patience=None if on_air else packet_encoder.patience_for(config),
        **data,
    )
    with ticking_bar(bar_format="designing: {elapsed}", delay=1):  # With --csi, that comes first.
        end = interruptibly(make_end)
    recorder = radio_flags.open_recorder(stack, args.record, config, config.antennas)
    radio = feedback = None
    if on_air:
        from ..blocks.radio.usrp import usrp_sink  # Loads UHD.

        feedback = feedback_source(config, args.feedback, args.key, args.insecure)
        radio = usrp_sink(config, lead=args.lead * 1e-3, **settings)
        watch.listen(end, radio, feedback)
    parts = config, end, radio, feedback, recorder, args.timeout
    return IpTxStation(router, *parts) if router else TxStation(*parts)


def _describe(station: TxStation, watch: _Watch) -> list[str]:
    lines = [
        f"user {user['user']}: {cell(user['reported_sinr_db'], '.1f')} dB, {user['mcs']}, "
        f"{user['packets_ok']}/{user['packets_sent']} packets"
        + f", {tun_flags.describe_queue(user)}"
        * isinstance(station, IpTxStation)
        for user in station.end.user_stats()
    ]
    if station.radio:
        stats = station.radio.stats()
        pace = "timed bursts (slow host)" if _host_is_slow(stats) else "streaming"
        lines.append(f"{pace}: {describe_faults(stats)}, {station.end.clipped} clipped")
        lines.append(f"{_pace(stats, station.load())}; {_describe_age(station.end.user_stats())}")
        lines.append(watch.line())
    return lines


def _host_is_slow(radio: dict[str, Any]) -> bool:
    return bool(radio["starved_bursts"] >= _STARVED_BURSTS_TO_MENTION and radio["on_air"] < 0.99)


def _pace(radio: dict[str, Any], load: float) -> str:
    return f"on the air {radio['on_air']:.1%} of the time, {radio_flags.describe_load(load)}"


def _describe_age(users: list[dict[str, Any]]) -> str:
    """The CSI's mean age, and the most SINR that it is expected to cost a user."""
    if (age := users[0]["csi_age"]) is None or math.isnan(age):
        return "no CSI yet"
    costs = [cost for user in users if (cost := user["csi_age_cost_db"]) is not None]
    cost = cell(max(filter(math.isfinite, costs), default=None), ".1f")
    return f"CSI {1e3 * age:.1f} ms old, expected to cost up to {cost} dB"


def describe_faults(radio: dict[str, Any]) -> str:
    return ", ".join(f"{radio[name]} {name.replace('_', ' ')}" for name in _FAULTS)


def _report(
    args: argparse.Namespace,
    config: LinkConfig,
    station: TxStation,
    users: list[dict[str, Any]],
    csi_snr_db: float | None,
    findings: list[dict[str, Any]],
) -> None:
    end, radio = station.end, station.radio.stats() if station.radio else None
    if radio and _host_is_slow(radio):
        print(
            f"stbd: frames were not ready in time for {config.sample_rate:g} S/s, so it sent "
            f"{end.encoder.frames} frames in {radio['bursts']} timed bursts; "
            + rate_to_hold(config.symbol_rate, 1 / radio["on_air"]),
            file=sys.stderr,
        )
    if args.json:
        totals = {"frames": end.encoder.frames, "symbols": end.encoder.symbols}
        link = {"method": config.method, "block_period": config.block_period, **totals}
        link |= {"clipped": end.clipped, "csi_snr_db": csi_snr_db, "load": station.load()}
        print_json(
            link
            | {"radio": radio, "users": users, "findings": findings}
            | results.provenance(args, config)
        )
        return
    rows = [
        [
            user["user"],
            cell(user["reported_sinr_db"], ".1f"),
            cell(user["predicted_sinr_db"], ".1f"),
            user["mcs"],
            cell(user["bler"], ".1%"),
            f"{user['packets_ok'] if radio else '-'}/{user['packets_sent']}",
        ]
        for user in users
    ]
    headings = ["user", "reported SINR dB", "predicted", "modulation", "BLER", "packets ok/sent"]
    print_table(headings, rows)
    if radio:
        print(
            f"{radio_flags.tuning(radio)}: {describe_faults(radio)}, {end.clipped} values clipped"
        )
        print(_pace(radio, station.load()))
        print(_describe_age(users))
    else:
        print(radio_flags.describe_load(station.load()))
    for user in users if args.tun else ():
        addresses = ", ".join(user["addresses"]) or "no address"
        print(f"user {user['user']} ({addresses}): {tun_flags.describe_queue(user)}")
    radio_flags.print_findings(findings)
    results.print_saved_csi(args.save_csi, csi_snr_db)
