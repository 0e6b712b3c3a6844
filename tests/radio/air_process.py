"""Serves a noiseless air in which user k hears antenna k alone.

It reads faults from stdin, and answers each with the times that the references have changed.
gr-uhd holds the GIL while it talks to a device, so the air cannot be a thread of the test.
"""

import json
import select
import sys

import numpy as np
from gnuradio.stbd.channels import Air, Channel
from gnuradio.stbd.sim.virtual import MODELS, AirServer, World

path, antennas, options = json.loads(sys.argv[1])
options["model"] = MODELS[options.get("model", "generic")]
air = Air(Channel.from_taps(np.eye(antennas)[:, :, None]), sps=1)
world = World(
    air, sample_rate=10e6, carrier=2.45e9, tx_scale=1, rx_scales=[1] * antennas, **options
)
with AirServer(world, path) as server:
    print(json.dumps([server.tx_args(), *map(server.rx_args, range(antennas))]), flush=True)
    while True:
        server.serve()
        if select.select([sys.stdin], [], [], 0)[0]:
            if not (fault := sys.stdin.readline().strip()):
                break
            world.inject(fault)
            print(world.transmitters[0].references.changes, flush=True)
