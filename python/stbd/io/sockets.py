"""Carries reports and data from users to the transmitter, over ZeroMQ.

The transmitter binds a SUB socket and each user connects an XPUB socket, so a user never blocks
and both queues drop what they cannot hold. Subscriptions travel the other way on every new
connection. The transmitter uses one to announce its link settings, which each user checks.
A user's data takes a second connection, so that no report waits behind it.
"""

import errno
import ipaddress
import json
import re
import time
from contextlib import suppress
from typing import Any

import zmq
from zmq.utils import z85
from zmq.utils.monitor import recv_monitor_message

from ..errors import BadInput, LinkFailure
from ..limits import MAX_PDU_BYTES
from .keys import Key

DEFAULT_ADDRESS = "127.0.0.1:5590"
QUEUE_REPORTS = 64

_REPORT = b"stbd1 report "
_DATA = b"stbd1 data "
_UNSPOKEN = {"head": "short"}  # settings that a transmitter of waveform 1 may not know of
_LINK = b"stbd1 link "
_SOCKET_BUFFER_BYTES = 64 << 10
# TCP finds dead peers. With its own heartbeats, ZeroMQ 4.3.4 and 4.3.5 abort the process when a
# peer leaves while the queue is full.
_KEEPALIVE_SECONDS, _KEEPALIVE_PROBES = 2, 9
# A transmitter that cannot decrypt a greeting just hangs up, as one that is stopping might.
_HANG_UPS_TO_FAIL = 4
_PROMPT_SECONDS = 5.0  # One that takes longer over it was busy, and has not read the greeting.


def split_address(address: str) -> tuple[str, int]:
    """The host and the port of HOST:PORT or tcp://HOST:PORT."""
    match = re.fullmatch(r"(?:tcp://)?([\w.*-]+|\[[\w:.%]+\]):(\d{1,5})", address.strip(), re.A)
    if not match or int(match[2]) > 65535:
        raise BadInput(f"a feedback address looks like {DEFAULT_ADDRESS}, not {address!r}")
    return "127.0.0.1" if match[1] == "localhost" else match[1], int(match[2])


def check_exposure(host: str, key: Key | None, insecure: bool) -> None:
    """Refuse to take reports from other machines without a key, unless asked to."""
    with suppress(ValueError):
        if ipaddress.ip_address(host.strip("[]")).is_loopback:
            return
    if key is None and not insecure:
        raise BadInput(
            f"anyone who can reach {host} could steer the transmitter; make keys with "
            "'stbd keys' and give --key, or accept that with --insecure"
        )


class _End:
    """A socket with a context of its own. Use it from one thread at a time."""

    def __init__(self, kind: int, host: str) -> None:
        self._context = zmq.Context()
        self._context.linger = 0
        self._socket = self._context.socket(kind)
        self._socket.hwm = QUEUE_REPORTS
        self._socket.sndbuf = self._socket.rcvbuf = _SOCKET_BUFFER_BYTES
        self._socket.maxmsgsize = MAX_PDU_BYTES + 256  # With the topic, and CURVE's framing.
        self._socket.tcp_keepalive, self._socket.tcp_keepalive_cnt = 1, _KEEPALIVE_PROBES
        self._socket.tcp_keepalive_idle = self._socket.tcp_keepalive_intvl = _KEEPALIVE_SECONDS
        # No probe is sent while data waits, so that gets the same time.
        self._socket.tcp_maxrt = 1000 * _KEEPALIVE_SECONDS * (_KEEPALIVE_PROBES + 1)
        self._socket.ipv6 = ":" in host

    def close(self, linger_ms: int = 0) -> None:
        self._context.destroy(linger_ms)

    def _waiting(self) -> list[bytes]:
        messages: list[bytes] = []
        with suppress(zmq.Again):
            while len(messages) < QUEUE_REPORTS:
                messages.append(self._socket.recv(zmq.NOBLOCK))
        return messages


class ReportCollector(_End):
    """The transmitter's end. Port 0 takes any free port, which `address` then gives."""

    def __init__(
        self, address: str, settings: dict[str, Any], key: Key | None, insecure: bool = False
    ) -> None:
        host, port = split_address(address)
        check_exposure(host, key, insecure)
        super().__init__(zmq.SUB, host)
        self._key = key
        self.data: list[tuple[int, bytes]] = []
        """The users' numbers and PDUs that came with the latest `receive`."""
        self._poller = zmq.Poller()
        self._poller.register(self._socket, zmq.POLLIN)
        if key:
            # Without a handler at this address, ZeroMQ would admit any client's key.
            self._gate = self._context.socket(zmq.REP)
            self._gate.bind("inproc://zeromq.zap.01")
            self._poller.register(self._gate, zmq.POLLIN)
            self._socket.curve_secretkey = key.secret
            self._socket.curve_server = True
        self._socket.subscribe(_REPORT)
        self._socket.subscribe(_DATA)
        self._socket.subscribe(_LINK + json.dumps(settings).encode())
        try:
            self._socket.bind(f"tcp://{host}:{port or '*'}")
        except zmq.ZMQError as error:
            self.close()
            elsewhere = f"{host} is not this machine's IP address"
            causes = dict.fromkeys([errno.EADDRNOTAVAIL, errno.ENODEV], elsewhere)
            causes[errno.EADDRINUSE] = "the port is in use"
            cause = causes.get(error.errno or 0, zmq.strerror(error.errno or 0).lower())
            raise LinkFailure(f"cannot listen for feedback on {address}: {cause}") from None
        self.address = self._socket.getsockopt_string(zmq.LAST_ENDPOINT).removeprefix("tcp://")

    def receive(self, timeout: float) -> list[bytes]:
        """Wait up to `timeout` seconds, and return up to QUEUE_REPORTS reports."""
        ready = dict(self._poller.poll(round(1000 * timeout)))
        if self._key and self._gate in ready:
            version, request, *_, client = self._gate.recv_multipart()
            status = b"200" if z85.encode(client) == self._key.peer else b"400"
            self._gate.send_multipart([version, request, status, b"", b"", b""])
        messages = self._waiting()
        data = [each[len(_DATA) :] for each in messages if each.startswith(_DATA)]
        self.data = [(each[0], each[1:]) for each in data if each]
        return [each[len(_REPORT) :] for each in messages if each.startswith(_REPORT)]


class ReportSender(_End):
    """A user's end. It connects, and reconnects, whenever the transmitter is there."""

    def __init__(self, address: str, settings: dict[str, Any], key: Key | None) -> None:
        host, port = split_address(address)
        super().__init__(zmq.XPUB, host)
        self.connected = False
        self._address, self._settings, self._key = address, settings, key
        self.link_matches = False  # Whether the transmitter has announced these same settings.
        self.takes_data = False  # Whether it is there, and has a return path.
        self._hang_ups, self._dialled_at = 0, 0.0
        self._socket.immediate = True  # Reports kept for a later connection would be stale.
        if key:
            self._socket.curve_secretkey = key.secret
            self._socket.curve_publickey = zmq.curve_public(key.secret)
            self._socket.curve_serverkey = key.peer
        self._events = self._socket.get_monitor_socket(
            zmq.EVENT_CONNECTED
            | zmq.EVENT_DISCONNECTED
            | zmq.EVENT_HANDSHAKE_SUCCEEDED
            | zmq.EVENT_HANDSHAKE_FAILED_AUTH
            | zmq.EVENT_HANDSHAKE_FAILED_PROTOCOL
        )
        try:
            self._socket.connect(f"tcp://{host}:{port}")
        except zmq.ZMQError:
            self.close()
            raise BadInput(f"cannot send feedback to {address}: name the transmitter") from None

    def close(self, linger_ms: int = 0) -> None:
        if not self._socket.closed:
            self._socket.disable_monitor()  # ZeroMQ's thread would block on an unread event.
        super().close(linger_ms)

    def send(self, report: bytes) -> None:
        self._socket.send(_REPORT + report)

    def check(self) -> None:
        """Update `connected`. Raises LinkFailure if the keys or the link settings differ."""
        while self._events.poll(0):
            self._note(recv_monitor_message(self._events)["event"])
        for message in self._waiting():
            if message.startswith(b"\1" + _LINK):
                self._compare(message[1 + len(_LINK) :])
            elif message[1:] == _DATA:
                self.takes_data = message[0] == 1

    def _note(self, event: int) -> None:
        self.connected = event == zmq.EVENT_HANDSHAKE_SUCCEEDED
        if event == zmq.EVENT_CONNECTED:
            self._dialled_at = time.monotonic()
        elif event == zmq.EVENT_DISCONNECTED:
            prompt = time.monotonic() < self._dialled_at + _PROMPT_SECONDS
            self._hang_ups = self._hang_ups + 1 if prompt else 0
            if self._hang_ups >= _HANG_UPS_TO_FAIL:
                self._refused(certain=False)
        elif event == zmq.EVENT_HANDSHAKE_FAILED_AUTH:
            self._refused(certain=True)
        elif self.connected:
            self._hang_ups = 0
        else:
            self._refused(certain=False)

    def _refused(self, certain: bool) -> None:
        if not self._key:
            cause = "it needs a key, given with --key, or another program has that port"
        elif certain:
            cause = "the key is wrong"
        else:
            cause = "the key is wrong, or it has none, or another program has that port"
        cure = "; both ends need keys from one run of 'stbd keys'" if self._key else ""
        raise LinkFailure(f"the transmitter at {self._address} refused feedback: {cause}{cure}")

    def _compare(self, settings: bytes) -> None:
        try:
            theirs = _UNSPOKEN | dict(json.loads(settings))
        except (ValueError, TypeError, RecursionError):
            raise LinkFailure(f"{self._address} is not a gr-stbd transmitter") from None
        if differences := [
            f"{name} is {value!r} here and {theirs.get(name)!r:.40} at the transmitter"
            for name, value in self._settings.items()
            if theirs.get(name) != value
        ]:
            raise LinkFailure(f"the link files differ: {'; '.join(differences)}")
        self.link_matches = True


class DataSender(ReportSender):
    """A user's connection for its own data. It drops nothing that it has taken, while it lasts."""

    def __init__(self, address: str, settings: dict[str, Any], key: Key | None) -> None:
        super().__init__(address, settings, key)
        self._socket.xpub_nodrop = True

    def offer(self, user: int, pdu: bytes) -> bool:
        """False if the transmitter is not there, or cannot take more yet."""
        if not (self.connected and self.takes_data):
            return False
        try:
            self._socket.send(_DATA + bytes([user]) + pdu, zmq.NOBLOCK)
        except zmq.Again:
            return False
        return True
