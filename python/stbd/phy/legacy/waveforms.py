"""The headers, control messages and combiners of waveforms 1 and 2."""

import struct
import zlib

from cachetools import LRUCache

from ... import _native
from ..._native import BlockCombiner
from ...errors import BadInput
from ...precoding import BUILT_IN, METHODS, joint_combiner
from ..combining import matrix_combiner
from ..config import LinkConfig
from ..crc import CRC_BYTES, check_crc
from ..frame_format import FrameFormat, if_valid
from ..header import ControlInfo, Grant, Header
from ..mcs import LDPC, Mcs
from .payloads import ConvolutionalDecoder, Fragments

_HEADER, _CONTROL, _GRANT = map(struct.Struct, ("<HHBH", "<HBI", "<BBHHHh"))
_BARE_LEVEL, _SERIAL_STEP, _EARLIER = 7, 1 << 13, 1 << 31
_MOST_TAPS, _TAP_BYTES = 1 << 14, 4.5  # that a frame announced, and that one took at most


class Waveform2(FrameFormat):
    def __init__(self, config: LinkConfig) -> None:
        super().__init__(config)
        self.fingerprint = zlib.crc32(f"2 {config.identity} {config.head}".encode())
        self._joint: LRUCache[tuple, BlockCombiner] = LRUCache(32)
        self.read_control = if_valid(self.control)

    def decoding(self, user: int, thorough: bool) -> _native.Decoding:
        return super().decoding(user, thorough)._replace(pdus_in=Fragments().take)

    def header(self, data: bytes) -> Header:
        session, number, flags, counts = _HEADER.unpack_from(data.ljust(_HEADER.size))
        if flags & 15 >= len(BUILT_IN):
            raise BadInput("the header names a method that this version lacks")
        level, (serial, symbols) = flags >> 4 & 7, self._counts(counts)
        if (bare := level == _BARE_LEVEL) and (symbols or not serial):
            raise BadInput("the header names a level that this version lacks")
        fields = flags >= 128, level * (not bare), symbols, serial
        return Header(session, number, BUILT_IN[flags & 15], *fields, bare=bare)

    def largest_control(self, method: str) -> int:
        users = self.config.largest_group
        taps = min(users * self.config.antennas * self.config.taps, _MOST_TAPS)
        announced = int(_TAP_BYTES * taps + 1) * METHODS[method].joint
        return _CONTROL.size + users * _GRANT.size + announced + CRC_BYTES

    def control(self, data: bytes) -> ControlInfo:
        body = check_crc(data, "the control message")
        design, count, size = _CONTROL.unpack(body[: _CONTROL.size].ljust(_CONTROL.size))
        size, earlier = (size, None) if size < _EARLIER else (0, size - _EARLIER)
        end = _CONTROL.size + count * _GRANT.size
        if count > self.config.largest_group or end + size > len(body):
            raise BadInput("the control message claims more than it holds")
        grants = tuple(map(self._grant, _GRANT.iter_unpack(body[_CONTROL.size : end])))
        return ControlInfo(design, grants, body[end : end + size], earlier)

    def combiner(self, method: str, control: ControlInfo, user: int) -> BlockCombiner:
        """JPBD announced the taps that it was designed on, and each user repeats the design."""
        if not METHODS[method].joint:
            return super().combiner(method, control, user)
        config, users = self.config, control.users
        if (key := (control.filters, len(users), users.index(user))) not in self._joint:
            taps = _native.unpack_whole_taps(*key[:2], config).reshape(len(users), -1, config.taps)
            sizes = config.block_len, config.redundancy
            self._joint[key] = matrix_combiner(joint_combiner(taps, method, key[2], *sizes))
        return self._joint[key]

    def _counts(self, counts: int) -> tuple[int, int]:
        """The control message's serial, and its OFDM symbols."""
        return divmod(counts, _SERIAL_STEP)

    def _grant(self, fields: tuple[int, ...]) -> Grant:
        user, bits, packets, window, oldest, hundredths = fields
        if packets and not self._fits(Mcs(bits, packets)):
            raise BadInput("the control message grants packets that do not fit a frame")
        return Grant(user, bits, packets, window, oldest, hundredths / 100)

    def _fits(self, mcs: Mcs) -> bool:
        return LDPC.fits(mcs, self.config.layout.data_len)


class Waveform1(Waveform2):
    def __init__(self, config: LinkConfig) -> None:
        super().__init__(config)
        self.fingerprint = zlib.crc32(f"1 {config.identity}".encode())
        self.extra_silence = 32 + 3 * config.taps

    def decoding(self, user: int, thorough: bool) -> _native.Decoding:
        decoder = ConvolutionalDecoder(self.config, user)
        return _native.Decoding(decoder.decode, decoder.encode, Fragments().take, 0.75)

    def _counts(self, counts: int) -> tuple[int, int]:
        return 0, counts

    def _fits(self, mcs: Mcs) -> bool:
        return mcs.bits_per_symbol <= 8 and super()._fits(mcs)
