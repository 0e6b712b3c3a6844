"""The payloads of waveforms 1 and 2: the first one's code, and packets that hold one PDU's part."""

from functools import lru_cache, partial

import numpy as np

from ... import _native
from ...limits import MAX_PDU_BYTES
from ..config import LinkConfig
from ..header import Grant
from ..mcs import PACKET_BYTES
from .list_decoding import ListDecoder

_FIRST, _LAST = 1, 2  # in a packet's flags


class ConvolutionalDecoder:
    """In place of a PayloadDecoder. It is always thorough, since only recordings come to it."""

    def __init__(self, config: LinkConfig, user: int) -> None:
        self._data_len = config.layout.data_len
        self._codecs = lru_cache(16)(partial(_native.ConvolutionalCodec, name=f"user {user}"))

    def decode(
        self,
        frame: int,
        grant: Grant,
        folds: bool,
        symbols: np.ndarray,
        weights: np.ndarray,
        _: float,
    ) -> tuple[bytes, bytes]:
        bits = grant.bits_per_symbol
        self._codec = self._codecs(grant.packets * PACKET_BYTES, self._data_len, bits)
        return ListDecoder(self._codec, bits).decode(symbols, weights), b""

    def encode(self, packets: bytes) -> np.ndarray:
        self._codec.encode(packets, symbols := np.empty(self._data_len, np.complex64))
        return symbols


class Fragments:
    """In place of a PduStream."""

    def __init__(self) -> None:
        self._pdu: bytearray | None = None

    def take(self, packets: bytes) -> list[bytes]:
        pdus = []
        for start in range(0, len(packets), PACKET_BYTES):
            flags, length = packets[start + 2 : start + 4]
            self._pdu = bytearray() if flags & _FIRST else self._pdu
            if self._pdu is None or len(self._pdu) >= MAX_PDU_BYTES or not (flags or length):
                self._pdu = None
                continue
            self._pdu += packets[start + 4 : start + 4 + length]
            if flags & _LAST:
                pdus.append(bytes(self._pdu))
                self._pdu = None
        return pdus
