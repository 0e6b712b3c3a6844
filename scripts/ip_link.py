"""Carries IP through `stbd tx` and `stbd rx` on virtual radios, and measures it. It needs root.

    sudo .venv/bin/python scripts/ip_link.py [--short] [--symbol-rate 1.25e6]

Each end gets a network namespace and a TUN device. A veth pair to each user stands for the network
that carries feedback. All of it is removed at the end. The last line of the output is JSON.
"""

import argparse
import json
import os
import re
import shutil
import signal
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from contextlib import ExitStack
from pathlib import Path
from typing import Any

STBD = sys.executable, "-m", "gnuradio.stbd"
USERS = range(2)
TX, TUN, PORT = "tx", "stbd0", 5590
PATIENCE = 120  # seconds


def address_of(end: int | str) -> str:
    return "10.77.0.254" if end == TX else f"10.77.0.{int(end) + 1}"


def wait_until(condition: Callable[[], object], what: str) -> None:
    deadline = time.monotonic() + PATIENCE
    while not condition():
        if time.monotonic() > deadline:
            sys.exit(f"ip_link: gave up waiting for {what}")
        time.sleep(0.05)


def stop(process: subprocess.Popen) -> str:
    """Returns what it printed."""
    if process.returncode is not None:
        return ""
    process.send_signal(signal.SIGINT)
    try:
        return process.communicate(timeout=20)[0]
    except subprocess.TimeoutExpired:
        process.kill()
        return process.communicate()[0]


class Network(ExitStack):
    """A namespace for the transmitter and for each user, and the air that their radios share."""

    def __init__(self, link: list[str], real_time: bool) -> None:
        super().__init__()
        self._link, self._real_time, self._environment = link, real_time, dict(os.environ)

    def build(self) -> None:
        self.folder = Path(self.enter_context(tempfile.TemporaryDirectory(prefix="stbd-ip-")))
        for end in TX, *USERS:
            subprocess.run(["ip", "netns", "add", self._name(end)], check=True)
            self.callback(subprocess.run, ["ip", "netns", "delete", self._name(end)])
            self.ip(end, f"tuntap add {TUN} mode tun")
            self.ip(end, f"address add {address_of(end)}/24 dev {TUN}")
            self.ip(end, f"link set {TUN} up")
        for user in USERS:
            self.ip(TX, f"link add to{user} type veth peer name feedback netns {self._name(user)}")
            for end, device, host in (TX, f"to{user}", 1), (user, "feedback", 2):
                self.ip(end, f"address add 10.78.{user}.{host}/30 dev {device}")
                self.ip(end, f"link set {device} up")
        self.run(TX, *STBD, "keys", self.folder / "keys", check=True)
        clock = ["--real-time"] * self._real_time
        air = self.start(TX, *STBD, "rehearse", "--air-only", "--json", *clock, *self._link)
        assert air.stdout
        self._devices = json.loads("".join(iter(air.stdout.readline, "}\n")) + "}")
        self._environment |= self._devices["environment"]

    def ip(self, end: int | str, words: str) -> None:
        subprocess.run(["ip", "-n", self._name(end), *words.split()], check=True)

    def start(self, end: int | str, *command: Any) -> subprocess.Popen:
        inside = "ip", "netns", "exec", self._name(end), *map(str, command)
        process = subprocess.Popen(inside, stdout=subprocess.PIPE, text=True, env=self._environment)
        self.callback(stop, process)
        return process

    def run(self, end: int | str, *command: Any, check: bool = False) -> str:
        process = self.start(end, *command)
        printed = process.communicate(timeout=PATIENCE)[0]
        if check and process.returncode:
            sys.exit(f"ip_link: {command[-2:]} failed")
        return printed

    def stations(self, tx_flags: list[Any], rx_flags: list[Any]) -> list[subprocess.Popen]:
        """The transmitter, and then each user."""

        def station(end: int | str, role: str, device: str, host: str, *flags: Any) -> Any:
            feedback = "--feedback", f"{host}:{PORT}", "--key", self.folder / f"keys/{role}.key"
            radio = "--args", device, "--gain", 30, "--json"
            return self.start(end, *STBD, role, *radio, *feedback, *self._link, *flags)

        users = [
            station(k, "rx", self._devices["rx_args"][k], f"10.78.{k}.1", "--user", k, *rx_flags)
            for k in USERS
        ]
        tx = station(TX, "tx", self._devices["tx_args"], "0.0.0.0", "--carrier", "2.45G", *tx_flags)
        return [tx, *users]

    def ping(self, user: int, count: int) -> list[float]:
        """The round trips of those among the first `count` that were answered, in ms."""
        # Without -w, ping takes its last replies for lost once they are twice as late as any other.
        printed = self.run(
            TX, "ping", "-c", count, "-i", 0.1, "-w", 5 + count // 10, address_of(user)
        )
        replies = re.findall(r"icmp_seq=(\d+).* time=([\d.]+)", printed)
        return [float(ms) for number, ms in replies if int(number) <= count]

    def iperf(self, user: int, seconds: float, *flags: Any) -> Callable[[], dict[str, Any]]:
        """Starts a flow to `user`. The result waits for it, and gives the receiver's figures."""
        server = self.start(user, "iperf3", "--server", "--one-off", "--json")
        wait_until(lambda: ":5201" in self.run(user, "ss", "-ltn"), "iperf3 to listen")
        client = self.start(TX, "iperf3", "--client", address_of(user), "--time", seconds, *flags)

        def result() -> dict[str, Any]:
            client.communicate(timeout=PATIENCE)
            ending = json.loads(server.communicate(timeout=PATIENCE)[0])["end"]
            return dict(ending.get("sum_received") or ending["sum"])

        return result

    def _name(self, end: int | str) -> str:
        return f"stbd{os.getpid()}-{end}"


def file_rates(network: Network, symbol_rate: float, seconds: float) -> list[float]:
    """Each user's goodput in Mbit/s, when both get a file that takes about that long."""
    tx, *users = network.stations(["--bytes", int(seconds * symbol_rate * 0.6)], [])
    sent = json.loads(tx.communicate(timeout=PATIENCE)[0])
    for user in users:
        user.communicate(timeout=PATIENCE)
    return [user["goodput"] * symbol_rate / 1e6 for user in sent["users"]]


def measure(network: Network, seconds: float, pings: int) -> dict[str, Any]:
    stations = network.stations(["--tun", TUN], ["--tun", TUN])
    for user in USERS:
        wait_until(lambda user=user: network.ping(user, 1), f"user {user} to answer")
    idle = [network.ping(user, pings) for user in USERS]
    flows = [network.iperf(user, seconds) for user in USERS]
    tcp = [flow()["bits_per_second"] / 1e6 for flow in flows]
    # One user alone gets more than it does beside the other, but less than both together.
    flood = network.iperf(0, seconds, "--udp", "--bitrate", f"{2 * sum(tcp):.2f}M")
    loaded, udp = network.ping(0, pings), flood()

    network.ip(1, f"address add {address_of(0)}/32 dev {TUN}")
    network.run(1, "ping", "-c", 3, "-i", 0.3, "-W", 1, "-I", address_of(0), address_of(TX))
    users = json.loads(stop(stations[0]))["users"]
    for station in stations[1:]:
        stop(station)
    return {
        "ping_ms": [statistics.median(each) for each in idle],
        "pings_lost": sum(pings - len(each) for each in [*idle, loaded]),
        "tcp_mbit_s": tcp,
        "udp_offered_mbit_s": 2 * sum(tcp),
        "udp_mbit_s": udp["bits_per_second"] / 1e6,
        "ping_in_flood_ms": statistics.median(loaded),
        "queue_drops": [user["queue_drops"] for user in users],
        "queue_delay_ms": [1e3 * user["queue_delay"] for user in users],
        "refused_under_anothers_address": users[1]["ip_refused"],
        "exit_statuses": [station.returncode for station in stations],
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--short", action="store_true", help="on an air that waits for the host")
    parser.add_argument("--symbol-rate", type=float, default=500e3, metavar="HZ")
    parser.add_argument("--seconds", type=int, default=10, help="of each flow")
    args = parser.parse_args()
    if missing := [name for name in ("ip", "ss", "ping", "iperf3") if not shutil.which(name)]:
        sys.exit(f"ip_link: {missing[0]} is missing: apt install iproute2 iputils-ping iperf3")
    if os.geteuid():
        sys.exit("ip_link: making network namespaces needs root")
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    link = ["--symbol-rate", str(args.symbol_rate)]
    with Network(link, real_time=not args.short) as network:
        network.build()
        files = None if args.short else file_rates(network, args.symbol_rate, args.seconds)
        figures = measure(network, *((2, 8) if args.short else (args.seconds, 8 * args.seconds)))
    if files:
        figures |= {"file_mbit_s": files, "tcp_over_file": sum(figures["tcp_mbit_s"]) / sum(files)}
    figures["flood_over_idle"] = figures["ping_in_flood_ms"] / figures["ping_ms"][0]
    for name, value in figures.items():
        print(
            f"{name:32}",
            *(f"{each:.4g}" for each in (value if isinstance(value, list) else [value])),
        )
    print(json.dumps(figures))


if __name__ == "__main__":
    main()
