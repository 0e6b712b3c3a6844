"""`--tun`, in network namespaces of the tests' own."""

import json
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from radio.lab import STBD
from radio.support import assert_one_line

SCRIPT = Path(__file__).resolve().parents[2] / "scripts/ip_link.py"
RADIO = "--args", "type=stbd_virtual,air=none,serial=0", "--gain", "30", "--carrier", "2.45G"


@pytest.fixture(scope="module")
def namespaces():
    if not all(map(shutil.which, ["ip", "ping", "iperf3", "unshare", "setpriv"])):
        pytest.skip("needs iproute2, iputils-ping and iperf3")
    trial = "ip tuntap add t mode tun && mount -t tmpfs none /run && ip netns add t"
    result = subprocess.run(["unshare", "-nm", "sh", "-c", trial], capture_output=True, text=True)
    if result.returncode:
        pytest.skip(f"network namespaces or TUN devices cannot be made here: {result.stderr}")


def test_ping_tcp_and_udp_reach_both_users_and_nothing_is_left_behind(namespaces):
    with subprocess.Popen([sys.executable, SCRIPT, "--short"], stdout=subprocess.PIPE) as script:
        figures = json.loads(script.communicate(timeout=280)[0].splitlines()[-1])
    assert script.returncode == 0 and figures["exit_statuses"] == [0, 0, 0]
    assert figures["pings_lost"] == 0 and min(*figures["tcp_mbit_s"], figures["udp_mbit_s"]) > 0
    assert figures["refused_under_anothers_address"] >= 3
    assert f"stbd{script.pid}-" not in subprocess.check_output(["ip", "netns"], text=True)


@pytest.mark.parametrize("end", [("tx",), ("rx", "--user", "0")])
def test_without_the_privilege_it_says_what_is_needed(namespaces, end):
    lesser = "unshare", "-n", "setpriv", "--bounding-set=-net_admin", "--inh-caps=-net_admin"
    command = [*lesser, *STBD, *end, *RADIO, "--tun", "stbd0"]
    result = subprocess.run(command, capture_output=True, text=True, timeout=100)
    assert_one_line(result, 1, "CAP_NET_ADMIN.*ip tuntap add stbd0")


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        (("tx", "--tun", "a", "--send", "file", *RADIO), "--send cannot go with --tun"),
        (("tx", "--route", "0=10.0.0.1", *RADIO), "--route goes with --tun"),
        (("tx", "--tun", "a", "--route", "10.0.0.1", *RADIO), "--route looks like"),
        (("tx", "--tun", "a/b", *RADIO), "TUN device's name"),
        (("rx", "--user", 0, "--tun", "a", "--replay", "air"), "needs a live link"),
    ],
)
def test_flags_that_do_not_fit_are_one_line(run_stbd, flags, cause):
    assert_one_line(run_stbd(*flags), 2, cause)


BROADCASTS = """
import socket, subprocess
from gnuradio import blocks, stbd
from gnuradio.stbd.blocks.messages import pdu_bytes
from support import wait_until

router = stbd.tun_router(stbd.LinkConfig(), "t", {0: "10.77.0.1", 1: "10.77.0.2"})
for words in "address add 10.77.0.254/24", "address add 10.9.0.1/16 brd 10.9.0.77", "link set up":
    subprocess.run(["ip", *words.split(), "dev", "t"], check=True)
graph, inboxes = stbd.top_block(), [blocks.message_debug() for _ in range(2)]
for user, inbox in enumerate(inboxes):
    graph.msg_connect(router, f"data{user}", inbox, "store")
graph.start()
sender = socket.socket(type=socket.SOCK_DGRAM)
sender.setsockopt(socket.SOL_SOCKET, socket.SO_BROADCAST, 1)
for address in "10.77.0.3", "10.77.0.255", "10.9.255.255", "10.9.0.77":
    sender.sendto(b"to " + address.encode(), (address, 9))
for inbox in inboxes:
    def texts():
        packets = (pdu_bytes(inbox.get_message(n)) for n in range(inbox.num_messages()))
        return [packet[31:].decode() for packet in packets if packet[28:31] == b"to "]
    print(*wait_until(lambda: len(texts()) >= 3 and texts(), 30))
graph.stop()
graph.wait()
"""


def test_a_broadcast_to_the_tunnels_network_reaches_every_user(namespaces):
    command, tests = ["unshare", "-n", sys.executable, "-c", BROADCASTS], Path(__file__).parents[1]
    printed = subprocess.check_output(command, cwd=tests, text=True, timeout=100)
    assert printed.splitlines() == ["10.77.0.255 10.9.255.255 10.9.0.77"] * 2
