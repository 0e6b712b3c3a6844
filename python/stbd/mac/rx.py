"""From a frame's data symbols to PDUs, an acknowledgement and running figures."""

import math
import secrets
from collections.abc import Callable
from typing import Any

import numpy as np
from cachetools import LRUCache

from .. import _native
from ..phy.config import LinkConfig
from ..phy.frame_format import FrameFormat
from ..phy.header import Grant, Header, mcs_name
from ..phy.mcs import PACKET_BYTES
from ..phy.pulses import Weighing
from ..phy.quality import Quality, decibels
from ..precoding.methods import folds
from .reports import Acknowledgement, loss_figures

_AUDIT_PERIODS, _FIRST_FRAMES = (8, 16), 64
_RUNS_KEPT = 4


class _Run:
    """What a user holds of one run of a transmitter."""

    def __init__(self, header: Header, grant: Grant, decoder: Any, pdus: Any) -> None:
        # A transmitter that meets a new one sends again all that it still holds.
        self.identity = secrets.randbits(32)
        self.window = _native.ReceiveWindow(grant.oldest_packet)
        self.decoder, self.pdus = decoder, pdus
        self._frame, self._oldest = header.number, grant.oldest_packet

    def goes_on(self, header: Header, grant: Grant) -> bool:
        """Frames never overtake one another, so a count that goes back shows a new run."""
        frame, oldest = (
            _native.unwrap(header.number, self._frame),
            _native.unwrap(grant.oldest_packet, self._oldest),
        )
        goes_on = frame > self._frame and oldest >= self._oldest
        self._frame, self._oldest = frame, oldest
        return goes_on


class MacRx:
    """One user's side of the link.

    The running SINR comes from every frame's pilots. Now and then a frame whose packets pass is
    coded again and compared with what was heard. That gives the raw BER, and corrects the pilots'
    figure.
    """

    def __init__(self, config: LinkConfig, user: int) -> None:
        self._data_len, self._user = config.layout.data_len, user
        self.thorough = False
        """Whether to take longer over packets that fail. Set it before the first frame."""
        self._runs: LRUCache[tuple[int, int], _Run] = LRUCache(_RUNS_KEPT)
        self._by_pilots, self._audited, self._audited_by_pilots = Quality(), Quality(), Quality()
        self.frames = self._packets_ok = self._intact = self._bytes = 0
        self.first_tries = self.first_tries_failed = 0
        """Of data packets. A failure is counted once a later packet shows that it was data."""
        self._packets_recovered = self._next_audit = 0
        self._predicted_error = self._delivered_at = 0.0
        self._grant: Grant | None = None
        self.packets_missed = 0
        """Those that never came, and that the transmitter will not send again."""
        self.on_recoded: Callable[[np.ndarray], None] | None = None
        """Is shown the symbols that were sent, for each frame that lets them be worked out."""

    def decode(
        self,
        kind: FrameFormat,
        header: Header,
        grant: Grant,
        symbols: np.ndarray,
        weighing: Weighing,
        end: float,
    ) -> tuple[list[bytes], Acknowledgement]:
        """`end` is when the frame ended, in symbols."""
        bits, count, folded = grant.bits_per_symbol, grant.packets, folds(header.method)
        run = self._run_of(kind, header, grant)
        weights = weighing.reliabilities, weighing.clean_sinr
        data, recovered = run.decoder.decode(header.number, grant, folded, symbols, *weights)
        before = run.window.first_tries
        in_order, intact, fresh, missed = run.window.take(data, grant.oldest_packet, recovered)
        pdus = run.pdus.take(in_order)
        after = run.window.first_tries
        self.first_tries += after.made - before.made
        self.first_tries_failed += after.failed - before.failed

        is_trusted = intact >= kind.trusted_share * count and not grant.retransmissions
        if is_trusted and self.frames >= self._next_audit:
            self._next_audit = self.frames + _AUDIT_PERIODS[self.frames > _FIRST_FRAMES]
            self._audited.compare(symbols, run.decoder.encode(data), bits, folded)
            self._audited_by_pilots.assume(weighing.sinr, len(symbols))
        self._by_pilots.assume(weighing.sinr, len(symbols))
        if self.on_recoded and is_trusted:
            self.on_recoded(run.decoder.encode(data))
        self.frames += 1
        self._grant = grant
        self._predicted_error += 10 ** (-grant.predicted_sinr_db / 10) / _native.symbol_power(
            bits, folded
        )
        self._packets_ok += fresh
        self._intact += intact
        self._packets_recovered += len(recovered) // PACKET_BYTES
        # A transmitter that names its receivers skips only what an earlier one has acknowledged.
        self.packets_missed += 0 if grant.address else missed
        if pdus:
            self._bytes += sum(map(len, pdus))
            self._delivered_at = end

        return pdus, Acknowledgement(
            self._user,
            header.session,
            header.number,
            run.identity,
            run.window.next_packet,
            run.window.later_packets(),
            decibels(weighing.sinr),
            intact,
            count,
            weighing.hit_share,
        )

    def stats(self) -> dict[str, Any]:
        predicted = self.frames / self._predicted_error if self.frames else math.nan
        bias_db = np.nan_to_num(self._audited_by_pilots.sinr_db - self._audited.sinr_db).item()
        return {
            "user": self._user,
            "frames_served": self.frames,
            "mcs": mcs_name(self._grant, self._data_len) if self._grant else "off",
            "sinr_db": self._by_pilots.sinr_db - bias_db,
            "median_sinr_db": self._by_pilots.median_sinr_db - bias_db,
            "spoilt_frames": self._by_pilots.spoilt_frames,
            "predicted_sinr_db": decibels(predicted),
            "raw_ber": self._audited.raw_ber,
            "packets_ok": self._packets_ok,
            **loss_figures(self.first_tries, self.first_tries_failed),
            **({"bler": 1.0} if self.frames and not self._intact else {}),
            "packets_recovered": self._packets_recovered,
            "packets_missed": self.packets_missed,
            "bytes_delivered": self._bytes,
            "goodput": 8 * self._bytes / max(self._delivered_at, 1),
        }

    def _run_of(self, kind: FrameFormat, header: Header, grant: Grant) -> _Run:
        run = self._runs.get(name := (header.session, kind.fingerprint))
        if run is None or not run.goes_on(header, grant):
            decoder = kind.decoder(kind.config, self._user, self.thorough)
            run = self._runs[name] = _Run(header, grant, decoder, kind.pdu_stream())
        return run
