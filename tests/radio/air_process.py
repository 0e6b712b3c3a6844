"""Serves a noiseless air in which user k hears antenna k alone.

It reads faults from stdin, and answers each with what the test cannot see from its side.
gr-uhd holds the GIL while it talks to a device, so the air cannot be a thread of the test.
"""

import json
import select
import sys
from dataclasses import replace

import numpy as np
from gnuradio.stbd.channels import Air, Channel
from gnuradio.stbd.sim.virtual import MODELS, RX_MODELS, AirServer, World
from gnuradio.stbd.sim.virtual.models import Stage

# An RTL-SDR's other common tuner. The driver cuts a gain to whole dB, and only these are taken.
_IF = (-3, 6, 9), (0, 9, 3), (0, 9, 3), (0, 2, 1), (3, 15, 3), (3, 15, 3)
_TUNER = Stage("TUNER", (-1, 42, 1), only=(-1, 4, 9, 14, 19, 24, 29, 34, 42))
_STAGES = *(Stage(f"IF{n}", span) for n, span in enumerate(_IF, 1)), _TUNER
E4000 = {"stages": _STAGES, "rx_gain": (0, 96, 1)}

path, antennas, options = json.loads(sys.argv[1])
options["model"] = MODELS[options.get("model", "generic")]
options["rx_model"] = RX_MODELS.get(options.get("rx_model"))
miswirings, most_queued = options.pop("miswire", []), 0
gpsdo = options.pop("gpsdo", False)
if options.pop("e4000", False):
    options["rx_model"] = replace(RX_MODELS["rtlsdr"], **E4000)
air = Air(Channel.from_taps(np.eye(antennas)[:, :, None]), sps=1)
world = World(
    air, sample_rate=10e6, carrier=2.45e9, tx_scale=1, rx_scales=[1] * antennas, **options
)
for miswiring in miswirings:
    world.miswire(*miswiring)
world.transmitters[-1].references.has_gpsdo = gpsdo
with AirServer(world, path) as server:
    print(json.dumps([server.tx_args(), *map(server.rx_args, range(antennas))]), flush=True)
    while True:
        server.serve()
        for playout in world.playouts.values():
            most_queued = max(most_queued, sum(len(packet.samples) for packet in playout.queue))
        if select.select([sys.stdin], [], [], 0)[0]:
            if not (fault := sys.stdin.readline().strip()):
                break
            world.inject(fault)
            changes = world.transmitters[0].references.changes
            print(json.dumps({"changes": changes, "most_queued": most_queued}), flush=True)
