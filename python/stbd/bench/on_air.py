"""The transmitter alone, through UHD and against the wall clock.

This process serves a virtual USRP whose samples go nowhere. The transmitter runs in another, since
gr-uhd holds the GIL while it waits for a device.
"""

import json
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from ..blocks.ends import transmitter
from ..blocks.runtime.flowgraph import top_block
from ..errors import LinkFailure
from ..phy.config import LinkConfig
from ..sim.virtual import NOMINAL_GAIN, AirServer, World, module_environment
from ..sim.virtual.module import MODULE_FOLDER
from .moving_users import MovingUsers
from .race import Figure, Session

_RATE = LinkConfig.symbol_rate
_BYTES_A_SYMBOL = 2  # More than a user of the default link can be sent.


def transmitter_against_the_wall(session: Session) -> Iterator[Figure]:
    """30 s at the default rate, and at twice that. It needs the virtual USRP."""
    if not any(MODULE_FOLDER.glob("*.so")):
        return
    for name, rate in ("on_air", _RATE), ("on_air_at_twice_the_rate", 2 * _RATE):
        run = share_on_air(30.0, session.seed, rate)
        work = f"on the air through UHD, {rate / 1e6:g} Msymbol/s"
        yield Figure(name, work, "%", [100 * run["share"]])
        yield Figure(f"{name}_load", "  load, with the stand-in users", "%", [100 * run["load"]])
        yield Figure(f"{name}_csi_age", "  age of the CSI", "ms", [1e3 * run["csi_age"]])


def share_on_air(seconds: float = 30.0, seed: int = 0, rate: float = _RATE) -> dict[str, Any]:
    """Send to moving stand-in users for `seconds`, with the default link and lead, at `rate`.

    `share` is the part of the time, from the first sample to the last, in which the device sent.
    Time that the virtual device itself lost counts against it. `load` is the transmitter's CPU
    time over the wall's, `csi_age` is in seconds, and the rest are the sink's counts.
    """
    config, environment = LinkConfig(symbol_rate=rate), os.environ | module_environment()
    world = World(
        config.antennas, sample_rate=config.sample_rate, carrier=config.carrier, real_time=True
    )
    with (
        tempfile.TemporaryDirectory(prefix="stbd-") as folder,
        AirServer(world, Path(folder, "air")) as server,
        Path(folder, "log").open("w+") as log,
    ):
        arguments = server.tx_args(), folder, seconds, seed, rate
        command = [sys.executable, "-m", __name__, *map(str, arguments)]
        with subprocess.Popen(command, env=environment, stdout=log, stderr=log) as process:
            try:
                while process.poll() is None:
                    server.serve()
            finally:
                process.kill()
        if process.returncode:
            log.seek(0)
            said = "".join(f", after: {line}" for line in log.read().splitlines()[-1:])
            raise LinkFailure(f"the transmitter ended with status {process.returncode}{said}")
        result = json.loads(Path(folder, "result.json").read_text())
    share = world.seconds_on_air / (world.seconds_in_use + world.pace.slipped or 1)
    return {"share": share, **result}


def _transmit(device: str, folder: Path, seconds: float, seed: int, rate: float) -> dict[str, Any]:
    from ..blocks.radio.usrp import usrp_sink  # Loads UHD.

    config, endless = LinkConfig(symbol_rate=rate), folder / "endless.bin"
    with endless.open("wb") as file:
        file.truncate(round(_BYTES_A_SYMBOL * rate * (seconds + 1)))
    graph, end = top_block(), transmitter(config, backoff_db=15, session=0)
    users, radio = MovingUsers(config, end, seed), usrp_sink(config, device, NOMINAL_GAIN)
    for user in range(config.users):
        end.send_file(user, endless)
    for antenna in range(config.antennas):
        graph.connect((end, antenna), (radio, antenna))
    end.msg_connect(end.encoder, "sent", users, "sent")
    graph.msg_connect(users, "reports", end, "reports")
    graph.msg_connect(radio, "due", end, "due")
    graph.start()
    cpu_at_start = time.process_time()
    end.finished.wait(seconds)
    load = (time.process_time() - cpu_at_start) / seconds
    graph.stop()
    graph.wait()
    counts = {name: radio.stats()[name] for name in ("bursts", "underflows", "late_packets")}
    return counts | {"load": load, "csi_age": end.user_stats()[0]["csi_age"]}


if __name__ == "__main__":
    _device, _folder, _seconds, _seed, _rate = sys.argv[1:]
    _result = _transmit(_device, Path(_folder), float(_seconds), int(_seed), float(_rate))
    Path(_folder, "result.json").write_text(json.dumps(_result))
