"""From a frame's data symbols to PDUs, an acknowledgement and running figures."""

import math
import secrets
from functools import cache
from typing import Any

import numpy as np

from .. import _modem
from ..limits import MAX_PDU_BYTES
from ..phy.coding import Codecs
from ..phy.config import LinkConfig
from ..phy.header import Grant, Header
from ..phy.mcs import PACKET_BYTES, Mcs
from ..phy.quality import Quality, decibels
from ..phy.waveforms import WAVEFORMS
from ..precoding.methods import folds
from .reports import Acknowledgement

_AUDIT_PERIOD = 8


class MacRx:
    """One user's side of the link.

    The running SINR and raw BER come from every eighth frame, coded again and compared with what
    was heard. Where enough packets pass, those are the symbols that were sent but for a few bits.
    Otherwise the pilots stand in, and the frame adds nothing to the BER.
    """

    def __init__(self, config: LinkConfig, user: int) -> None:
        self._data_len, self._user = config.layout.data_len, user
        self._codecs = cache(
            lambda version, folded: Codecs(
                f"user {user}", WAVEFORMS[version].carrying(folded).codec
            )
        )
        self._identity = secrets.randbits(32)
        self._session: int | None = None
        self._reassembly = _modem.Reassembly(0, MAX_PDU_BYTES)
        self._coded_again = np.empty((1, self._data_len), np.complex64)
        self._quality = Quality()
        self._frames = self._packets_ok = self._packets_failed = self._bytes = 0
        self._predicted_error = self._delivered_at = 0.0
        self._mcs: Mcs | None = None

    def decode(
        self,
        header: Header,
        grant: Grant,
        symbols: np.ndarray,
        reliabilities: np.ndarray,
        pilot_sinr: float,
        end: float,
    ) -> tuple[list[bytes], Acknowledgement]:
        """`end` is when the frame ended, in symbols."""
        bits, count = grant.mcs
        folded = folds(header.method)
        codec = self._codecs(header.waveform, folded)(count * PACKET_BYTES, self._data_len, bits)
        data = codec.decode(symbols, reliabilities)
        if header.session != self._session:
            self._session = header.session
            self._reassembly = _modem.Reassembly(grant.oldest_packet, MAX_PDU_BYTES)
        pdus, intact, fresh = self._reassembly.take(data, grant.oldest_packet)

        if self._frames % _AUDIT_PERIOD == _AUDIT_PERIOD // 2 or not self._frames:
            if self._frames == _AUDIT_PERIOD // 2:
                self._quality = Quality()  # It held a first frame that was not trusted.
            if intact >= WAVEFORMS[header.waveform].trusted_share * count:
                codec.encode(data, self._coded_again)
                self._quality.compare(symbols, self._coded_again, bits, folded)
            else:
                self._quality.assume(pilot_sinr, len(symbols))
        self._frames += 1
        self._mcs = grant.mcs
        self._predicted_error += 10 ** (-grant.predicted_sinr_db / 10) / grant.mcs.power(folded)
        self._packets_ok += fresh
        self._packets_failed += count - intact
        if pdus:
            self._bytes += sum(map(len, pdus))
            self._delivered_at = end

        return pdus, Acknowledgement(
            self._user,
            header.session,
            header.number,
            self._identity,
            self._reassembly.next_packet,
            int.from_bytes(self._reassembly.later_packets(), "little"),
            decibels(pilot_sinr),
            intact,
            count,
        )

    def stats(self) -> dict[str, Any]:
        predicted = self._frames / self._predicted_error if self._frames else math.nan
        return {
            "user": self._user,
            "frames_served": self._frames,
            "mcs": self._mcs.name(self._data_len) if self._mcs else "off",
            "sinr_db": self._quality.sinr_db,
            "predicted_sinr_db": decibels(predicted),
            "raw_ber": self._quality.raw_ber,
            "packets_ok": self._packets_ok,
            "packets_failed": self._packets_failed,
            "bytes_delivered": self._bytes,
            "goodput": 8 * self._bytes / max(self._delivered_at, 1),
        }
