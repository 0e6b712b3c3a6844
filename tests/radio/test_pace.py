"""How long the virtual air waits for a transmitter, on a wall clock that the test turns."""

import socket
from types import SimpleNamespace

import pytest
from gnuradio.stbd.sim.virtual import World, pace, protocol
from gnuradio.stbd.sim.virtual.streams import Playout

RATE = 10e6


def wall_seconds_to_send(lead, offer, monkeypatch):
    """A host opens a burst with `lead` seconds of samples, and has no more to give."""
    wall = SimpleNamespace(now=0.0, monotonic=lambda: wall.now)
    monkeypatch.setattr(pace, "time", wall)
    world = World(1, sample_rate=RATE, carrier=2.45e9)
    board, held = world.transmitters[0], round(lead * RATE)
    host, device = socket.socketpair()
    with host, device:
        playout = world.playouts[0] = Playout(board, device, 1.0)
        board.answer(["offer", str(held), offer])
        header = protocol.HEADER.pack(board.to_ticks(board.time + held), protocol.TIMED, 0)
        while held:
            if playout.has_room:
                count = min(held, board.packet_samples)
                playout.accept(header + bytes(4 * count))
                held, header = held - count, protocol.HEADER.pack(0, 0, 0)
            else:
                wall.now += world.pace.run() + 1e-9
    return wall.now


@pytest.mark.parametrize("lead", [0.04, 0.2, 1.0])
def test_a_slow_host_is_waited_for_about_as_long_at_any_lead(lead, monkeypatch):
    # The wait for the start and a quarter of the lead pass at full speed. At the longest lead, a
    # step of the crawl is cut to what the device holds.
    waited = wall_seconds_to_send(lead, "more", monkeypatch) - 1.25 * lead
    assert 1 < waited < (2.5 if lead == 1 else 1.5)


@pytest.mark.parametrize("lead", [0.04, 0.2, 1.0])
def test_the_end_of_a_burst_is_not_waited_for(lead, monkeypatch):
    assert wall_seconds_to_send(lead, "last", monkeypatch) <= 2 * lead
