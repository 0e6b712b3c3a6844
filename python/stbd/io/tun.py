"""A Linux TUN device.

GNU Radio's TUNTAP PDU does not serve: it aborts the process when its device is removed, sets the
MTU anew, and does not say why it cannot open one.
"""

import errno
import fcntl
import io
import ipaddress
import os
import re
import select
import socket
import struct
from collections.abc import Iterator
from contextlib import suppress

from ..errors import BadInput, LinkFailure
from ..limits import MAX_PDU_BYTES

# From linux/if_tun.h, linux/netlink.h and linux/if_addr.h.
_TUNSETIFF, _IFF_TUN, _IFF_NO_PI = 0x400454CA, 0x0001, 0x1000
_RTM_NEWADDR, _RTM_GETADDR, _DUMP_REQUEST = 20, 22, 0x301
_IFA_ADDRESS, _IFA_LOCAL, _IFA_BROADCAST = 1, 2, 4
_MESSAGE, _ADDRESS, _ATTRIBUTE = map(struct.Struct, ("=IHHII", "=BBBBI", "=HH"))
_BATCH = 64  # packets


class Tun:
    """Opens the device `name`, and makes it if it is not there. It then lasts until `close`."""

    def __init__(self, name: str) -> None:
        if not isinstance(name, str) or not re.fullmatch(r"\w[\w.-]{0,14}", name, re.A):
            raise BadInput(f"a TUN device's name is up to 15 letters and digits, not {name!r}")
        self.name = name
        try:
            self._file = io.FileIO(os.open("/dev/net/tun", os.O_RDWR | os.O_NONBLOCK), "r+")
            fcntl.ioctl(
                self._file, _TUNSETIFF, struct.pack("16sH22x", name.encode(), _IFF_TUN | _IFF_NO_PI)
            )
        except OSError as error:
            raise LinkFailure(f"cannot open the TUN device {name}: {_cause(error, name)}") from None

    def close(self) -> None:
        self._file.close()

    def read(self, timeout: float) -> list[bytes]:
        """Waits up to `timeout` seconds for packets."""
        packets: list[bytes] = []
        select.select([self._file], [], [], timeout)
        try:
            while len(packets) < _BATCH and (packet := self._file.read(MAX_PDU_BYTES)):
                packets.append(packet)
        except OSError:
            raise LinkFailure(f"the TUN device {self.name} has been removed") from None
        return packets

    def write(self, packet: bytes) -> bool:
        """False if the kernel refuses it, as it does while the device is down."""
        with suppress(OSError):
            return bool(self._file.write(packet))
        return False

    def addresses(self) -> set[bytes]:
        """Its own, of IPv4 and IPv6."""
        # On a point-to-point device, IFA_ADDRESS is the peer's.
        return {fields.get(_IFA_LOCAL, fields[_IFA_ADDRESS]) for _, fields in self._records()}

    def broadcast_addresses(self) -> set[bytes]:
        """Of its IPv4 networks: each one's last address, and any that was set with `brd`."""
        found = set()
        for prefix_len, fields in self._records():
            if len(fields[_IFA_ADDRESS]) == 4 and prefix_len < 31:  # RFC 3021 leaves /31 none.
                network = ipaddress.ip_network((fields[_IFA_ADDRESS], prefix_len), strict=False)
                found.add(network.broadcast_address.packed)
            if _IFA_BROADCAST in fields:
                found.add(fields[_IFA_BROADCAST])
        return found

    def _records(self) -> Iterator[tuple[int, dict[int, bytes]]]:
        """Each address's prefix length and attributes."""
        with suppress(OSError):  # `read` reports a device that has gone.
            own_index = socket.if_nametoindex(self.name)
            for body in _dump_addresses():
                _, prefix_len, _, _, index = _ADDRESS.unpack_from(body)
                fields = dict(_attributes(body[_ADDRESS.size :]))
                if index == own_index and _IFA_ADDRESS in fields:
                    yield prefix_len, fields


def _cause(error: OSError, name: str) -> str:
    if error.errno in (errno.EPERM, errno.EACCES):
        return (
            "that needs CAP_NET_ADMIN and access to /dev/net/tun, or a device that root has made "
            f"for you: sudo ip tuntap add {name} mode tun user $USER"
        )
    causes = {
        errno.ENOENT: "there is no /dev/net/tun; load the module with 'sudo modprobe tun'",
        errno.EBUSY: "another program has it open",
        errno.EINVAL: "a device of that name is not a single-queue TUN device",
    }
    return causes.get(error.errno or 0, error.strerror or str(error))


def _dump_addresses() -> Iterator[bytes]:
    """The kernel's record of each address on any device."""
    with socket.socket(socket.AF_NETLINK, socket.SOCK_RAW, socket.NETLINK_ROUTE) as kernel:
        kernel.settimeout(1)
        size = _MESSAGE.size + _ADDRESS.size
        kernel.send(_MESSAGE.pack(size, _RTM_GETADDR, _DUMP_REQUEST, 0, 0).ljust(size, b"\0"))
        while data := kernel.recv(1 << 16):
            while data:
                size, kind, *_ = _MESSAGE.unpack_from(data)
                if kind != _RTM_NEWADDR:
                    return
                yield data[_MESSAGE.size : size]
                data = data[size + -size % 4 :]


def _attributes(data: bytes) -> Iterator[tuple[int, bytes]]:
    while data:
        size, kind = _ATTRIBUTE.unpack_from(data)
        yield kind, data[_ATTRIBUTE.size : size]
        data = data[size + -size % 4 :]
