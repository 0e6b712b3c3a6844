"""The payloads of waveforms 1 and 2: the first one's code, and packets that hold one PDU's part."""

import numpy as np

from ...limits import MAX_PDU_BYTES
from ..coding import Codecs, convolutional_codec
from ..header import Grant
from ..mcs import PACKET_BYTES
from ..pulses import Weighing
from .list_decoding import ListDecoder

_FIRST, _LAST = 1, 2  # in a packet's flags


class ConvolutionalDecoder:
    """In place of a PayloadDecoder. It is always thorough, since only recordings come to it."""

    trusted_share = 0.75

    def __init__(self, user: int, data_len: int, thorough: bool) -> None:
        self._codecs, self._data_len = Codecs(f"user {user}", convolutional_codec), data_len

    def decode(
        self, frame: int, grant: Grant, folds: bool, symbols: np.ndarray, weighing: Weighing
    ) -> tuple[bytes, bytes]:
        bits, packets = grant.mcs
        codec = self._codecs(packets * PACKET_BYTES, self._data_len, bits)
        self.encode = codec.encode
        return ListDecoder(codec, bits).decode(symbols, weighing.reliabilities), b""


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
