"""Carries reports and data from users to the transmitter, over ZeroMQ.

The transmitter binds an XSUB socket and each user connects an XPUB socket, so a user never blocks.
Subscriptions travel the other way on every new connection. The transmitter uses one to announce its
link settings, which each user checks. Its receipts go that way too, and say how much of each
sender's stream has come. A user's data takes a second connection, so no report waits behind it.
"""

import errno
import ipaddress
import json
import re
import secrets
import socket
import struct
import time
from contextlib import suppress
from typing import Any

import zmq
from cachetools import LRUCache
from zmq.utils import z85
from zmq.utils.monitor import recv_monitor_message

from ..errors import BadInput, LinkFailure
from ..limits import MAX_PDU_BYTES
from .keys import Key
from .report_window import ReportWindow

DEFAULT_ADDRESS = "127.0.0.1:5590"
QUEUE_REPORTS = 64
REDIAL_SECONDS = 0.22  # ZeroMQ dials every 100 to 200 ms, and then has to shake hands.

_REPORT = b"stbd1 report "
_MARK, _DATA, _RECEIPTS = b"stbd1 mark ", b"stbd2 data ", b"stbd1 receipts "
_SUBSCRIBE = b"\1"
_COUNT = struct.Struct("<QQ")  # a sender's name, and a place in its stream
_PDU = struct.Struct("<QQIB")  # the name, the PDUs confirmed, this one's place after them, the user
_RECEIPT_PERIOD = 0.02  # seconds. Every user gets every receipt, so they go in batches.
MOST_SENDERS = 1024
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


def is_listening(address: str) -> bool:
    """Whether anything takes connections at `address`. On loopback, that is known at once."""
    host, port = split_address(address)
    with suppress(OSError), socket.create_connection((host.strip("[]"), port), _KEEPALIVE_SECONDS):
        return True
    return False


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

    def close(self) -> None:
        self._context.destroy()

    def _waiting(self) -> list[bytes]:
        messages: list[bytes] = []
        with suppress(zmq.Again):
            while len(messages) < QUEUE_REPORTS:
                messages.append(self._socket.recv(zmq.NOBLOCK))
        return messages


class ReportCollector(_End):
    """The transmitter's end. Port 0 takes any free port, which `address` then gives.

    `taken` counts each sender's PDUs. A collector that is given an earlier one's takes none twice.
    """

    def __init__(
        self,
        address: str,
        settings: dict[str, Any],
        key: Key | None,
        insecure: bool = False,
        taken: LRUCache[int, int] | None = None,
    ) -> None:
        host, port = split_address(address)
        check_exposure(host, key, insecure)
        super().__init__(zmq.XSUB, host)
        self._key, self._taken = key, LRUCache(MOST_SENDERS) if taken is None else taken
        self._receipts: dict[int, int] = {}
        self._receipts_due_at = 0.0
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
        for topic in _REPORT, _MARK, _DATA, _LINK + json.dumps(settings).encode():
            self._socket.send(_SUBSCRIBE + topic)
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
        self._send_receipts()
        timeout = min(timeout, _RECEIPT_PERIOD) if self._receipts else timeout
        ready = dict(self._poller.poll(round(1000 * timeout)))
        if self._key and self._gate in ready:
            version, request, *_, client = self._gate.recv_multipart()
            status = b"200" if z85.encode(client) == self._key.peer else b"400"
            self._gate.send_multipart([version, request, status, b"", b"", b""])
        reports, self.data = [], []
        for message in self._waiting():
            with suppress(struct.error):
                if message.startswith(_REPORT):
                    reports.append(message[len(_REPORT) :])
                elif message.startswith(_MARK):
                    self._receipts.update([_COUNT.unpack(message[len(_MARK) :])])
                elif message.startswith(_DATA):
                    self._take_pdu(message[len(_DATA) :])
        return reports

    def _take_pdu(self, message: bytes) -> None:
        """Only the next in its stream. The sender repeats any that a broken connection lost."""
        name, confirmed, place, user = _PDU.unpack_from(message)
        taken = max(self._taken.get(name, 0), confirmed)
        if confirmed + place == taken:
            self.data.append((user, message[_PDU.size :]))
            taken += 1
        self._taken[name] = self._receipts[name] = taken

    def _send_receipts(self) -> None:
        if self._receipts and time.monotonic() >= self._receipts_due_at:
            latest = list(self._receipts.items())[-MOST_SENDERS:]
            self._socket.send(_RECEIPTS + b"".join(_COUNT.pack(*each) for each in latest))
            self._receipts, self._receipts_due_at = {}, time.monotonic() + _RECEIPT_PERIOD


class _Sender(_End):
    """A user's end. It connects, and reconnects, whenever the transmitter is there."""

    topic: bytes
    """What the transmitter subscribes to, if it sends receipts to this kind of sender."""

    def __init__(self, address: str, settings: dict[str, Any], key: Key | None) -> None:
        host, port = split_address(address)
        super().__init__(zmq.XPUB, host)
        self.connected = False
        self._address, self._settings, self._key = address, settings, key
        self.link_matches = False  # Whether the transmitter has announced these same settings.
        self.receipts: dict[int, int] = {}  # The latest, by the sender's name.
        self._is_subscribed = self._is_fresh = False
        self._socket.xpub_verbose = True  # A new connection may come before the old has gone.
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

    def close(self) -> None:
        if not self._socket.closed:
            self._socket.disable_monitor()  # ZeroMQ's thread would block on an unread event.
        super().close()

    def take_fresh_start(self) -> bool:
        """Whether a connection has begun since the last call."""
        is_fresh, self._is_fresh = self._is_fresh, False
        return is_fresh

    def check(self) -> None:
        """Update `connected`. Raises LinkFailure if the keys or the link settings differ."""
        while self._events.poll(0):
            self._note(recv_monitor_message(self._events)["event"])
        for message in self._waiting():
            if message.startswith(_SUBSCRIBE + _LINK):
                self._compare(message[1 + len(_LINK) :])
            elif message[1:] == self.topic:
                self._is_subscribed, self._is_fresh = message.startswith(_SUBSCRIBE), True
            elif message.startswith(_RECEIPTS):
                with suppress(struct.error):
                    self.receipts.update(_COUNT.iter_unpack(message[len(_RECEIPTS) :]))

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
            theirs = dict(json.loads(settings))
        except (ValueError, TypeError, RecursionError):
            raise LinkFailure(f"{self._address} is not a gr-stbd transmitter") from None
        if differences := [
            f"{name} is {value!r} here and {theirs.get(name)!r:.40} at the transmitter"
            for name, value in self._settings.items()
            if theirs.get(name) != value
        ]:
            raise LinkFailure(f"the link files differ: {'; '.join(differences)}")
        self.link_matches = True


class ReportSender(_Sender):
    """Drops reports while the transmitter is away, and those that a slow network would age."""

    topic = _MARK

    def __init__(self, address: str, settings: dict[str, Any], key: Key | None) -> None:
        super().__init__(address, settings, key)
        self._name, self.window = secrets.randbits(64), ReportWindow(time.monotonic())

    def send(self, report: bytes) -> None:
        if not self._is_subscribed:
            self._socket.send(_REPORT + report)
            return
        self.window.hold(report[1:2], report)  # That byte is its kind.
        if self.window.is_full:
            self.check()
        else:
            self._flush()

    def check(self) -> None:
        super().check()
        if self.take_fresh_start():
            self._name, self.window = secrets.randbits(64), ReportWindow(time.monotonic())
        self.window.note_arrived(self.receipts.get(self._name, 0), time.monotonic())
        self.receipts.clear()
        if self._is_subscribed:
            self._flush()

    def _flush(self) -> None:
        for report in self.window.release():
            self._socket.send(_REPORT + report)
        if mark := self.window.mark(time.monotonic()):
            self._socket.send(_MARK + _COUNT.pack(self._name, mark))


class DataSender(_Sender):
    """A user's connection for its own data. It drops nothing that it has taken, while it lasts."""

    topic = _DATA

    def __init__(self, address: str, settings: dict[str, Any], key: Key | None) -> None:
        super().__init__(address, settings, key)
        self._socket.xpub_nodrop = True

    def offer(self, name: int, confirmed: int, place: int, user: int, pdu: bytes) -> bool:
        """False if the transmitter is not there, or cannot take more yet."""
        if not self._is_subscribed:
            return False
        try:
            self._socket.send(_DATA + _PDU.pack(name, confirmed, place, user) + pdu, zmq.NOBLOCK)
        except zmq.Again:
            return False
        return True
