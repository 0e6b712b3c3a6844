"""Queues and routes for IP packets, on a clock of the test's own."""

import ipaddress
import struct

import numpy as np
import pytest
from gnuradio.stbd import BadInput
from gnuradio.stbd.mac.ip_packets import Routes, announcement, flow_of, parse_announcement
from gnuradio.stbd.mac.queues import FqCoDel, PduQueue

FRAME, PACKETS_A_FRAME = 0.0135, 16


def packed(address):
    return ipaddress.ip_address(address).packed


def udp(port, stamp=0.0, size=1400, fragment=0):
    head = struct.pack("!BxxxxxHxBxx4s4sHH", 0x45, fragment, 17, b"from", b"dest", port, 9)
    return (head + struct.pack("d", stamp)).ljust(size, b"\0")


class Run:
    """`offer(run)` gives each frame's packets. `waits` has each port's, in seconds."""

    def __init__(self, offer, frames=800, limit=1 << 20, frame=FRAME):
        self.now, self.waits = 0.0, {1: [], 2: []}
        self.queue = FqCoDel(limit, lambda: self.now)
        for _ in range(frames):
            for packet in offer(self):
                self.queue.push(packet)
            self.now += frame
            self.queue.begin_frame()
            for _ in range(PACKETS_A_FRAME):
                if (packet := self.queue.pop()) is not None:
                    self.waits[packet[21]].append(self.now - struct.unpack_from("d", packet, 24)[0])


@pytest.mark.parametrize("limit", [50_000, 1 << 24])
def test_a_flood_delays_no_other_flow_and_is_itself_held_down(limit):
    run = Run(
        lambda run: [udp(1, run.now)] * 2 * PACKETS_A_FRAME + [udp(2, run.now, 84)], limit=limit
    )
    assert run.waits[2] == pytest.approx([FRAME] * 800)
    assert max(run.waits[1]) < 0.25 and len(run.waits[1]) == 800 * (PACKETS_A_FRAME - 1)
    stats = run.queue.stats()
    assert stats["queue_drops"] + len(run.waits[1]) + stats["queued_bytes"] // 1400 == 800 * 32
    assert stats["queue_delay"] == pytest.approx(np.mean(run.waits[1] + run.waits[2]))


@pytest.mark.parametrize("frame", [0.003, FRAME, 0.2])
def test_traffic_that_fits_is_never_dropped_however_long_the_frames(frame):
    run = Run(lambda run: [udp(1, run.now)] * PACKETS_A_FRAME, frame=frame)
    assert run.queue.stats()["queue_drops"] == 0


def test_a_sender_that_heeds_drops_keeps_the_link_full_and_the_queue_short():
    window, drops = [4.0], [0]

    def like_cubic(run):
        """Its round trip is three frames, and what has not been dropped by then is under way."""
        if (dropped := run.queue.stats()["queue_drops"]) > drops[0]:
            window[0], drops[0] = 0.7 * window[0], dropped
        window[0] += 1 / 3
        under_way = run.queue.stats()["queued_bytes"] // 1400 + min(window[0] * 2 / 3, 32)
        return [udp(1, run.now)] * int(max(window[0] - under_way, 0))

    waits = Run(like_cubic, 3000).waits[1]
    assert len(waits) > 0.85 * 3000 * PACKETS_A_FRAME and np.median(waits) < 3 * FRAME


def test_a_lossless_queue_refuses_at_its_limit_and_keeps_the_rest():
    queue = PduQueue(3000)
    for number in range(3):
        queue.push(bytes([number]) * 1000)
    with pytest.raises(BadInput, match="3000 at most"):
        queue.push(b"more")
    assert [pdu[0] for pdu in iter(queue.pop, None)] == [0, 1, 2]
    assert queue.stats()["queue_drops"] == 1 and not queue


def test_fragments_are_one_flow_and_so_is_all_that_is_not_ip():
    assert flow_of(udp(1, fragment=0x2000)) == flow_of(udp(2, fragment=185)) != flow_of(udp(1))
    assert flow_of(b"") == flow_of(b"\x45 too short") == b""


def test_an_address_is_its_first_users_until_that_gives_it_up():
    routes, (a, b, own) = Routes(2, {}), map(packed, ["10.0.0.1", "fd00::2", "10.0.0.254"])
    assert parse_announcement(announcement({b, a})) == [a, b]
    assert routes.learn(0, [a], {own}) == []
    assert routes.learn(1, [a, b, own], {own}) == [a, own]
    assert [routes.user_at(each) for each in (a, b, own)] == [0, 1, None]
    routes.learn(0, [], {own})
    assert routes.learn(1, [a], {own}) == [] and routes.addresses(1) == ["10.0.0.1"]


def test_fixed_routes_go_by_the_longest_prefix_and_cannot_be_claimed():
    routes = Routes(3, {0: "10.0.0.0/16", 1: ["10.0.1.0/24"]})
    assert routes.learn(2, [packed("10.0.1.5")], ()) and not routes.learn(
        1, [packed("9.9.9.9")], ()
    )
    found = [routes.user_at(packed(each)) for each in ("10.0.2.1", "10.0.1.5", "9.9.9.9", "::1")]
    assert found == [0, 1, None, None]


@pytest.mark.parametrize(
    "fixed", [{2: "10.0.0.1"}, {0: "10.0.0.1/24"}, {0: "host"}, {0: "10.0.0.1", 1: "10.0.0.1/32"}]
)
def test_bad_routes_are_refused(fixed):
    with pytest.raises(BadInput, match="route"):
        Routes(2, fixed)


@pytest.mark.parametrize("damage", [b"\4abc", b"\0", b"\5abcde", b"\4abcd" * 65])
def test_a_damaged_announcement_is_refused(damage):
    with pytest.raises(BadInput, match="addresses"):
        parse_announcement(announcement([]) + damage)


@pytest.mark.parametrize("pause, resumes", [(0.3, True), (3.0, False)])
def test_codel_resumes_its_rate_of_drops_after_a_short_pause(pause, resumes):
    """As in RFC 8289's section 5.5. The queue empties between the two spells."""
    now = 0.0
    queue = FqCoDel(1 << 20, lambda: now)

    def gaps_between_drops():
        nonlocal now
        times = []
        while len(times) < 17:
            while queue.stats()["queued_bytes"] < 20 * 1400:
                queue.push(udp(1))
            now, before = now + 0.001, queue.stats()["queue_drops"]
            queue.pop()
            times += [now] * (queue.stats()["queue_drops"] - before)
        while queue.pop():
            pass
        now += pause
        return np.diff(times)

    assert gaps_between_drops() == pytest.approx(0.1 / np.sqrt(np.arange(1, 17)), abs=0.0011)
    assert gaps_between_drops()[0] == pytest.approx(0.1 / 4 if resumes else 0.1, abs=0.0011)
