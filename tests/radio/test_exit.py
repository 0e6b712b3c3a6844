import os
import subprocess
import sys

from gnuradio.stbd.sim.virtual import module_environment

# The C library's handlers run last one first, so this process lingers once GNU Radio's globals have
# been destroyed. An event that the sink's thread takes then is fatal.
PROGRAM = """
import atexit, ctypes, sys, time
libc = ctypes.CDLL(None)
libc["__cxa_atexit"](libc["usleep"], ctypes.c_void_p(300_000), None)
from gnuradio import stbd

config = stbd.LinkConfig(2, 1)
graph, end = stbd.top_block(), stbd.transmitter(config, backoff_db=15)
radio = stbd.usrp_sink(config, sys.argv[1], 30)
for antenna in range(2):
    graph.connect((end, antenna), (radio, antenna))
graph.msg_connect(radio, "due", end, "due")
graph.start()
while end.encoder.frames < 5:
    time.sleep(0.005)
graph.stop()
graph.wait()
atexit._run_exitfuncs()
libc.exit(0)
"""


def test_a_program_may_exit_as_soon_as_its_sink_has_stopped(start_air):
    command = [sys.executable, "-c", PROGRAM, start_air(real_time=True).tx_args]
    for _ in range(3):
        result = subprocess.run(command, env=os.environ | module_environment(), timeout=100)
        assert result.returncode == 0
