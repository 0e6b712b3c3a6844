"""The fields of IP packets that queues and routes need, and which user has an address."""

import ipaddress
from collections.abc import Collection, Mapping, Sequence

from ..errors import BadInput

_TCP, _UDP = 6, 17
_ANNOUNCEMENT = b"\0stbd1 addresses "  # No IP packet starts with a zero.
_MOST_ADDRESSES = 64  # for one user


def addresses_of(packet: bytes) -> tuple[bytes, bytes] | None:
    """The source and the destination, or None if `packet` is not IP."""
    if len(packet) >= 20 and packet[0] >> 4 == 4:
        return packet[12:16], packet[16:20]
    if len(packet) >= 40 and packet[0] >> 4 == 6:
        return packet[8:24], packet[24:40]
    return None


def flow_of(packet: bytes) -> bytes:
    """The addresses, the protocol and any ports. All that is not IP is one flow."""
    if (addresses := addresses_of(packet)) is None:
        return b""
    if len(addresses[0]) == 4:
        protocol, start = packet[9], 4 * (packet[0] & 15)
        is_fragment = bool(packet[6] & 0x3F or packet[7])  # Only the first has the ports.
    else:
        protocol, start, is_fragment = packet[6], 40, False
    ports = packet[start : start + 4] if protocol in (_TCP, _UDP) and not is_fragment else b""
    return b"".join([*addresses, bytes([protocol]), ports])


def is_multicast(address: bytes) -> bool:
    """Or IPv4's broadcast."""
    return address[0] >= (224 if len(address) == 4 else 255)


def announcement(addresses: Collection[bytes]) -> bytes:
    """The PDU with which a user tells the transmitter its addresses."""
    return _ANNOUNCEMENT + b"".join(bytes([len(each)]) + each for each in sorted(addresses))


def parse_announcement(pdu: bytes) -> list[bytes] | None:
    if not pdu.startswith(_ANNOUNCEMENT):
        return None
    addresses, start = [], len(_ANNOUNCEMENT)
    while start < len(pdu):
        size = pdu[start]
        addresses.append(pdu[start + 1 : (start := start + 1 + size)])
        if size not in (4, 16) or start > len(pdu) or len(addresses) > _MOST_ADDRESSES:
            raise BadInput(f"a user's list of addresses is damaged, or has over {_MOST_ADDRESSES}")
    return addresses


class Routes:
    """An address belongs to the first user that announces it, until that user gives it up.

    `fixed` gives some users their networks, such as "10.0.1.0/24". They get nothing else.
    """

    def __init__(self, users: int, fixed: Mapping[int, Sequence[str] | str]) -> None:
        self._learned: dict[bytes, int] = {}
        self._fixed: list[tuple[ipaddress.IPv4Network | ipaddress.IPv6Network, int]] = []
        for user, networks in fixed.items():
            if user not in range(users):
                raise BadInput(f"a route is for user {user!r}, and the users are 0 to {users - 1}")
            for text in [networks] if isinstance(networks, str) else networks:
                self._add_fixed(text, user)
        self._fixed.sort(key=lambda route: -route[0].prefixlen)

    @property
    def users(self) -> set[int]:
        return {*self._learned.values(), *(user for _, user in self._fixed)}

    def user_at(self, address: bytes) -> int | None:
        if address in self._learned or not self._fixed:
            return self._learned.get(address)
        parsed = ipaddress.ip_address(address)
        return next((user for network, user in self._fixed if parsed in network), None)

    def addresses(self, user: int) -> list[str]:
        learned = [
            ipaddress.ip_address(a) for a, owner in self._learned.copy().items() if owner == user
        ]
        return [*map(str, learned), *(str(net) for net, owner in self._fixed if owner == user)]

    def learn(self, user: int, addresses: Sequence[bytes], own: Collection[bytes]) -> list[bytes]:
        """Returns those of `addresses` that are another user's, or the transmitter's `own`."""
        if any(owner == user for _, owner in self._fixed):
            return []
        taken = [
            each for each in addresses if each in own or self.user_at(each) not in (None, user)
        ]
        others = {each: owner for each, owner in self._learned.items() if owner != user}
        self._learned = others | {each: user for each in addresses if each not in taken}
        return taken

    def _add_fixed(self, text: str, user: int) -> None:
        try:
            network = ipaddress.ip_network(text)
        except ValueError as error:
            raise BadInput(f"user {user}'s route must be like 10.0.1.0/24: {error}") from None
        if any(network == other and owner != user for other, owner in self._fixed):
            raise BadInput(f"two users have the route {network}")
        self._fixed.append((network, user))
