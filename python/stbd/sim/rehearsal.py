"""`stbd tx` and every `stbd rx` as processes of their own, on virtual radios."""

import ctypes
import json
import math
import os
import signal
import socket
import subprocess
import sys
import time
from collections import deque
from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ..channels import Air, Channel, Impairments
from ..channels.impairments import RANGES
from ..errors import BadInput, LinkFailure
from ..files.pipes import descriptor_of
from ..host.capacity import AIR_PRIORITY, real_time_priority
from ..io.keys import make_keys
from ..io.link_file import save_link
from ..phy.config import LinkConfig
from ..radio.base import shares_of
from .overload import CHECK_SECONDS, OverloadWatch
from .virtual import FAULTS, AirServer, World, module_environment
from .virtual.models import DeviceModel, ReceiverModel

ALL_FAULTS = (*FAULTS, "restart")

_RECEIVED_RMS = 0.1  # Of full scale, under a beam that brings a user the whole array gain.
_FRAMES_BETWEEN_FAULTS = 25
_START_SECONDS = 120.0
_EXIT_SECONDS = 10.0
_PR_SET_PDEATHSIG = 1


def virtual_world(
    config: LinkConfig, channel: Channel, air: Air, backoff_db: float, **options: Any
) -> World:
    """A world in which, at nominal gains, the link has the SNR that `air` was made for.

    The receivers are alike, so one that hears less reads a lower level.
    """
    strongest = np.sum(np.abs(channel.taps) ** 2, axis=(1, 2)).max() / config.sps
    return World(
        air,
        sample_rate=config.sample_rate,
        carrier=config.carrier,
        tx_scale=10 ** (backoff_db / 20) / (config.antennas * config.sps) ** 0.5,
        rx_scales=[_RECEIVED_RMS / math.sqrt(strongest + np.max(air.noise_power))] * config.users,
        **options,
    )


def with_board_skews(
    impairments: Impairments, config: LinkConfig, model: DeviceModel, boards: int, seed: int
) -> Impairments:
    """Boards that UHD cannot join each see the PPS up to one tick of the master clock late."""
    if model.joins_others or boards == 1 or config.sps == 1:
        return impairments
    shares = shares_of(config.antennas, boards)
    rate = min(config.sample_rate, model.highest_clock(shares[0]))
    skews = np.random.default_rng([seed, 5]).random(boards) / model.own_clock(rate, shares[0])
    delays = impairments.antenna_delays(config.antennas) + (skews - skews.min()).repeat(shares)
    longest = RANGES["antenna_skew"][1]
    return replace(impairments, antenna_skew=tuple(np.minimum(delays, longest).tolist()))


def with_own_oscillators(impairments: Impairments, models: Sequence[DeviceModel]) -> Impairments:
    """A SoapySDR user's clock is off by its model's error, from + for user 0 to - for the last."""
    usual = 1e6 * impairments.clock_errors(len(models))
    own = np.linspace(1, -1, len(models)) * [getattr(model, "ppm", np.nan) for model in models]
    return replace(impairments, clock_ppm=tuple(np.where(np.isnan(own), usual, own).tolist()))


class _Command:
    """A running `stbd` command whose output goes to files in `folder`."""

    def __init__(self, name: str, arguments: Sequence[object], folder: Path) -> None:
        self.name = name
        self._out, self._err = folder / f"{name}.json", folder / f"{name}.log"
        prctl = ctypes.CDLL(None).prctl
        # A pipe that this process was given goes on to the one that is told its name.
        pipes = {descriptor_of(each) for each in arguments if isinstance(each, Path)} - {None}
        with self._out.open("wb") as out, self._err.open("wb") as err:
            self.process = subprocess.Popen(
                [sys.executable, "-m", "gnuradio.stbd", *map(str, arguments)],
                stdin=None if 0 in pipes else subprocess.DEVNULL,
                pass_fds=list(filter(None, pipes)),
                stdout=out,
                stderr=err,
                env=os.environ | module_environment(soapy="soapy" in arguments),
                start_new_session=True,
                # It must end even if this process is killed outright.
                preexec_fn=lambda: prctl(_PR_SET_PDEATHSIG, signal.SIGTERM),
            )

    @property
    def running(self) -> bool:
        return self.process.poll() is None

    def cpu_seconds(self) -> float:
        fields = Path(f"/proc/{self.process.pid}/stat").read_text().rpartition(")")[2].split()
        return (int(fields[11]) + int(fields[12])) / os.sysconf("SC_CLK_TCK")  # utime and stime

    def kill(self) -> None:
        self.process.kill()
        self.process.wait()

    def result(self) -> dict[str, Any]:
        """What it printed. If it printed nothing, its failure is raised in its own words."""
        try:
            return dict(json.loads(self._out.read_text()))
        except ValueError:
            lines = self._err.read_text(errors="replace").splitlines()
            words = lines[-1] if lines else f"it ended with status {self.process.returncode}"
            failure = BadInput if self.process.returncode == 2 else LinkFailure
            raise failure(f"{self.name} failed: {words.removeprefix('stbd: ')}") from None


class Rehearsal:
    """Runs both ends as a lab would: from a link file, with feedback over TCP under CURVE keys.

    `faults` are injected in turn while frames are on the air, and listed in `injected`. Those of a
    transmitter hit `fault_device`, as `World.inject` has it.
    In real time, a host that cannot keep up is told to `warn`, and given up after `timeout` s.
    """

    def __init__(
        self,
        config: LinkConfig,
        server: AirServer,
        folder: Path,
        faults: Sequence[str] = (),
        timeout: float = 0.0,
        warn: Callable[[str], None] = lambda _: None,
        fault_device: int | None = None,
    ) -> None:
        self._fault_device = fault_device
        self._timeout, self._warn = timeout or math.inf, warn
        self.overload = ""
        """Why the host does not keep up, if it has been found not to."""
        self._config, self._server, self._folder = config, server, folder
        self._faults = deque(faults)
        self.injected: list[str] = []
        self.piped: list[int] = []
        """The users whose data goes into a pipe."""
        self._commands: dict[str, _Command] = {}
        self._arguments: dict[str, list[object]] = {}
        save_link(config, folder / "link.toml")
        make_keys(folder)
        with socket.create_server(("127.0.0.1", 0)) as probe:
            self._feedback = f"127.0.0.1:{probe.getsockname()[1]}"

    def run(
        self,
        tx_flags: Sequence[object],
        rx_flags: Sequence[Sequence[object]],
        show: Callable[[], None],
        command: str = "tx",
    ) -> tuple[dict[str, Any], list[dict[str, Any]]]:
        """Returns what `command`, tx or survey, and each rx printed as JSON.

        Of a flag that is given twice, the later counts. No process outlives the call.
        """
        server, users = self._server, range(self._config.users)
        try:
            for user, board in enumerate(server.world.receivers):
                library = "soapy" if isinstance(board.model, ReceiverModel) else "uhd"
                radio = ["--radio", library, "--gain", board.model.nominal_gains[1]]
                flags = ["--user", user, *radio, *rx_flags[user]]
                self._start(f"rx{user}", "rx", server.rx_args(user), flags)
            self._serve_until(lambda: len(server.world.captures) == len(users), _START_SECONDS)
            gain = server.world.model.nominal_gains[0]
            flags = ["--carrier", f"{self._config.carrier}Hz", "--gain", gain, *tx_flags]
            self._start("tx", command, server.tx_args(), flags)
            deadline = time.monotonic() + self._timeout
            watch = OverloadWatch(server.world, self._config.symbol_rate, self._cpu_seconds)
            with real_time_priority(AIR_PRIORITY * server.world.real_time):
                while self._commands["tx"].running:
                    self._serve()
                    if self._faults:
                        self._inject_if_due()
                    if server.world.real_time and not self.injected:
                        self._check_pace(watch, deadline)
                    show()
            if self._commands["tx"].process.returncode == 0 and command == "tx":
                self._serve_until(self._all_ended, _EXIT_SECONDS)
            elif not self.injected:  # The transmitter's own timeout may have come first.
                self.overload = self.overload or watch.cause
            self._serve_until(self._none_feeds_a_reader, math.inf)
        finally:
            self._end_all()
        return self._commands["tx"].result(), [self._commands[f"rx{k}"].result() for k in users]

    def _start(self, name: str, command: str, device: str, flags: Sequence[object]) -> None:
        end, folder = name[:2], self._folder
        self._arguments[name] = [
            *(command, "--link", folder / "link.toml", "--args", device),
            *["--no-priority"] * (not self._server.world.real_time),
            *("--feedback", self._feedback, "--key", folder / f"{end}.key", "--json", *flags),
        ]
        self._commands[name] = _Command(name, self._arguments[name], folder)

    def _serve(self) -> None:
        self._server.serve()
        for command in self._commands.values():
            if not command.running and command.process.returncode:
                command.result()  # One that failed outright ends the rehearsal.

    def _serve_until(self, condition: Callable[[], bool], seconds: float) -> None:
        deadline = time.monotonic() + seconds
        while not condition() and time.monotonic() < deadline:
            self._serve()

    def _all_ended(self) -> bool:
        return not any(command.running for command in self._commands.values())

    def _none_feeds_a_reader(self) -> bool:
        """A user that has let its radio go, and still runs, waits for a slow pipe."""
        boards = self._server.world.receivers
        return all(boards[k].stream or not self._commands[f"rx{k}"].running for k in self.piped)

    def _end_all(self) -> None:
        """Ask first, so that each removes its partial files. They need the air to stop well."""
        try:
            for command in self._commands.values():
                command.process.terminate()
            deadline = time.monotonic() + _EXIT_SECONDS
            while not self._all_ended() and time.monotonic() < deadline:
                self._server.serve()
        finally:
            for command in self._commands.values():
                command.kill()

    def _check_pace(self, watch: OverloadWatch, deadline: float) -> None:
        if cause := watch.check():
            if time.monotonic() > deadline - CHECK_SECONDS:
                raise LinkFailure(cause)
            if not self.overload:
                self._warn(cause)
            self.overload = cause

    def _cpu_seconds(self) -> dict[str, float]:
        running = {name: each for name, each in self._commands.items() if each.running}
        return {"air": time.process_time()} | {n: c.cpu_seconds() for n, c in running.items()}

    def _inject_if_due(self) -> None:
        config, world = self._config, self._server.world
        frame_seconds = config.layout.frame_len(0, config.block_period) / config.symbol_rate
        due = (len(self.injected) + 1) * _FRAMES_BETWEEN_FAULTS * frame_seconds
        if world.seconds_on_air < due or not world.steady:
            return
        self.injected.append(fault := self._faults.popleft())
        if fault == "restart":
            name = f"rx{config.users - 1}"
            self._commands[name].kill()
            self._commands[name] = _Command(name, self._arguments[name], self._folder)
        else:
            world.inject(fault, self._fault_device)
