"""The blocks that carry IP packets between a TUN device and an end of the link."""

import ipaddress
import time
from collections import Counter
from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any

from ...io.tun import Tun
from ...mac.ip_packets import Routes, addresses_of, announcement, is_multicast, parse_announcement
from ...phy.config import LinkConfig
from ..messages import Pmt, ip_pdu, pdu_bytes
from ..runtime.polling import PollingBlock
from ..tx.frame_source import data_ports

_POLL_SECONDS = 0.05
_LOOK_SECONDS, _REPEAT_SECONDS = 0.2, 1.0  # for a new address; for a transmitter that has restarted


class tun_router(PollingBlock):
    """At the transmitter: sends each IP packet from the TUN device `name` to its user.

    Messages out: `data0`, `data1`, ..., for the transmitter. In: the same, from the feedback.
    Users announce their addresses, unless `routes` fixes them, as in {0: ["10.0.1.0/24"]}. What a
    user sends under any other address is dropped.
    """

    def __init__(
        self, config: LinkConfig, name: str, routes: Mapping[int, Sequence[str] | str] | None = None
    ) -> None:
        self._routes, self._ports = Routes(config.users, routes or {}), data_ports(config)
        self._tun = Tun(name)
        self._counts = [Counter[str]() for _ in range(config.users)]
        self._looked_at, self._broadcasts = 0.0, set[bytes]()
        self.unroutable = 0
        """Packets from the device that were for no user."""
        handlers = {port: partial(self._on_data, user) for port, user in self._ports.items()}
        super().__init__(handlers=handlers, message_outputs=self._ports)

    def user_stats(self) -> list[dict[str, Any]]:
        return [
            {"addresses": self._routes.addresses(user)}
            | {name: counts[name] for name in ("ip_sent", "ip_received", "ip_refused")}
            for user, counts in enumerate(self._counts)
        ]

    def poll(self) -> None:
        packets = self._tun.read(_POLL_SECONDS)
        if packets and (now := time.monotonic()) > self._looked_at + _LOOK_SECONDS:
            self._looked_at, self._broadcasts = now, self._tun.broadcast_addresses()
        for packet in packets:
            users = self._users_for(packet)
            self.unroutable += not users
            for user in users:
                self._counts[user]["ip_sent"] += 1
            for port in (port for port, user in self._ports.items() if user in users):
                self.publish(port, ip_pdu(packet))

    def _users_for(self, packet: bytes) -> set[int]:
        if (addresses := addresses_of(packet)) is None:
            return set()
        if is_multicast(addresses[1]) or addresses[1] in self._broadcasts:
            return self._routes.users
        return set() if (user := self._routes.user_at(addresses[1])) is None else {user}

    def _on_data(self, user: int, message: Pmt) -> None:
        packet = pdu_bytes(message)
        if (announced := parse_announcement(packet)) is not None:
            for address in self._routes.learn(user, announced, self._tun.addresses()):
                self.warn(f"user {user} claims {ipaddress.ip_address(address)}, which is taken")
            return
        addresses = addresses_of(packet)
        is_own = addresses is not None and self._routes.user_at(addresses[0]) == user
        self._counts[user][
            "ip_received" if is_own and self._tun.write(packet) else "ip_refused"
        ] += 1


class tun_endpoint(PollingBlock):
    """At a user: joins the TUN device `name` to the link, and announces that device's addresses.

    Message in: `data`, from the receiver. Out: `data`, for the feedback sink.
    """

    def __init__(self, name: str) -> None:
        self._tun, self._counts = Tun(name), Counter[str]()
        self._announced, self._announced_at, self._looked_at = b"", 0.0, 0.0
        super().__init__(handlers={"data": self._on_data}, message_outputs=["data"])

    def stats(self) -> dict[str, int]:
        return {name: self._counts[name] for name in ("ip_sent", "ip_received", "ip_refused")}

    def poll(self) -> None:
        packets = self._tun.read(_POLL_SECONDS)
        if (now := time.monotonic()) > self._looked_at + _LOOK_SECONDS:
            self._looked_at, addresses = now, announcement(self._tun.addresses())
            if addresses != self._announced or now > self._announced_at + _REPEAT_SECONDS:
                self._announced, self._announced_at = addresses, now
                self.publish("data", ip_pdu(addresses))
        self._counts["ip_sent"] += len(packets)
        for packet in packets:
            self.publish("data", ip_pdu(packet))

    def _on_data(self, message: Pmt) -> None:
        packet = pdu_bytes(message)
        is_taken = addresses_of(packet) is not None and self._tun.write(packet)
        self._counts["ip_received" if is_taken else "ip_refused"] += 1
