"""Serves a World to virtual radios in other processes, on a Unix socket."""

import select
import socket
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from pathlib import Path

from ...errors import LinkFailure
from ...radio.resampler import MAX_RATIO
from . import protocol
from .board import Board
from .models import ReceiverModel
from .protocol import Refusal
from .streams import Capture, Playout
from .world import World


@dataclass
class _Client:
    handle: Callable[[bytes], None]
    close: Callable[[], object] = lambda: None
    has_room: Callable[[], bool] = lambda: True


class AirServer:
    """Boards answer to their serials, and before UHD 4.9 also to tx0, tx1, … and rx0, rx1, …."""

    def __init__(self, world: World, path: str | Path) -> None:
        self.world, self.path = world, Path(path)
        self._boards = {f"tx{index}": board for index, board in enumerate(world.transmitters)}
        self._boards |= {f"rx{user}": board for user, board in enumerate(world.receivers)}
        self._boards |= {board.serial: board for board in self._boards.values()}
        self._clients: dict[socket.socket, _Client] = {}
        self._listener = socket.socket(socket.AF_UNIX, socket.SOCK_SEQPACKET)
        try:
            self._listener.bind(str(path))
        except OSError as error:
            self._listener.close()
            raise LinkFailure(f"cannot serve the air at {path}: {error}") from None
        self.path.chmod(0o600)
        self._listener.listen(256)

    def tx_args(self) -> str:
        """The device arguments of the transmitter. Semicolons part devices that UHD cannot join."""
        serials = [board.serial for board in self.world.transmitters]
        if not self.world.model.joins_others:
            return ";".join(self._args(f"serial={serial}") for serial in serials)
        return self._args(",".join(f"serial{n}={serial}" for n, serial in enumerate(serials)))

    def rx_args(self, user: int) -> str:
        board = self.world.receivers[user]
        if isinstance(board.model, ReceiverModel):
            return f"driver=stbd_virtual_{board.model.name},air={self.path},serial={board.serial}"
        return self._args(f"serial={board.serial}")

    def _args(self, serials: str) -> str:
        return f"type=stbd_virtual,air={self.path},{serials}"

    def __enter__(self) -> "AirServer":
        return self

    def __exit__(self, *_: object) -> None:
        for connection in [self._listener, *self._clients]:
            connection.close()
        self.path.unlink(missing_ok=True)

    def serve(self) -> None:
        """Do what there is to do, or wait a few milliseconds for something. Call it in a loop."""
        world = self.world
        # Against the wall, samples are needed only for the next step, so they wake nobody.
        streams = [each.connection for each in world.playouts.values()] * world.real_time
        if streams:
            self._exchange(streams, 0)
        self._exchange([each for each in self._clients if each not in streams], world.run())

    def _exchange(self, connections: list[socket.socket], timeout: float) -> None:
        behind = {each.connection: each for each in self.world.captures.values() if each.backlog}
        listening = [each for each in connections if self._clients[each].has_room()]
        readable, writable, _ = select.select([self._listener, *listening], behind, [], timeout)
        for connection in writable:
            behind[connection].flush()
        for connection in readable:
            if connection is self._listener:
                self._accept()
            elif connection in self._clients:
                self._read(connection)

    def _accept(self) -> None:
        connection, _ = self._listener.accept()
        connection.setblocking(False)
        self._clients[connection] = self._answering(connection, partial(self._greet, connection))

    def _read(self, connection: socket.socket) -> None:
        try:
            for _ in range(4):
                if not self._clients[connection].has_room():
                    return
                if not (message := connection.recv(protocol.MAX_MESSAGE_BYTES)):
                    raise ConnectionResetError
                self._clients[connection].handle(message)
        except BlockingIOError:
            pass
        except OSError:
            self._drop(connection)

    def _drop(self, connection: socket.socket) -> None:
        self._clients.pop(connection).close()
        connection.close()

    @staticmethod
    def _answering(connection: socket.socket, answer: Callable[[list[str]], object]) -> _Client:
        def handle(message: bytes) -> None:
            try:
                reply = f"+{answer(message.decode().split())}"
            except Refusal as refusal:
                reply = f"-{refusal}"
            except (ValueError, LookupError):
                reply = f"-the virtual USRP does not understand {message[:80]!r}"
            with suppress(OSError):
                connection.send(reply.encode())

        return _Client(handle)

    def _greet(self, connection: socket.socket, words: list[str]) -> object:
        request, version, *rest = words
        if int(version) != protocol.VERSION:
            raise Refusal("the virtual USRP and the air are from different versions of gr-stbd")
        if request == "log":
            return self.world.finder_log
        if request == "any":
            return "" if self.world.model.joins_others else self.world.transmitters[-1].serial
        serial, *rest = rest
        if request == "find":
            return int(serial in self._boards and self.world.can_be_found)
        if serial not in self._boards:
            raise Refusal(f"there is no device with the serial {serial}")
        board = self._boards[serial]
        if request == "claim":
            if board.claimed:
                raise Refusal(f"the device {serial} is in use by another process")
            for left in [each for each in self.world.playouts.values() if each.board is board]:
                self._drop(left.connection)  # A host that was killed has left samples queued.
            board.claim(dict(pair.split("=") for pair in rest))
            self._clients[connection] = self._answering(connection, board.answer)
            self._clients[connection].close = board.release
            return board.channels
        direction, channel = rest
        if (board in self.world.receivers) != (direction == "rx"):
            raise Refusal(f"the {direction} side of {serial} is not connected to the air")
        rate = board.open_stream(direction, int(channel))
        if not 0.5 <= rate / self.world.sample_rate <= (MAX_RATIO if direction == "rx" else 2):
            raise Refusal(f"the air runs at {self.world.sample_rate:g} S/s, too far from {rate:g}")
        ratio = rate / self.world.sample_rate
        self._clients[connection] = self._stream(connection, board, int(channel), ratio)
        return rate

    def _stream(
        self, connection: socket.socket, board: Board, channel: int, ratio: float
    ) -> _Client:
        world = self.world
        if board in world.receivers:
            user = world.receivers.index(board)
            if user in world.captures:
                raise Refusal("that channel is streaming already")
            world.captures[user] = Capture(board, connection, ratio)
            return _Client(lambda _: None, partial(world.captures.pop, user))

        antenna = world.antennas.index((board, board.chains["tx", channel]))
        if antenna in world.playouts:
            raise Refusal("that channel is streaming already")
        playout = world.playouts[antenna] = Playout(board, connection, ratio)
        return _Client(
            playout.accept, partial(world.playouts.pop, antenna), lambda: playout.has_room
        )
