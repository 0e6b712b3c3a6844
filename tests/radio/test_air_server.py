"""The virtual air, spoken to in its own protocol."""

import select
import socket
import tempfile
from contextlib import ExitStack

from gnuradio.stbd.sim.virtual import protocol
from gnuradio.stbd.sim.virtual.server import AirServer
from gnuradio.stbd.sim.virtual.world import World
from support import wait_until


def test_a_new_host_can_stream_while_a_killed_ones_samples_are_still_queued():
    world = World(1, sample_rate=1e6, carrier=2.45e9)
    with tempfile.TemporaryDirectory() as folder, AirServer(world, f"{folder}/air") as server:

        def serve_until(condition):
            wait_until(lambda: server.serve() or condition())

        def ask(host, request, *words):
            end = host.enter_context(socket.socket(socket.AF_UNIX, socket.SOCK_SEQPACKET))
            end.connect(str(server.path))
            end.send(" ".join([request, str(protocol.VERSION), "tx0", *words]).encode())
            serve_until(lambda: select.select([end], [], [], 0)[0])
            assert end.recv(200).startswith(b"+")
            return end

        with ExitStack() as killed:
            ask(killed, "claim")
            stream = ask(killed, "stream", "tx", "0")
            in_an_hour = protocol.HEADER.pack(3600 * protocol.TICKS_PER_SECOND, protocol.TIMED, 0)
            while world.playouts[0].has_room:
                stream.send(in_an_hour + bytes(4 * protocol.MAX_PACKET_SAMPLES))
                server.serve()
        serve_until(lambda: not world.transmitters[0].claimed)
        assert world.playouts[0].queue

        with ExitStack() as restarted:
            ask(restarted, "claim")
            ask(restarted, "stream", "tx", "0")
            assert not world.playouts[0].queue
