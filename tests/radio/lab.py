"""A lab for `stbd tx` and `stbd rx` as a user starts them. A thread of the test serves the air."""

import os
import socket
import subprocess
import sys
import threading
from contextlib import ExitStack

from gnuradio.stbd import LinkConfig, save_link
from gnuradio.stbd.channels import Air, open_channel
from gnuradio.stbd.sim.rehearsal import virtual_world
from gnuradio.stbd.sim.virtual import NOMINAL_GAIN, AirServer, module_environment

STBD = (sys.executable, "-m", "gnuradio.stbd")


def free_address():
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return f"127.0.0.1:{probe.getsockname()[1]}"


class Lab(ExitStack):
    """A link, saved as link.toml in `folder`, at an SNR of 25 dB. `options` are the World's."""

    def __init__(self, folder, socket_path, config=None, channel=None, **options):
        super().__init__()
        self.folder, self.feedback, config = folder, free_address(), config or LinkConfig()
        save_link(config, folder / "link.toml")
        channel = channel or open_channel("paper", config.users, config.antennas, seed=0)
        air = Air(channel, sps=config.sps, symbol_rate=config.symbol_rate, noise_power=10**-2.5)
        self.world = virtual_world(config, channel, air, backoff_db=15, patience=60, **options)
        self.server = self.enter_context(AirServer(self.world, socket_path))
        self._closing = threading.Event()
        thread = threading.Thread(target=self._serve)
        thread.start()
        self.callback(thread.join)
        self.callback(self._closing.set)

    def _serve(self):
        while not self._closing.is_set():
            self.server.serve()

    def start(self, *command, **options):
        modules = module_environment(
            soapy=any(each.model is not self.world.model for each in self.world.receivers)
        )
        environment = os.environ | modules | {"QT_QPA_PLATFORM": "offscreen"}
        pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
        process = subprocess.Popen(
            list(map(str, command)), cwd=self.folder, env=environment, **pipes | options
        )
        self.enter_context(process)
        self.callback(process.kill)
        return process

    def tx(self, *flags, program=STBD, **options):
        """Of a flag that is given twice, the later counts."""
        radio = self._radio(self.server.tx_args())
        return self.start(*program, "tx", *radio, "--carrier", 2.45e9, *flags, **options)

    def rx(self, user, *flags, **options):
        radio = self._radio(self.server.rx_args(user))
        return self.start(*STBD, "rx", *radio, "--user", user, "--out", "got", *flags, **options)

    def _radio(self, device):
        link = "--link", "link.toml", "--feedback", self.feedback
        return *link, "--args", device, "--gain", NOMINAL_GAIN
