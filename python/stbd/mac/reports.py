"""What users tell the transmitter: their channel, and which packets arrived."""

import math
import struct
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from .. import _native
from ..errors import BadInput
from ..phy import iq_imbalance
from ..phy.config import WAVEFORM, LinkConfig
from ..phy.crc import CRC_BYTES, append_crc, check_crc
from ..phy.header import COUNTER_MODULUS, unwrap

CHANNEL, ACKNOWLEDGEMENT = 1, 2

_COMMON = struct.Struct("<BBBHH")
_CHANNEL = struct.Struct("<HBff")
_RECEIVER = struct.Struct("<HH")
_ISI_STEPS = 0xFFFF
_ROUNDING_NOISE = 0.05  # of the noise in a sounded tap, which costs at most 0.03 dB
_FEWEST_STEPS = 7  # to the largest tap, however far it lies under the noise
_ACKNOWLEDGEMENT = struct.Struct("<IHhHH")


class ChannelReport(NamedTuple):
    user: int
    session: int
    frame: int
    epoch: int
    """Changes when the user picks a new timing reference. Only reports of one epoch compare."""
    missed_announcements: int
    """A running count, modulo 256."""
    taps: np.ndarray
    """(M, L), for a transmit energy of 1 per symbol."""
    noise_power: float
    images: bytes = b""
    """The antennas' IQ images, if the user sees any; see phy.iq_imbalance."""
    address: int = 0
    """By which the transmitter is to name this receiver; see phy.association."""
    isi: float = 0.0
    """That its excision filter adds, over the signal's power."""

    def pack(self, config: LinkConfig) -> bytes:
        peak = max(float(np.abs(self.taps.astype(complex)).max()), 1e-30)
        step = peak * _rounding_step(self.noise_power**0.5 / peak, config)
        taps = _native.pack_whole_taps(self.taps[None] / step)
        counts = self.epoch % COUNTER_MODULUS, self.missed_announcements % 256
        fields = _CHANNEL.pack(*counts, peak, self.noise_power**0.5 / peak)
        fields += _RECEIVER.pack(self.address, round(min(self.isi, 1) * _ISI_STEPS))
        return _wrap(CHANNEL, self, fields + taps + self.images, config)


class Acknowledgement(NamedTuple):
    user: int
    session: int
    frame: int
    receiver: int
    """Tells one run of a receiver from the next."""
    next_packet: int
    """All before it have arrived."""
    later_packets: int
    """Bit i says that next_packet + i has arrived."""
    sinr_db: float
    packets_ok: int
    packets: int
    hit_share: float = 0.0
    """Of the frame's data symbols, that met a strong pulse."""

    @property
    def bitmap(self) -> bytes:
        return self.later_packets.to_bytes((self.later_packets.bit_length() + 7) // 8, "little")

    def count_arrived(self, packets: range) -> int:
        """Among the data packets with these numbers."""
        behind = unwrap(self.next_packet % COUNTER_MODULUS, packets.start) - packets.start
        arrived = ~(~self.later_packets << behind) if behind > 0 else self.later_packets >> -behind
        return (arrived & (1 << len(packets)) - 1).bit_count()

    def pack(self, config: LinkConfig) -> bytes:
        hundredths = round(100 * min(max(self.sinr_db, -300), 300))
        number = self.next_packet % COUNTER_MODULUS
        fields = _ACKNOWLEDGEMENT.pack(
            self.receiver, number, hundredths, self.packets_ok, self.packets
        )
        fields += bytes([math.ceil(255 * self.hit_share)])
        return _wrap(ACKNOWLEDGEMENT, self, fields + self.bitmap, config)


Report = ChannelReport | Acknowledgement


def _rounding_step(noise: float, config: LinkConfig) -> float:
    """Of the taps. It and the noise's amplitude are over the largest tap's."""
    step = noise * (6 * _ROUNDING_NOISE / config.layout.sounding_shift) ** 0.5
    return min(max(step, 1 / _native.LARGEST_WHOLE_TAP), 1 / _FEWEST_STEPS)


def _wrap(kind: int, report: Report, fields: bytes, config: LinkConfig) -> bytes:
    frame = report.frame % COUNTER_MODULUS
    common = _COMMON.pack(WAVEFORM, kind, report.user, report.session, frame)
    return append_crc(common + fields, config.fingerprint)


def kind_and_user(data: bytes) -> tuple[int, int]:
    """Read just enough to route a report. Nothing is checked but the length and the version."""
    if len(data) < _COMMON.size + CRC_BYTES:
        raise BadInput(f"a report of {len(data)} bytes is too short")
    if data[1] in (CHANNEL, ACKNOWLEDGEMENT) and data[0] != WAVEFORM:
        raise BadInput(f"a report has version {data[0]}, and this program reads {WAVEFORM}")
    return data[1], data[2]


def frame_of(data: bytes) -> int:
    """The frame number in a report that `kind_and_user` has accepted."""
    return _COMMON.unpack_from(data)[-1]


def receiver_in(data: bytes) -> bytes:
    """The address and the ISI in a channel report, unchecked."""
    return data[_COMMON.size + _CHANNEL.size :][: _RECEIVER.size]


def parse_report(data: bytes, config: LinkConfig) -> Report:
    kind, user = kind_and_user(data)
    body = check_crc(data, "a report", config.fingerprint)
    if user >= config.users:
        raise BadInput(f"a report is from user {user}, and the link has {config.users} users")
    common, fields = _COMMON.unpack_from(body)[2:], body[_COMMON.size :]
    if kind == CHANNEL:
        return _parse_channel(common, fields, config)
    if kind == ACKNOWLEDGEMENT:
        return _parse_acknowledgement(common, fields, config)
    raise BadInput(f"a report is of the unknown kind {kind}")


def _parse_channel(common: tuple[int, ...], fields: bytes, config: LinkConfig) -> ChannelReport:
    start = _CHANNEL.size + _RECEIVER.size
    if len(fields) < start:
        raise BadInput("a channel report is cut short")
    epoch, missed, peak, noise = _CHANNEL.unpack_from(fields)
    address, isi = _RECEIVER.unpack(fields[_CHANNEL.size : start])
    if not (1e-30 < peak < 1e30 and 1e-6 < noise < 1e6):
        raise BadInput("a channel report's taps or noise power are zero or out of range")
    taps, mirrored = _parse_taps(fields[start:], peak, noise, config)
    if not taps.any():
        raise BadInput("a channel report's taps are all zero")
    if mirrored:
        iq_imbalance.unpack(mirrored, config.antennas)
    user, session, frame = common
    measured = taps, (noise * peak) ** 2, mirrored
    return ChannelReport(user, session, frame, epoch, missed, *measured, address, isi / _ISI_STEPS)


def _parse_taps(
    data: bytes, peak: float, noise: float, config: LinkConfig
) -> tuple[np.ndarray, bytes]:
    """The taps (M, L) at the start of `data`, and what follows them."""
    with suppress(ValueError):
        whole, size = _native.unpack_whole_taps(data, 1, config.antennas, config.taps)
        return whole[0] * (peak * _rounding_step(noise, config)), data[size:]
    raise BadInput(f"a channel report does not hold {config.antennas} × {config.taps} taps")


def _parse_acknowledgement(
    common: tuple[int, ...], fields: bytes, config: LinkConfig
) -> Acknowledgement:
    start = _ACKNOWLEDGEMENT.size + 1
    if not 0 <= len(fields) - start <= _native.WINDOW // 8:
        raise BadInput(f"an acknowledgement cannot have {len(fields)} bytes of fields")
    receiver, number, hundredths, good, packets = _ACKNOWLEDGEMENT.unpack_from(fields)
    if not packets or good > packets:
        raise BadInput(f"an acknowledgement counts {good} good packets of {packets}")
    later = int.from_bytes(fields[start:], "little")
    hit_share = sum(fields[_ACKNOWLEDGEMENT.size : start]) / 255
    user, session, frame = common
    return Acknowledgement(
        user, session, frame, receiver, number, later, hundredths / 100, good, packets, hit_share
    )
