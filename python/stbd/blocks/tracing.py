"""Writes what becomes of each frame, as seen from either end of a link or from both."""

import threading
from collections import OrderedDict
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

import numpy as np
from cachetools import FIFOCache

from .._native import Frame, Payload, Quality, unwrap
from ..errors import BadInput
from ..io.trace_files import Row, TraceWriter, open_trace
from ..mac.reports import (
    ACKNOWLEDGEMENT,
    Acknowledgement,
    count_arrived,
    kind_and_user,
    parse_report,
)
from ..phy.config import LinkConfig
from ..phy.header import Grant, mcs_of
from .ends import receiver, transmitter

_MOST_FRAMES_OPEN = 1024  # about 3 s, after which a user's answer is no longer awaited
_MOST_SYMBOLS_KEPT = 1 << 22  # of those sent, for users that have yet to hear them


@contextmanager
def trace(path: str | Path, *ends: transmitter | receiver) -> Iterator[None]:
    """Write a CSV row for each user and frame, while the flowgraph runs inside this context.

    `ends` are a transmitter, receivers, or both. With both, as in a simulation, each frame's
    symbols are compared with those that were sent. That plays no part in decoding.
    """
    senders = [end for end in ends if isinstance(end, transmitter)]
    receivers = [end for end in ends if isinstance(end, receiver)]
    if not ends or len(senders) > 1 or len(senders) + len(receivers) < len(ends):
        raise BadInput("a trace takes one stbd.transmitter, any stbd.receiver blocks, or both")
    with open_trace(path) as writer, ExitStack() as stack:
        config = senders[0].estimator.config if senders else receivers[0].decoder.config
        tracer = _Tracer(config, writer, bool(senders), [end.decoder.user for end in receivers])
        stack.callback(tracer.close)
        for end in senders:
            stack.enter_context(_also(end.encoder, "on_frame", tracer.note_frame))
            stack.enter_context(_also(end.estimator, "on_report", tracer.note_report))
        for end in receivers:
            listener = _Listener(end, tracer)
            stack.enter_context(_also(end.decoder, "on_symbols", listener.note_symbols))
            if not senders:
                mac = end.decoder.delivery.mac
                stack.enter_context(_also(mac, "on_recoded", listener.note_recoded))
        yield


@contextmanager
def _also(owner: object, hook: str, callback: Callable[..., None]) -> Iterator[None]:
    earlier = getattr(owner, hook)

    def both(*arguments: Any) -> None:
        if earlier:
            earlier(*arguments)
        callback(*arguments)

    setattr(owner, hook, both)
    try:
        yield
    finally:
        setattr(owner, hook, earlier)


class _Tracer:
    """Holds each frame's rows until its users have answered, and writes them in order."""

    def __init__(
        self, config: LinkConfig, writer: TraceWriter, sends: bool, listeners: Sequence[int]
    ) -> None:
        self.config, self._writer, self._sends, self._listeners = config, writer, sends, listeners
        self._lock = threading.Lock()
        self._open: OrderedDict[int, list[Row]] = OrderedDict()
        self._symbols: FIFOCache[tuple[int, int], np.ndarray] = FIFOCache(_MOST_SYMBOLS_KEPT, len)
        self._answered = [-1] * config.users
        self._session, self._latest = -1, 0

    def note_frame(self, frame: Frame, symbols: np.ndarray) -> None:
        number, users = frame.header.number, range(self.config.users)
        idle = {"time": frame.time, "frame": number, "mcs": "off", "packets": 0, "packets_ok": 0}
        rows: list[Row] = [idle | {"user": user} for user in users]
        with self._lock:
            each_grant = zip(frame.grants, frame.age_costs_db, frame.new_packets, strict=True)
            for grant, cost_db, new in each_grant:
                if not grant.packets:
                    continue
                age = {"csi_age": frame.csi_age, "csi_age_cost_db": cost_db}
                rows[user := grant.user] |= self._granted(grant) | age
                rows[user] |= {"packets": new[1] - new[0], "new": range(*new)}
                if user in self._listeners:
                    sent = self.config.layout.data_in(symbols[user])
                    self._symbols[number, user] = np.array(sent).ravel()
                else:  # An acknowledgement that is lost does not show that packets were.
                    del rows[user]["packets_ok"]
            self._open[number], self._session, self._latest = rows, frame.header.session, number
            self._write_ready(_MOST_FRAMES_OPEN)

    def note_report(self, data: bytes) -> None:
        kind, user = kind_and_user(data)
        if kind == ACKNOWLEDGEMENT and user not in self._listeners:
            ack = parse_report(data, self.config)
            assert isinstance(ack, Acknowledgement)
            self._complete(ack, dict.fromkeys(("sinr_db", "reported_sinr_db"), ack.sinr_db))

    def note_heard(
        self, ack: Acknowledgement, event: Payload, heard: Row, symbols: np.ndarray, sent: Any
    ) -> None:
        """`sent` are the symbols as the user has worked them out, or None."""
        user, header, grant = ack.user, event.header, event.grant
        with self._lock:
            number = unwrap(header.number, self._latest)
            sent = self._symbols.pop((number, user), sent)
        if sent is not None:
            quality = Quality()
            quality.compare(symbols, sent, grant.bits_per_symbol, event.combine.folds)
            heard |= {"sinr_db": quality.sinr_db, "raw_ber": quality.raw_ber}
        heard["evm"] = 10 ** (-heard["sinr_db"] / 20)
        if self._sends:
            self._complete(ack, heard)
            return
        time = (event.end - event.length) / self.config.symbol_rate
        with self._lock:
            self._latest = number if number >= 0 else header.number
            place = {"time": time, "frame": self._latest, "user": user}
            self._writer.write(place | self._granted(grant) | heard)

    def close(self) -> None:
        with self._lock:
            self._write_ready(0)

    def _granted(self, grant: Grant) -> Row:
        mcs, symbols = mcs_of(grant), self.config.layout.data_len - grant.reserved
        return {
            "mcs": mcs.name(symbols),
            "bits_per_symbol": mcs.bits_per_symbol,
            "code_rate": mcs.code_rate(symbols),
            "predicted_sinr_db": grant.predicted_sinr_db,
        }

    def _complete(self, ack: Acknowledgement, heard: Row) -> None:
        with self._lock:
            user, frame = ack.user, unwrap(ack.frame, self._latest)
            if ack.session != self._session or frame not in self._open:
                return
            # It also covers frames whose own answers were lost. A listener's never are.
            first = frame if user in self._listeners else self._answered[user] + 1
            self._open[frame][user] |= heard
            for number in range(max(first, next(iter(self._open))), frame + 1):
                if "new" in (row := self._open[number][user]):
                    row |= {
                        "packets": len(row["new"]),
                        "packets_ok": count_arrived(ack, row["new"]),
                    }
            self._answered[user] = max(self._answered[user], frame)

    def _write_ready(self, most_open: int) -> None:
        while self._open:
            number, rows = next(iter(self._open.items()))
            awaited = any("new" in row and self._answered[row["user"]] < number for row in rows)
            if awaited and len(self._open) <= most_open:
                return
            for row in self._open.pop(number):
                self._writer.write(row)


class _Listener:
    """Gathers one receiver's figures for each payload, on that receiver's thread."""

    def __init__(self, end: receiver, tracer: _Tracer) -> None:
        self._end, self._tracer = end, tracer
        self._counts = self._first_tries()
        self._sent: np.ndarray | None = None

    def note_recoded(self, sent: np.ndarray) -> None:
        self._sent = sent

    def note_symbols(self, event: Payload, symbols: np.ndarray) -> None:
        ack, counts = self._end.decoder.delivery.latest, self._first_tries()
        assert ack is not None
        heard: Row = dict.fromkeys(("sinr_db", "reported_sinr_db"), ack.sinr_db)
        heard |= {"carrier_offset": event.carrier_offset, "clock_ppm": event.clock_ppm}
        heard |= {name: counts[name] - self._counts[name] for name in counts}
        self._tracer.note_heard(ack, event, heard, symbols, self._sent)
        self._counts, self._sent = counts, None

    def _first_tries(self) -> dict[str, int]:
        made, failed = self._end.decoder.delivery.mac.first_tries
        return {"packets": made, "packets_ok": made - failed}
