"""Opens a virtual radio and streams from it, for `stbd doctor`.

This process serves the air, and a child opens the radio, since gr-uhd holds the GIL meanwhile.
"""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from ..channels import Air, Channel
from ..errors import LinkFailure
from ..phy.config import LinkConfig
from ..radio.uhd.settings import QUIET_ENVIRONMENT
from .virtual import NOMINAL_GAIN, RX_MODELS, AirServer, World
from .virtual.module import module_environment, soapy_environment

_CONFIG = LinkConfig(antennas=1, users=1)
_SECONDS = 60.0


def try_virtual_radio(soapy: bool) -> None:
    """Raises LinkFailure, in the library's own words, if no samples come."""
    environment = os.environ | (soapy_environment() if soapy else module_environment())
    world = World(
        Air(Channel.from_taps([[[1]]]), noise_power=0.01),
        sample_rate=_CONFIG.sample_rate,
        carrier=_CONFIG.carrier,
        rx_scales=[1.0],
        rx_model=RX_MODELS["lime"] if soapy else None,
    )
    with (
        tempfile.TemporaryDirectory(prefix="stbd-") as folder,
        AirServer(world, Path(folder, "air")) as server,
        tempfile.TemporaryFile("w+") as log,
    ):
        command = [sys.executable, "-m", __name__, server.rx_args(0), server.tx_args()]
        deadline, environment = time.monotonic() + _SECONDS, environment | QUIET_ENVIRONMENT
        with subprocess.Popen(command, env=environment, stdout=log, stderr=log) as child:
            while child.poll() is None and time.monotonic() < deadline:
                server.serve()
            child.kill()
        if child.returncode:
            log.seek(0)
            words = log.read().strip().rpartition("\n")[2].partition(": ")[2]
            raise LinkFailure(words if child.returncode > 0 else "it crashed, or gave no samples")


def _stream(rx_args: str, tx_args: str) -> None:
    from gnuradio import blocks, gr

    if rx_args.startswith("driver="):
        from ..blocks.radio.soapy import soapy_source

        source: gr.hier_block2 = soapy_source(_CONFIG, rx_args, NOMINAL_GAIN)
    else:
        from ..blocks.radio.usrp import usrp_sink, usrp_source

        usrp_sink(_CONFIG, tx_args, NOMINAL_GAIN)
        source = usrp_source(_CONFIG, rx_args, NOMINAL_GAIN)
    graph, sink = gr.top_block(), blocks.null_sink(gr.sizeof_gr_complex)
    graph.connect(source, sink)
    graph.start()
    while not sink.nitems_read(0):
        time.sleep(0.01)
    graph.stop()
    graph.wait()


if __name__ == "__main__":
    _stream(*sys.argv[1:])
